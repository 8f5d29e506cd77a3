//! Which of a MAT-file's variables are the samples, their rate and their frequency.

use tracing::{info, warn};

use super::variable::Variable;
use crate::Error;
use crate::format::Scalar;
use crate::read::description::positive;
use crate::read::span::Span;

/// Arrays with fewer numbers are taken for settings or weights, if there is a larger one.
const LEAST_SIGNAL_LEN: u64 = 256;

/// In lower case, without underscores.
const RATE_NAMES: [&str; 4] = ["fs", "samplerate", "samplingrate", "samprate"];
const FREQUENCY_NAMES: [&str; 4] = ["fc", "centerfrequency", "centerfreq", "centrefrequency"];

/// The array named `wanted`, or else the largest, with its class.
pub(super) fn samples<'a>(
    file: &Span,
    variables: &'a [Variable],
    wanted: Option<&str>,
) -> Result<(&'a Variable, Scalar), Error> {
    let name = &file.name;
    let usable = variables.iter().filter(|variable| variable.len() > 1);
    let mut arrays: Vec<_> = usable.filter_map(|array| Some((array, array.scalar?))).collect();
    if arrays.is_empty() {
        return Err(file.invalid(
            "is a MAT-file with no array of samples; save a matrix of floats or of integers up to \
             32 bits, not in a cell, table, object or array of structures",
        ));
    }
    if let Some(wanted) = wanted {
        return arrays.iter().copied().find(|(array, _)| array.name == wanted).ok_or_else(|| {
            file.invalid(format!("has no array '{wanted}', only {}", listed(&arrays)))
        });
    }
    // Real arrays beside complex samples are times, angles or spectra.
    let rank = |array: &Variable| (array.len() >= LEAST_SIGNAL_LEN).then_some(array.is_complex);
    arrays.sort_by_key(|(array, _)| std::cmp::Reverse((rank(array), array.len())));
    let (best, scalar) = arrays[0];
    arrays.retain(|(array, _)| rank(array) == rank(best));
    match arrays.get(1) {
        Some((second, _)) if second.len() == best.len() => {
            let pairs = if best.is_complex { "" } else { ", or for I and Q save complex(I, Q)" };
            return Err(file.invalid(format!(
                "holds {}; name those with the samples, as in {name}:{}{pairs}",
                listed(&arrays),
                best.name
            )));
        }
        Some((second, _)) => warn!(
            "{name}: reading the largest of {}; {name}:{} names another",
            listed(&arrays),
            second.name
        ),
        None => info!("{name}: reading {}", listed(&arrays)),
    }
    Ok((best, scalar))
}

fn listed(arrays: &[(&Variable, Scalar)]) -> String {
    const MOST: usize = 8;
    let each = arrays.iter().take(MOST).map(|(a, _)| format!("{} ({})", a.name, a.shape()));
    each.chain((arrays.len() > MOST).then(|| "…".into())).collect::<Vec<_>>().join(", ")
}

pub(super) fn rate_hz(name: &str, variables: &[Variable]) -> Option<f64> {
    let (variable, rate_hz) = only_value(variables, &RATE_NAMES)?;
    info!("{name}: its {variable} gives a rate of {rate_hz} Hz; --rate overrides it");
    Some(rate_hz)
}

pub(super) fn frequency_hz(name: &str, variables: &[Variable]) -> Option<f64> {
    let (variable, frequency_hz) = only_value(variables, &FREQUENCY_NAMES)?;
    info!("{name}: its {variable} gives a frequency of {frequency_hz} Hz; --freq overrides it");
    Some(frequency_hz)
}

/// The value of the variables with one of these names, if they agree.
fn only_value<'a>(variables: &'a [Variable], names: &[&str]) -> Option<(&'a str, f64)> {
    let mut found = variables.iter().filter_map(|variable| {
        let plain = variable.name.rsplit('.').next()?.to_lowercase().replace('_', "");
        let value = positive(variable.value?).filter(|_| names.contains(&plain.as_str()))?;
        Some((variable.name.as_str(), value))
    });
    found.next().filter(|first| found.all(|other| other.1 == first.1))
}
