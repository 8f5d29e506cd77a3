//! Every input, from its name to its samples.
//!
//! `detect` hands a name to its container's module, which describes it as an `Input`. The samples
//! of files come through `segments`, those of pipes and sockets through `packets`. `Recording`
//! joins the inputs.

mod container;
mod description;
mod detect;
mod foreign;
mod geometry;
mod gnuradio;
mod heimdall;
mod input;
mod link;
mod mat;
mod names;
mod notices;
mod npy;
mod one_stream;
mod packets;
mod pipe;
mod pmt;
mod raw;
mod recording;
mod sdriq;
mod segments;
mod shape;
mod sigmf;
mod span;
mod timestamp;
mod wav;
mod zmq;

pub use description::{Description, Hints};
pub(crate) use names::extension;
use notices::Notices;
pub use npy::NumpyArray;
pub use recording::Recording;
pub use sigmf::Annotations;
