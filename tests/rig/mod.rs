//! What the tests need in place of hardware: the virtual radio, a private network, a mock iiod and
//! a serial port. The tests of `radio/` share this module through `#[path]`.

// Each test program uses a part of it.
#![allow(dead_code)]

pub mod iiod;
pub mod network;
pub mod pty;
pub mod virtual_radio;
