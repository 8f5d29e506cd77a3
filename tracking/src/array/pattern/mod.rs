//! An array's measured response, made smooth between the rows of its table.
//!
//! Most of an element's phase is that of its place, and turns too fast to interpolate. So each
//! element's phase centre is fitted and taken out ([`centres`]), and the rows' arbitrary phases are
//! brought into line ([`samples`]). What is left changes slowly. It is kriged ([`kriging`]) onto an
//! even grid ([`grid`]), which is all that tracking reads.

mod bridging;
mod centres;
mod grid;
mod kriging;
mod samples;
mod sites;
mod span;

use std::sync::Arc;

use num_complex::Complex64;

use super::{ArrayError, Layout, Ranges};
use crate::{Direction, Rig};
use grid::Grid;
pub(super) use grid::Stencil;
use samples::Samples;
pub(super) use samples::normalise;
use span::Span;

/// What the elements receive from one direction.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PatternRow {
    /// Where the transmitter stood.
    pub direction: Direction,
    /// Each element's complex gain, if it was measured. Their common phase means nothing.
    pub gains: Vec<Option<Complex64>>,
}

impl PatternRow {
    /// Gathers the parts of a row.
    pub fn new(direction: Direction, gains: impl IntoIterator<Item = Option<Complex64>>) -> Self {
        Self { direction, gains: gains.into_iter().collect() }
    }
}

/// Why rows make no [`Pattern`].
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum PatternError {
    #[error("every row needs the same number of elements, from 2 to {}", Rig::MAX_ELEMENTS)]
    Elements,
    #[error(
        "it has more than the limit of {} rows, or of {} rows × elements; thin the rows out",
        Pattern::MAX_ROWS,
        Pattern::MAX_GAINS
    )]
    TooLarge,
    #[error("a direction or a gain is not finite")]
    NotFinite,
    #[error("fewer than two of its elements hear anything")]
    TooFewElements,
    #[error("it needs at least 3 different directions that have gains, over more than 2°")]
    TooFewDirections,
    #[error("the elements' proportions are the same in every direction, so they tell none")]
    NoChange,
}

/// A measured response, in one angle or two. Clones are cheap.
///
/// Rows may come in any order and at uneven steps. Missing gains are bridged, and an element that
/// has none is dead. [`Array::measured`](super::Array::measured) makes an array of it.
#[derive(Clone, Debug)]
pub struct Pattern(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    rows: Vec<PatternRow>,
    span: Span,
    is_alive: Vec<bool>,
    centres: Layout,
    grid: Grid,
}

impl Pattern {
    /// The most rows.
    pub const MAX_ROWS: usize = 1 << 17;
    /// The most rows × elements.
    pub const MAX_GAINS: usize = 1 << 21;

    /// Fits a smooth response to `rows`.
    ///
    /// # Errors
    ///
    /// If the rows are too many, too few or unlike each other, or tell no direction.
    pub fn new(rows: Vec<PatternRow>) -> Result<Self, PatternError> {
        let elements = rows.first().ok_or(PatternError::TooFewDirections)?.gains.len();
        if !(2..=Rig::MAX_ELEMENTS).contains(&elements)
            || rows.iter().any(|row| row.gains.len() != elements)
        {
            return Err(PatternError::Elements);
        }
        if rows.len() > Self::MAX_ROWS.min(Self::MAX_GAINS / elements) {
            return Err(PatternError::TooLarge);
        }
        let is_finite = |row: &PatternRow| {
            row.direction.vector().iter().all(|part| part.is_finite())
                && row.gains.iter().flatten().all(|gain| gain.norm_sqr() < 1e200)
        };
        if !rows.iter().all(is_finite) {
            return Err(PatternError::NotFinite);
        }

        let mut samples = Samples::of(&rows)?;
        let edges = samples.sites().edges();
        let centres = centres::fit(&samples, &edges);
        samples.take_out_places(&centres);
        samples.align_phases(&edges);
        samples.bridge_empty_cells(&edges);
        let spread = super::layout::spread(&centres).axes()[0].0;
        samples.pool_close_rows((12.0 * spread).sqrt().recip(), &edges);
        let (grid, centres) = (Grid::of(&samples), Layout::of_phase_centres(centres));
        if spread + grid.spread < 1e-6 {
            return Err(PatternError::NoChange);
        }
        let Samples { span, is_alive, .. } = samples;
        Ok(Self(Arc::new(Parts { rows, span, is_alive, centres, grid })))
    }

    /// The rows that it was made of.
    pub fn rows(&self) -> &[PatternRow] {
        &self.0.rows
    }

    /// The number of elements, dead ones included.
    pub fn elements(&self) -> usize {
        self.0.is_alive.len()
    }

    /// Whether `element` hears anything, in any row.
    pub fn is_alive(&self, element: usize) -> bool {
        self.0.is_alive.get(element) == Some(&true)
    }

    /// How far a row usually is from the nearest other.
    pub fn usual_step_deg(&self) -> f64 {
        2.0 * (self.0.grid.usual_step / 2.0).min(1.0).asin().to_degrees()
    }

    /// The pattern of these elements alone, in this order.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new). An element that it does not have counts as dead.
    pub fn of_elements(&self, elements: &[usize]) -> Result<Self, PatternError> {
        if elements.iter().copied().eq(0..self.elements()) {
            return Ok(self.clone());
        }
        let chosen = |row: &PatternRow| {
            let gain = |element: &usize| row.gains.get(*element).copied().flatten();
            PatternRow::new(row.direction, elements.iter().map(gain))
        };
        Self::new(self.rows().iter().map(chosen).collect())
    }

    pub(super) fn centres(&self) -> &Layout {
        &self.0.centres
    }

    pub(super) fn grid(&self) -> &Grid {
        &self.0.grid
    }

    /// The part of `ranges` that was measured.
    pub(super) fn within(&self, ranges: Ranges) -> Result<Ranges, ArrayError> {
        self.0.span.within(ranges)
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.rows() == other.rows()
    }
}
