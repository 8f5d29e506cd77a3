//! The real binary through the real SoapyHackRF, SoapyRTLSDR and SoapyUHD, over the fakes in
//! `tests/fake-hardware`. `scripts/test` fetches the drivers, and runs these tests.
#![cfg(feature = "soapy")]

#[path = "../rig/mod.rs"]
mod rig;
#[allow(dead_code)]
#[path = "../end_to_end/support/mod.rs"]
mod support;

mod as_written;
mod beacon;
mod bench;
mod real_loop;
mod usb_arrays;
