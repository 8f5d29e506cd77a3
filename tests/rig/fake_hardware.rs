//! Puts the fakes of `tests/fake-hardware` under the real SoapySDR drivers.

use std::ffi::OsStr;
use std::process::Command;

use super::native::{library, workspace};
use super::network::without_hardware;
use super::virtual_radio::PLUGIN_VARIABLE;

/// A command for `program` that finds the fakes, and can reach no real radio.
pub fn with_real_drivers(program: impl AsRef<OsStr>) -> Command {
    let drivers = workspace().join("target/drivers");
    assert!(drivers.is_dir(), "the drivers are missing; scripts/test puts them in target/drivers");
    let fake =
        |name, source: &str, flags| library(name, "fake-hardware", |file| file == source, flags);
    let libraries =
        [fake("libhackrf.so.0", "hackrf.cpp", "-O2"), fake("librtlsdr.so.0", "rtlsdr.cpp", "-O2")];
    let folders = libraries.iter().map(|library| library.parent().unwrap());
    // Radios keep their pace however busy the machine is. Without the right to go first, `nice`
    // says so and carries on.
    let mut command = without_hardware("nice");
    command
        .args(["-n", "-10"])
        .arg(program)
        .env(PLUGIN_VARIABLE, drivers)
        .env("LD_LIBRARY_PATH", std::env::join_paths(folders).unwrap())
        .env("UHD_MODULE_PATH", fake("usrp.so", "uhd.cpp", "-O2 -luhd"));
    command
}
