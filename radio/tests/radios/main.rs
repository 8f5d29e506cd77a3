//! The radios, through the real SoapySDR library and the virtual driver.
#![cfg(all(feature = "soapy", target_os = "linux"))]

#[path = "../../../tests/rig/mod.rs"]
mod rig;
#[path = "../support/mod.rs"]
mod support;

mod harness;
mod one_device;
mod opening;
mod remote;
mod scene;
mod several_devices;
mod transmitting;
