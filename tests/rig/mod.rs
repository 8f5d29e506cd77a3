//! What the tests need in place of hardware: the virtual radio, fakes under the real drivers, a
//! private network, a mock iiod and a serial port. The tests of `radio/` share this module through
//! `#[path]`.

// Each test program uses a part of it.
#![allow(dead_code)]

pub mod fake_hardware;
pub mod iiod;
mod native;
pub mod network;
pub mod pty;
pub mod virtual_radio;
