//! The mean of pilots that differ only in their common phase.

use num_complex::Complex64;

pub(super) struct PilotSum {
    /// Each pilot, times its product with the sum so far: a running power iteration.
    aligned: Vec<Complex64>,
    /// For each chain, noise taken out.
    powers: Vec<f64>,
    noise: f64,
    pilots: u64,
}

impl PilotSum {
    pub fn new(chains: usize) -> Self {
        let (aligned, powers) = (vec![Complex64::ZERO; chains], vec![0.0; chains]);
        Self { aligned, powers, noise: 0.0, pilots: 0 }
    }

    /// Gives the weight that the pilot has in it, which is its power.
    pub fn add(&mut self, values: &[Complex64], noise_variance: f64) -> f64 {
        let power: f64 = values.iter().map(Complex64::norm_sqr).sum();
        if !(power + noise_variance).is_finite() {
            return 0.0;
        }
        let product: Complex64 = values.iter().zip(&self.aligned).map(|(y, v)| y.conj() * v).sum();
        let weight = match self.size() {
            0.0 => power.sqrt().into(),
            size => product / size,
        };
        for ((sum, power), value) in self.aligned.iter_mut().zip(&mut self.powers).zip(values) {
            *sum += value * weight;
            *power += value.norm_sqr() - noise_variance;
        }
        (self.noise, self.pilots) = (self.noise + noise_variance, self.pilots + 1);
        power
    }

    pub fn add_silence(&mut self) {
        self.pilots += 1;
    }

    pub fn pilots(&self) -> u64 {
        self.pilots
    }

    fn size(&self) -> f64 {
        self.aligned.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()
    }

    /// Whether it holds more than noise could, by six deviations.
    pub fn is_signal(&self) -> bool {
        let deviation = self.noise * (self.powers.len() as f64 / self.pilots as f64).sqrt();
        self.powers.iter().sum::<f64>() > 6.0 * deviation
    }

    /// The mean, with each chain's size from its own power.
    pub fn by_powers(&self) -> Vec<Complex64> {
        let size = |power: &f64| (power.max(0.0) / self.pilots as f64).sqrt();
        let pairs = self.powers.iter().zip(&self.aligned);
        pairs.map(|(power, sum)| Complex64::from_polar(size(power), sum.arg())).collect()
    }

    /// The mean in the sum's proportions, which is better for a weak chain beside a strong one.
    pub fn by_proportions(&self) -> Vec<Complex64> {
        let size = (self.powers.iter().sum::<f64>().max(0.0) / self.pilots as f64).sqrt();
        let scale = size / self.size().max(f64::MIN_POSITIVE);
        self.aligned.iter().map(|sum| sum * scale).collect()
    }
}
