//! SoapySDR radio arrays and links to phase shifters.
//!
//! [`Receiver`] streams one radio, or several as one array. [`Transmitter`] sends on one channel.
//! [`ShifterLink`] sets real phase shifters, and [`PinLink`] those on a receiver's own pins.
//!
//! The radios need the Cargo feature `soapy`. Without it the same items exist, and opening or
//! listing radios gives an error that says how to get it.
//!
//! Warnings go to [`tracing`], once each. The drivers' own messages go to standard error.

mod error;
mod pins;
mod radio;
mod settings;
mod shifters;
#[cfg(feature = "soapy")]
mod soapy;
#[cfg(not(feature = "soapy"))]
mod without_soapy;

pub use error::Error;
pub use pins::PinLink;
pub use radio::{Gpio, Receiver, Transmitter, list_devices};
pub use settings::{DeviceSummary, RadioSettings};
pub use shifters::ShifterLink;
