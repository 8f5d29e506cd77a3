//! Every output.

mod iq;
mod meta_file;
mod npy;
mod publisher;
mod sigmf;
mod subscriber;

pub use iq::IqWriter;
pub use publisher::Publisher;
pub use sigmf::{SigmfHeader, SigmfWriter};
