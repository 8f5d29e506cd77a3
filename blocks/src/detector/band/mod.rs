//! What is in the band, and which of it to measure. `tone` and `any` share this.
//!
//! The [`Survey`] finds patches of spectrum, the [`Catalogue`] keeps them as signals, and the
//! [`Tuner`] says which of those are measured.

mod catalogue;
mod imbalance;
mod leak;
mod others;
mod patch;
mod segments;
mod spectra;
mod sums;
mod survey;
mod tuner;

pub(super) use catalogue::{Catalogue, Entry};
pub(super) use imbalance::ABOVE_MIRROR;
pub(super) use leak::{Leak, is_a_line_of};
pub(super) use others::Others;
pub(super) use patch::{Patch, Signature};
pub(super) use segments::by_chance;
pub(super) use spectra::{AtZero, Spectra, filled_bins};
pub(super) use survey::Survey;
pub(super) use tuner::{SETTLING_BLOCKS, Tuner};

/// A run of bins, which rise in frequency.
pub(crate) type Bins = std::ops::Range<usize>;

/// The bins that lie in both.
pub(super) fn common(a: &Bins, b: &Bins) -> Bins {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// The shortest run that holds both.
pub(super) fn hull(a: &Bins, b: &Bins) -> Bins {
    a.start.min(b.start)..a.end.max(b.end)
}

pub(super) fn widened(bins: &Bins, by: usize) -> Bins {
    bins.start.saturating_sub(by)..bins.end + by
}

/// Takes `hole` out of each of `runs`.
pub(super) fn cut_out(runs: &mut Vec<Bins>, hole: &Bins) {
    for index in 0..runs.len() {
        let run = runs[index].clone();
        if !common(&run, hole).is_empty() {
            runs[index].end = hole.start.max(run.start);
            runs.push(hole.end.min(run.end)..run.end);
        }
    }
    runs.retain(|run| !run.is_empty());
}

#[cfg(test)]
mod tests;
