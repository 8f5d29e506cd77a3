//! `core:datetime`, which should be UTC with a `Z`, and often is not.

#[derive(Clone, Copy)]
pub(super) struct Timestamp {
    day: i64,
    second: f64,
    has_zone: bool,
    pub uncertainty_s: f64,
}

impl Timestamp {
    /// Reads `2024-02-29T23:59:59.5`, followed by `Z`, an offset such as `+01:00`, or nothing.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_uppercase().replace(',', ".");
        let (date, rest) = text.split_once(['T', ' '])?;
        let (time, zone) = rest.split_at(rest.find(['Z', 'U', '+', '-']).unwrap_or(rest.len()));
        let parts: Vec<_> = date.split('-').chain(time.trim().split(':')).collect();
        let [year, month, day, hour, minute, second] = parts[..] else {
            return None;
        };
        // With years that start in March, the leap day is a year's last.
        let months = 12 * up_to(9999, year)? + up_to(12, month)? - 3;
        let (year, month) = (months / 12, months % 12);
        let leap_days = year / 4 - year / 100 + year / 400;
        let minutes = 60 * up_to(24, hour)? + up_to(59, minute)? - offset_minutes(zone)?;
        Some(Self {
            day: 365 * year + leap_days + (153 * month + 2) / 5 + up_to(31, day)?,
            second: 60.0 * minutes as f64
                + second.parse::<f64>().ok().filter(|s| (0.0..61.0).contains(s))?,
            has_zone: !zone.is_empty(),
            // A computer stamps a buffer some milliseconds after its first sample.
            uncertainty_s: if second.contains('.') { 0.01 } else { 1.0 },
        })
    }

    /// Times without a zone are taken to share one, but cannot be compared with the others.
    pub fn since_s(self, earlier: Self) -> Option<f64> {
        (self.has_zone == earlier.has_zone)
            .then(|| 86_400.0 * (self.day - earlier.day) as f64 + (self.second - earlier.second))
    }
}

fn up_to(most: i64, digits: &str) -> Option<i64> {
    digits.parse().ok().filter(|number| (0..=most).contains(number))
}

fn offset_minutes(zone: &str) -> Option<i64> {
    // Python's `isoformat() + "Z"` gives both an offset and a Z.
    let offset = zone.trim_start_matches("UTC").trim_end_matches('Z').replace(':', "");
    let (sign, digits) = match offset.split_at_checked(1) {
        None if offset.is_empty() => return Some(0),
        Some(("+", digits)) => (1, digits),
        Some(("-", digits)) => (-1, digits),
        _ => return None,
    };
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0 } else { up_to(59, minutes)? };
    Some(sign * (60 * up_to(23, hours)? + minutes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_agree_with_unix_time() {
        let epoch = Timestamp::parse("1970-01-01T00:00:00Z").unwrap();
        for (text, unix_s) in [
            ("2001-09-09T01:46:40Z", 1e9),
            ("2001-09-09t01:46:40z", 1e9),
            ("2001-09-09T07:16:40+05:30", 1e9),
            ("2001-09-08 17:46:40 -0800", 1e9),
            ("2001-09-09T03:46:40+02", 1e9),
            ("2001-09-09T01:46:40+00:00Z", 1e9),
            ("2001-09-09 01:46:40 UTC", 1e9),
            ("2024-02-29T00:00:00.5Z", 1_709_164_800.5),
            ("2024-02-29T00:00:00,5Z", 1_709_164_800.5),
        ] {
            assert_eq!(Timestamp::parse(text).unwrap().since_s(epoch), Some(unix_s), "{text}");
        }
    }

    #[test]
    fn other_forms_are_not_guessed_at() {
        for text in ["", "2024-01-01", "01-02-2024 10:00:00", "2024-01-01T10:00:00 CET", "Té+é"] {
            assert!(Timestamp::parse(text).is_none(), "{text}");
        }
    }
}
