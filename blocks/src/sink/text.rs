//! Numbers as text, without allocating and several times faster than `write!`.

const PHASE_DECIMALS: u32 = 4;

pub(super) fn push_integer(text: &mut Vec<u8>, value: u64) {
    text.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// `value`, which is finite, with this many decimals and never a negative zero.
pub(super) fn push_fixed(text: &mut Vec<u8>, value: f64, decimals: u32) {
    let unit = 10_u64.pow(decimals);
    let fraction = (value.abs().fract() * unit as f64 + 0.5) as u64;
    let whole = (value.abs() as u64).saturating_add(fraction / unit);
    if value < 0.0 && (whole, fraction) != (0, 0) {
        text.push(b'-');
    }
    push_integer(text, whole);
    // The leading 1 keeps the fraction's zeros, and then gives way to the point.
    let point = text.len();
    push_integer(text, unit + fraction % unit);
    text[point] = b'.';
}

/// A phase in [0, 360) that stays so when rounded.
pub(super) fn push_phase(text: &mut Vec<u8>, phase_deg: f64) {
    push_fixed(text, short_of_a_turn(phase_deg), PHASE_DECIMALS);
}

fn short_of_a_turn(phase_deg: f64) -> f64 {
    if phase_deg < 359.999_95 { phase_deg } else { 0.0 }
}

/// The number that [`push_fixed`] writes.
pub(super) fn fixed(value: f64, decimals: u32) -> f64 {
    let (unit, whole) = (10_u64.pow(decimals) as f64, value.abs() as i64 as f64);
    let fraction = ((value.abs() - whole) * unit + 0.5) as i64 as f64;
    ((whole * unit + fraction) / unit).copysign(value) + 0.0
}

/// The number that [`push_phase`] writes.
pub(super) fn phase(phase_deg: f64) -> f64 {
    fixed(short_of_a_turn(phase_deg), PHASE_DECIMALS)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn fixed(value: f64, decimals: u32) -> String {
        let mut text = Vec::new();
        push_fixed(&mut text, value, decimals);
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn rounding_carries_and_zero_has_no_sign() {
        assert_eq!(
            [fixed(9.9996, 3), fixed(-0.0004, 3), fixed(-0.05, 2)],
            ["10.000", "0.000", "-0.05"]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_number_is_the_one_that_the_text_reads_as(value in -1e6_f64..1e6, decimals in 1..10_u32) {
            prop_assert_eq!(fixed(value, decimals).parse(), Ok(super::fixed(value, decimals)));
        }

        #[test]
        fn it_agrees_with_the_standard_library(value in 1.0_f64..1e6, decimals in 1..7_u32) {
            prop_assert_eq!(fixed(-value, decimals), format!("{:.*}", decimals as usize, -value));
        }
    }
}
