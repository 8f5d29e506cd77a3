//! Where each element seems to be, by how its phase turns from one row to the next.
//!
//! Between two rows, the phase between two elements changes by 2π times their baseline along the
//! step, whatever the rows' own phases are. For elements near each other that is under half a
//! turn even in a coarse table. So each is placed from the placed one that is most like it.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::samples::{Samples, inner};
use super::sites::Edge;
use crate::array::layout;
use crate::likelihood::argmax;
use crate::quadratic::{Scatter, Vector, along, dot, minus, scaled};

/// The most edges that are looked at, and the most of those × elements².
const MOST_EDGES: usize = 4096;
const MOST_PRODUCTS: usize = 1 << 28;
/// A longer edge than this, 47°, counts only in a table where most are.
const LONGEST_EDGE: f64 = 0.8;
/// Gauss–Newton steps, each time that longer edges are let in.
const STEPS: usize = 6;

/// In wavelengths from their middle. A dead element is at the middle.
pub(super) fn fit(samples: &Samples, edges: &[Edge]) -> Vec<Vector> {
    let elements = samples.is_alive.len();
    let longest = LONGEST_EDGE.max(1.01 * edges[edges.len() / 2].length);
    let edges = &edges[..edges.partition_point(|edge| edge.length <= longest)];
    let stride = edges.len().div_ceil(MOST_EDGES.min(MOST_PRODUCTS / elements.pow(2)));
    let ends = || edges.iter().step_by(stride).map(|edge| edge.rows.map(|row| &samples.rows[row]));
    let steps: Vec<_> = ends().map(|[from, to]| minus(to.vector, from.vector)).collect();
    let changes_of = |element: usize| {
        let mut changes: Vec<_> =
            ends().map(|[from, to]| to.gains[element] * from.gains[element].conj()).collect();
        super::samples::normalise(&mut changes, 1);
        changes
    };
    let changes: Vec<_> = (0..elements).map(changes_of).collect();

    let mut places = vec![[0.0; 3]; elements];
    // Each element that is still to be placed, the placed one that is most like it, and how like.
    let mut waiting: Vec<_> =
        (0..elements).filter(|&m| samples.is_alive[m]).map(|m| (m, m, f64::MIN)).collect();
    let mut placed = Vec::new();
    while !waiting.is_empty() {
        let (element, anchor, _) = waiting.swap_remove(argmax(waiting.iter().map(|it| it.2)));
        let relative = changes[element].iter().zip(&changes[anchor]).map(|(a, b)| a * b.conj());
        places[element] = along(places[anchor], 1.0, baseline(&steps, relative));
        placed.push(places[element]);
        for (other, anchor, best) in &mut waiting {
            let likeness = inner(&changes[element], &changes[*other]).re;
            if likeness > *best {
                (*anchor, *best) = (element, likeness);
            }
        }
    }
    let middle = layout::centre(&placed);
    let centred = |(place, &is_alive)| if is_alive { minus(place, middle) } else { [0.0; 3] };
    places.into_iter().zip(&samples.is_alive).map(centred).collect()
}

/// The b for which 2π·b·step is the phase of each change. The shortest steps come first, and tell
/// how many whole turns the longer ones hold.
fn baseline(steps: &[Vector], changes: impl Iterator<Item = Complex64>) -> Vector {
    let length = |step: &Vector| dot(*step, *step).sqrt().max(1e-9);
    let terms: Vec<_> = (steps.iter().zip(changes))
        .map(|(step, change)| (*step, change.arg() / TAU, change.norm() / length(step)))
        .collect();
    let (mut baseline, mut reach, mut taken) = ([0.0; 3], length(&steps[steps.len() / 4]), 0);
    while taken < steps.len() {
        reach = 1.5 * reach.max(length(&steps[taken]));
        taken += steps[taken..].iter().take_while(|step| length(step) <= reach).count();
        for _ in 0..STEPS {
            let mut score = [0.0; 3];
            let information = Scatter::of(terms[..taken].iter().map(|&(step, turns, weight)| {
                let miss = turns - dot(baseline, step);
                let miss = miss - miss.round();
                // A miss of half a turn could be either way.
                let weight = weight * (1.0 - 4.0 * miss * miss).powi(2);
                score = along(score, weight * miss / taken as f64, step);
                scaled(weight.sqrt(), step)
            }));
            let axes = information.axes();
            // The damping holds what the table does not show, such as heights in a level turn.
            let damping = 1e-3 * axes[0].0 + f64::MIN_POSITIVE;
            for (value, axis) in axes {
                baseline = along(baseline, dot(score, axis) / (value + damping), axis);
            }
        }
    }
    baseline
}
