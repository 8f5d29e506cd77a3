//! Builds the driver in `tests/virtual-radio`, whose README lists its device arguments.

use std::f64::consts::TAU;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

/// The environment variable through which SoapySDR finds [`plugin_path`].
pub const PLUGIN_VARIABLE: &str = "SOAPY_SDR_PLUGIN_PATH";

// The `-f` flags let the loops over samples use SIMD.
const COMPILER_FLAGS: &str = "-std=c++17 -O2 -Wall -Wextra -Werror -fcx-limited-range -fno-trapping-math -ftree-vectorize \
     -shared -fPIC -pthread";

/// The driver, built once for each version of its source however many processes ask.
pub fn plugin_path() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(build)
}

/// The transmitter's motion in the virtual scene.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub angle0_deg: f64,
    pub hold_samples: u64,
    pub swing_deg: f64,
    pub period_samples: u64,
}

impl Motion {
    /// The device arguments for it.
    pub fn args(&self) -> String {
        format!(
            "angle0={},hold={},swing={},swing_period={}",
            self.angle0_deg, self.hold_samples, self.swing_deg, self.period_samples
        )
    }

    /// The true angle at a sample of a device with `start=0`, such as the first of an array.
    pub fn angle_deg(&self, sample: u64) -> f64 {
        let cycles = sample.saturating_sub(self.hold_samples) as f64 / self.period_samples as f64;
        self.angle0_deg + self.swing_deg * (TAU * cycles).sin()
    }
}

fn build() -> PathBuf {
    let sources = sources();
    let mut version = DefaultHasher::new();
    COMPILER_FLAGS.hash(&mut version);
    for source in &sources {
        fs::read(source).unwrap().hash(&mut version);
    }
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("virtual-radio");
    let plugin = directory.join(format!("virtual-{:016x}.so", version.finish()));

    fs::create_dir_all(&directory).unwrap();
    let lock = File::create(directory.join("lock")).unwrap();
    lock.lock().unwrap();
    if !plugin.exists() {
        // An interrupted build must not pass for a finished one.
        let unfinished = directory.join("unfinished");
        let output = Command::new("g++")
            .args(COMPILER_FLAGS.split(' '))
            .args(sources.iter().filter(|path| has_extension(path, "cpp")))
            .args(["-lSoapySDR", "-o"])
            .arg(&unfinished)
            .output()
            .expect("the virtual radio needs g++");
        assert!(
            output.status.success(),
            "cannot build the virtual radio, which needs libsoapysdr-dev:\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        fs::rename(unfinished, &plugin).unwrap();
    }
    plugin
}

fn sources() -> Vec<PathBuf> {
    let listing = Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .find_map(|root| fs::read_dir(root.join("tests/virtual-radio")).ok())
        .expect("tests/virtual-radio is missing");
    let mut sources: Vec<_> = listing.map(|entry| entry.unwrap().path()).collect();
    sources.retain(|path| has_extension(path, "cpp") || has_extension(path, "hpp"));
    sources.sort();
    sources
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}
