//! Fills a table's empty cells.

use super::kriging::Kernel;
use super::samples::{Samples, normalise};
use super::sites::{Edge, Sites};

/// How often the empty cells are filled.
const BRIDGINGS: usize = 4;

impl Samples {
    /// Fills each empty cell from the rows that have that element. A row's level and phase
    /// depend on what fills it, so that is repeated.
    pub fn bridge_empty_cells(&mut self, edges: &[Edge]) {
        let has_gaps = |element: &usize| {
            self.is_alive[*element] && self.rows.iter().any(|row| !row.is_known[*element])
        };
        let gappy: Vec<_> = (0..self.is_alive.len()).filter(has_gaps).collect();
        if gappy.is_empty() {
            return;
        }
        for _ in 0..BRIDGINGS {
            let (kernel, live) = (Kernel::best_for(self), self.live_elements());
            for &element in &gappy {
                let (known, empty): (Vec<_>, Vec<_>) =
                    (0..self.rows.len()).partition(|&row| self.rows[row].is_known[element]);
                let sites = known.into_iter().map(|row| (row, self.rows[row].vector));
                let sites = Sites::new(sites, self.span.varies());
                for row in empty {
                    let vector = self.rows[row].vector;
                    let weights = kernel.blend(&sites.around(vector, None), vector).weights;
                    let terms = weights.iter().map(|&(row, w)| self.rows[row].gains[element] * w);
                    self.rows[row].gains[element] = terms.sum();
                }
            }
            for row in &mut self.rows {
                row.log_level += normalise(&mut row.gains, live).ln();
            }
            self.align_phases(edges);
        }
    }
}
