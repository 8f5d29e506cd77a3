//! A device's GPIO, for which the `soapysdr` crate has no calls.
//!
//! The crate hides its pointer, so this takes a second, counted reference to the same device.
#![allow(unsafe_code, reason = "no crate wraps SoapySDR's GPIO calls")]

use std::ffi::{CStr, c_int};
use std::ptr::NonNull;

use soapysdr::Args;
use soapysdr_sys as sys;

/// Invariant: the pointer came from `SoapySDRDevice_make`, and only `drop` gives it back. So it is
/// valid in every method. Each fails with what the driver said.
pub struct Gpio(NonNull<sys::SoapySDRDevice>);

// SAFETY: SoapySDR ties no device to a thread, which is why `soapysdr::Device` is `Send` too.
unsafe impl Send for Gpio {}

impl Gpio {
    /// `found` is what a search gave for a device that has been opened since. SoapySDR keeps its
    /// open devices under those arguments, and so does not search for one that is busy.
    pub fn of_open_device(found: &Args) -> Result<Self, String> {
        // SAFETY: the arguments outlive the call, which copies them.
        let device = unsafe { sys::SoapySDRDevice_make(found.as_raw_const()) };
        NonNull::new(device).map(Self).ok_or_else(last_error)
    }

    pub fn banks(&self) -> Vec<String> {
        let mut count = 0;
        // SAFETY: the list is null or has `count` C strings, and is ours until it is cleared.
        unsafe {
            let mut list = sys::SoapySDRDevice_listGPIOBanks(self.0.as_ptr(), &mut count);
            if list.is_null() {
                return Vec::new();
            }
            let name = |index| CStr::from_ptr(*list.add(index)).to_string_lossy().into_owned();
            let names = (0..count).map(name).collect();
            sys::SoapySDRStrings_clear(&mut list, count);
            names
        }
    }

    pub fn write(&self, bank: &CStr, value: u32, mask: u32) -> Result<(), String> {
        // SAFETY: the invariant; `bank` outlives the call.
        checked(unsafe {
            sys::SoapySDRDevice_writeGPIOMasked(self.0.as_ptr(), bank.as_ptr(), value, mask)
        })
    }

    pub fn make_outputs(&self, bank: &CStr, mask: u32) -> Result<(), String> {
        // SAFETY: the invariant; `bank` outlives the call.
        checked(unsafe {
            sys::SoapySDRDevice_writeGPIODirMasked(self.0.as_ptr(), bank.as_ptr(), mask, mask)
        })
    }

    /// `None` if the driver does not tell.
    pub fn outputs(&self, bank: &CStr) -> Option<u32> {
        // SAFETY: the invariant; `bank` outlives the call, and the status is this thread's own.
        let (mask, status) = unsafe {
            let mask = sys::SoapySDRDevice_readGPIODir(self.0.as_ptr(), bank.as_ptr());
            (mask, sys::SoapySDRDevice_lastStatus())
        };
        (status == 0 && mask != 0).then_some(mask)
    }
}

impl Drop for Gpio {
    fn drop(&mut self) {
        // SAFETY: the invariant; nothing uses the pointer after this.
        unsafe { sys::SoapySDRDevice_unmake(self.0.as_ptr()) };
    }
}

fn checked(status: c_int) -> Result<(), String> {
    if status == 0 { Ok(()) } else { Err(last_error()) }
}

fn last_error() -> String {
    // SAFETY: it points to a C string of this thread's own, which lasts until its next call.
    unsafe { CStr::from_ptr(sys::SoapySDRDevice_lastError()) }.to_string_lossy().trim().to_owned()
}
