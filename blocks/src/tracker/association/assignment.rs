//! The assignment of least cost, by shortest augmenting paths (Jonker and Volgenant).
//!
//! It keeps its room from slot to slot, as the running sample path allocates nothing.

/// What it costs to leave a row without a column. Any allowed pair costs less.
pub(super) const UNASSIGNED: f64 = 1e3;

#[derive(Clone, Copy, Default)]
struct Column {
    row: Option<usize>,
    price: f64,
    /// In the search for one row: its distance, the column before it, and whether that is final.
    distance: f64,
    from: Option<usize>,
    is_reached: bool,
}

pub(super) struct Assignment {
    /// Row after row. Those outside the gate are infinite.
    costs: Vec<f64>,
    /// The real ones, and then one for each row to go without.
    columns: Vec<Column>,
}

impl Assignment {
    pub fn with_capacity(rows: usize, columns: usize) -> Self {
        Self {
            costs: Vec::with_capacity(rows * columns),
            columns: Vec::with_capacity(rows + columns),
        }
    }

    /// The row that the last solution gave `column` to.
    pub fn row_of(&self, column: usize) -> Option<usize> {
        self.columns[column].row
    }

    /// `cost` is `None` for a pair that is not allowed.
    pub fn solve(&mut self, [rows, len]: [usize; 2], cost: impl Fn(usize, usize) -> Option<f64>) {
        let Self { costs, columns } = self;
        costs.clear();
        let allowed = |at: usize| cost(at / len, at % len).filter(|cost| *cost < UNASSIGNED);
        costs.extend((0..rows * len).map(|at| allowed(at).unwrap_or(f64::INFINITY)));
        columns.clear();
        columns.resize(len + rows, Column::default());
        let cost = |row: usize, column: usize| match column.checked_sub(len) {
            None => costs[row * len + column],
            Some(own) => {
                if own == row {
                    UNASSIGNED
                } else {
                    f64::INFINITY
                }
            }
        };
        for start in 0..rows {
            columns.iter_mut().for_each(|it| (it.distance, it.is_reached) = (f64::INFINITY, false));
            let (mut row, mut from, mut offset) = (start, None, 0.0);
            let mut end = loop {
                let mut nearest = (f64::INFINITY, 0);
                for (index, column) in columns.iter_mut().enumerate().filter(|it| !it.1.is_reached)
                {
                    let distance = offset + cost(row, index) - column.price;
                    if distance < column.distance {
                        (column.distance, column.from) = (distance, from);
                    }
                    nearest = if column.distance < nearest.0 {
                        (column.distance, index)
                    } else {
                        nearest
                    };
                }
                let (column, index) = (&mut columns[nearest.1], nearest.1);
                column.is_reached = true;
                let Some(next) = column.row else { break index };
                (row, from, offset) =
                    (next, Some(index), column.distance - cost(next, index) + column.price);
            };
            let length = columns[end].distance;
            columns
                .iter_mut()
                .filter(|it| it.is_reached)
                .for_each(|it| it.price += it.distance - length);
            while let Some(from) = columns[end].from {
                (columns[end].row, end) = (columns[from].row, from);
            }
            columns[end].row = Some(start);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn least_by_trying_all(costs: &[Vec<Option<f64>>], taken: u32) -> f64 {
        let [row, rest @ ..] = costs else { return 0.0 };
        let free = (0..row.len()).filter(|column| taken >> column & 1 == 0);
        let totals =
            free.filter_map(|it| Some(row[it]? + least_by_trying_all(rest, taken | 1 << it)));
        totals.fold(UNASSIGNED + least_by_trying_all(rest, taken), f64::min)
    }

    #[test]
    fn no_other_assignment_costs_less() {
        let (mut random, mut assignment) =
            (Xoshiro256PlusPlus::seed_from_u64(1), Assignment::with_capacity(0, 0));
        for _ in 0..500 {
            let size = [(); 2].map(|()| random.random_range(0..6));
            let mut draw = |_| random.random_bool(0.6).then(|| random.random_range(-5.0..50.0));
            let costs: Vec<Vec<_>> =
                (0..size[0]).map(|_| (0..size[1]).map(&mut draw).collect()).collect();
            assignment.solve(size, |row, column| costs[row][column]);
            let pairs = (0..size[1]).map(|column| (column, assignment.row_of(column)));
            let savings =
                pairs.filter_map(|(column, row)| Some(costs[row?][column].unwrap() - UNASSIGNED));
            let total = UNASSIGNED * size[0] as f64 + savings.sum::<f64>();
            assert!((total - least_by_trying_all(&costs, 0)).abs() < 1e-6, "{costs:?}");
        }
    }
}
