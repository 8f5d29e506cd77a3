//! Antenna array model, bounds and beam trackers, with no threads and no I/O.
