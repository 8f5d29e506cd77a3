//! Every input, from its name to its samples.
//!
//! `detect` hands a name to its container's module, which describes it as an `Input`. The samples
//! of files come through `segments`, those of pipes and sockets through `packets`. `Recording`
//! joins the inputs.

mod description;
mod detect;
mod geometry;
mod input;
mod names;
mod notices;
mod raw;
mod recording;
mod segments;
mod sigmf;
mod span;

pub use description::{Description, Hints};
pub(crate) use names::extension;
use notices::Notices;
pub use recording::Recording;
pub use sigmf::Annotations;
