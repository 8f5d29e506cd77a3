//! The delay from a setting's departure to its effect, by least squares on the pilots' amplitudes.
//!
//! Each bar of a sounding switches between two settings of unknown loudness. A pilot's amplitude is
//! then a + b·x, where x is the share of it that the second setting had, and a and b are the bar's
//! own. A change is a ramp: as long as a pilot, and longer by the jitter. All is in samples.

use crate::dsp::best_by;
use crate::messages::Symbol;

/// The best delay must explain this many times as much as any other.
const CLEAR_RATIO: f64 = 1.8;
/// And this many times the noise's variance, beside three for each bar, which chance gives.
const CLEAR_CHI_SQUARE: f64 = 40.0;
/// The delays that fit within three deviations of the best.
const LIKELY_CHI_SQUARE: f64 = 9.0;
/// The same for the ramp, by one deviation and by two and a half.
const RAMP_CHI_SQUARES: [f64; 2] = [1.0, 6.25];
/// The steps of the fine search, to each side.
const STEPS: i32 = 48;

/// A pilot's middle, and its amplitude.
pub(super) type Reading = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub(super) struct DelayFit {
    /// To the middle of the ramp, and how far off that may be.
    pub delay: f64,
    pub error: f64,
    /// On the long side, and the longest that it may be.
    pub ramp: f64,
    pub widest: f64,
}

/// A symbol from its departure on.
struct Step {
    from: f64,
    symbol: Symbol,
    /// The time for which the second setting has been held until then.
    held: f64,
}

pub(super) struct Pattern {
    steps: Vec<Step>,
    symbol_len: f64,
}

impl Pattern {
    pub fn new(symbols: impl Iterator<Item = (Symbol, i64)>, symbol_len: f64) -> Self {
        let mut steps: Vec<Step> = Vec::new();
        for (symbol, from) in symbols {
            let from = (from as f64).max(steps.last().map_or(f64::MIN, |last| last.from));
            let held = steps.last().map_or(0.0, |last| last.held_at(from));
            steps.push(Step { from, symbol, held });
        }
        Self { steps, symbol_len }
    }

    /// The first departure.
    pub fn start(&self) -> Option<f64> {
        self.steps.first().map(|step| step.from)
    }

    /// For pilots of this `length`, if one delay from `least` on stands out.
    pub fn fit(&self, readings: &[Reading], length: f64, least: f64) -> Option<DelayFit> {
        let rough = self.rough_delay(readings, least)?;
        // Where one bar gives way to the next, neither's model holds.
        let mut bar_at = [(); 2].map(|()| Cursor::new(&self.steps));
        let within_bar = |&(middle, amplitude): &Reading| {
            let early = bar_at[0].seek(middle - rough - self.symbol_len)?.symbol.bar;
            let late = bar_at[1].seek(middle - rough + self.symbol_len)?.symbol.bar;
            (early == late).then_some((early, (middle, amplitude)))
        };
        let inner: Vec<_> = readings.iter().filter_map(within_bar).collect();
        let step = 0.75 * self.symbol_len / f64::from(STEPS);
        let delays = || (-STEPS..=STEPS).map(|index| rough + f64::from(index) * step);
        let sums = |delay, ramp| self.regress(inner.iter().copied(), delay, ramp);
        let ramps = || {
            let ramps = std::iter::successors(Some(length), |ramp| Some((ramp * 1.1).max(step)));
            ramps.take_while(|ramp| *ramp < 4.0 * self.symbol_len)
        };
        // A ramp is symmetric, so the two hardly depend on each other.
        let (mut delay, mut ramp) = (rough, length.max(self.symbol_len / 3.0));
        for _ in 0..2 {
            delay = best_by(delays(), |delay| sums(delay, ramp).explained)?;
            ramp = best_by(ramps(), |ramp| sums(delay, ramp).explained)?;
        }
        let best = sums(delay, ramp);
        let variance = best.noise_variance()?;
        if best.explained < (CLEAR_CHI_SQUARE + 3.0 * best.bars) * variance {
            return None;
        }
        // Few pilots fall within a short ramp, and chance may put them all on their own side.
        let widest = |chi_square: f64| {
            let fits =
                |&ramp: &f64| sums(delay, ramp).explained >= best.explained - chi_square * variance;
            ramps().filter(fits).last().unwrap_or(ramp)
        };
        let [wide, widest] = RAMP_CHI_SQUARES.map(widest);
        let least_explained = best.explained - LIKELY_CHI_SQUARE * variance;
        let likely = delays().filter(|&delay| sums(delay, ramp).explained >= least_explained);
        let [low, high] = likely.fold([delay; 2], |[low, high], it| [low.min(it), high.max(it)]);
        Some(DelayFit {
            delay: (low + high) / 2.0,
            error: (high - low + step) / 2.0,
            ramp: wide,
            widest,
        })
    }

    fn rough_delay(&self, readings: &[Reading], least: f64) -> Option<f64> {
        /// Longer delays are left to longer symbols.
        const MOST_SYMBOLS: f64 = 192.0;
        let step = self.symbol_len / 2.5;
        let most = (readings.last()?.0 - self.start()?).min(MOST_SYMBOLS * self.symbol_len);
        let least = least.max(-MOST_SYMBOLS * self.symbol_len);
        let explained = |delay: f64| {
            let mut bar_at = Cursor::new(&self.steps);
            let with_bar = |it: &Reading| Some((bar_at.seek(it.0 - delay)?.symbol.bar, *it));
            self.regress(readings.iter().filter_map(with_bar), delay, step).explained
        };
        let delays = (0..((most - least) / step) as usize).map(|index| least + index as f64 * step);
        let scores: Vec<_> = delays.map(|delay| (delay, explained(delay))).collect();
        let &(delay, best) = scores.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut rivals = scores.iter().filter(|it| (it.0 - delay).abs() > 1.5 * self.symbol_len);
        rivals.all(|&(_, rival)| best > CLEAR_RATIO * rival).then_some(delay)
    }

    /// Takes each reading with its bar, in order.
    fn regress(
        &self,
        readings: impl Iterator<Item = (u32, Reading)>,
        delay: f64,
        ramp: f64,
    ) -> Sums {
        let [mut early, mut late] = [(); 2].map(|()| Cursor::new(&self.steps));
        let (mut sums, mut moments, mut last_bar) = (Sums::default(), [0.0; 6], 0);
        for (bar, (middle, y)) in readings {
            if std::mem::replace(&mut last_bar, bar) != bar {
                sums.add_bar(std::mem::take(&mut moments));
            }
            let time = middle - delay;
            let x = (late.held_at(time + ramp / 2.0) - early.held_at(time - ramp / 2.0)) / ramp;
            let terms = [1.0, x, y, x * x, x * y, y * y];
            moments.iter_mut().zip(terms).for_each(|(moment, term)| *moment += term);
        }
        sums.add_bar(moments);
        sums
    }
}

impl Step {
    fn held_at(&self, time: f64) -> f64 {
        self.held + f64::from(self.symbol.is_muted) * (time - self.from)
    }
}

/// Walks the steps forward.
struct Cursor<'a> {
    steps: &'a [Step],
    passed: usize,
}

impl<'a> Cursor<'a> {
    fn new(steps: &'a [Step]) -> Self {
        Self { steps, passed: 0 }
    }

    fn seek(&mut self, time: f64) -> Option<&'a Step> {
        while self.steps.get(self.passed).is_some_and(|step| step.from <= time) {
            self.passed += 1;
        }
        self.steps[..self.passed].last()
    }

    fn held_at(&mut self, time: f64) -> f64 {
        self.seek(time).map_or(0.0, |step| step.held_at(time))
    }
}

/// Sums of squares over the bars.
#[derive(Clone, Copy, Default)]
struct Sums {
    total: f64,
    explained: f64,
    readings: f64,
    bars: f64,
}

impl Sums {
    fn add_bar(&mut self, [count, x, y, xx, xy, yy]: [f64; 6]) {
        if count < 3.0 {
            return;
        }
        let (spread, covariance) = (xx - x * x / count, xy - x * y / count);
        self.total += yy - y * y / count;
        self.explained += if spread > 1e-6 { covariance * covariance / spread } else { 0.0 };
        (self.readings, self.bars) = (self.readings + count, self.bars + 1.0);
    }

    fn noise_variance(&self) -> Option<f64> {
        let freedom = self.readings - 2.0 * self.bars;
        (freedom >= 16.0 && self.total > 0.0)
            .then(|| (self.total - self.explained).max(0.0) / freedom)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// Pilots of 10 samples every 100, through shifters that take `delay` and up to `jitter` more.
    fn fit(seed: u64, delay: f64, jitter: f64, contrast: f64) -> Option<DelayFit> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let symbol = |index: u32| {
            (
                Symbol { bar: index / 16, is_muted: random.random() },
                (f64::from(index) * 238.2) as i64,
            )
        };
        let symbols: Vec<_> = (0..160).map(symbol).collect();
        let shown =
            |it: &(Symbol, i64)| (it.0, it.1 as f64 + delay + jitter * random.random::<f64>());
        let shown: Vec<_> = symbols.iter().map(shown).collect();
        let reading = |pilot: u32| {
            let middle = 100.0 * f64::from(pilot);
            let is_muted = shown.iter().rfind(|it| it.1 <= middle).is_some_and(|it| it.0.is_muted);
            (middle, 4.0 - contrast * f64::from(is_muted) + random.random_range(-1.0..1.0))
        };
        let readings: Vec<_> = (0..380).map(reading).collect();
        Pattern::new(symbols.into_iter(), 238.2).fit(&readings, 10.0, -1000.0)
    }

    #[test]
    fn it_finds_a_delay_of_many_symbols_and_its_jitter() {
        for seed in 0..10 {
            let steady = fit(seed, 4321.0, 0.0, 3.0).unwrap();
            assert!((steady.delay - 4321.0).abs() < 8.0 && steady.ramp < 25.0, "{steady:?}");
            let shaky = fit(seed, 700.0, 200.0, 3.0).unwrap();
            assert!((shaky.delay - 800.0).abs() < 30.0, "{shaky:?}");
            assert!((150.0..350.0).contains(&shaky.ramp), "{shaky:?}");
        }
    }

    #[test]
    fn shifters_that_do_nothing_or_have_yet_to_answer_give_no_delay() {
        for seed in 0..30 {
            assert!(fit(seed, 500.0, 0.0, 0.0).is_none() && fit(seed, 1e6, 0.0, 3.0).is_none());
        }
    }
}
