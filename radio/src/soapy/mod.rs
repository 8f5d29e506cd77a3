//! Radios through the SoapySDR library.
//!
//! Every decision rests on what a device reports, never on its driver's name. A driver need not
//! implement the optional calls: their setters then do nothing, and their getters return zero,
//! nothing or an error.

mod block;
mod cadence;
mod devices;
mod gpio;
mod inventory;
mod lane;
mod outbox;
mod pins;
mod pump;
mod pumped;
mod queue;
mod receiver;
mod references;
mod single;
mod stale;
mod timeline;
mod transmitter;
mod tuning;
mod watchdog;

pub use inventory::list_devices;
pub use pins::Pins;
pub use receiver::Receiver;
pub use transmitter::Transmitter;
