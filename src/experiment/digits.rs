//! Numbers as the tables and the figures print them.

/// Six significant digits, or nothing where there is no value.
pub fn number(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().ok().filter(|value: &f64| value.is_finite());
    rounded.map_or_else(String::new, |value| value.to_string())
}

pub fn percent(fraction: f64) -> String {
    format!("{:.1} %", 100.0 * fraction)
}
