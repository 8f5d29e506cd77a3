//! Where weights, tracks and samples go.

mod beam_out;
mod columns;
mod dispatcher;
mod messenger;
mod outlet;
mod phases;
mod probes;
mod recorder;
mod reporter;
mod table;
mod text;
mod track;
mod weights;
mod weights_link;

pub(crate) use beam_out::BeamOut;
pub use columns::TrackColumns;
pub(crate) use messenger::Contents;
pub(crate) use probes::{ProbeSink, Probes};
pub(crate) use recorder::Recorder;
pub use reporter::Observer;
pub(crate) use reporter::{Reporter, Tally};
pub use table::{TrackTable, TrackValues};
pub use track::{TrackFormat, TrackWriter};
pub(crate) use weights::{Latencies, WeightSink};
pub use weights_link::WeightsLink;
