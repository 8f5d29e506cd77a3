//! The beamtrack pipeline: a small block runtime, sources, pilot detector, tracker and sinks.
