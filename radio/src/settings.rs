//! What the user asks of the radios, and what they say of themselves.

/// Which radios to open and how to set them. Errors name each field by its command-line flag.
#[derive(Default, Clone, Debug)]
pub struct RadioSettings {
    /// SoapySDR arguments for each device, such as `driver=uhd,serial=31A5C2F` (`--device`).
    pub devices: Vec<String>,
    /// The channels to use, in order, numbered through all the devices in turn (`--channels`).
    pub channels: Option<Vec<usize>>,
    /// Without `channels`, use no more than this many, from the first.
    pub channel_count: Option<usize>,
    /// The centre frequency (`--freq`).
    pub frequency_hz: f64,
    /// Samples a second on each channel (`--rate`).
    pub rate_hz: f64,
    /// The overall gain, or the device's default (`--gain`).
    pub gain_db: Option<f64>,
    /// The antenna port of every channel, or the device's default (`--antenna`).
    pub antenna: Option<String>,
    /// The frequency reference, such as `external` (`--clock-source`).
    pub clock_source: Option<String>,
    /// The pulse-per-second reference, such as `external` (`--time-source`).
    pub time_source: Option<String>,
}

/// A radio that [`list_devices`](crate::list_devices) found.
#[derive(Clone, Debug)]
pub struct DeviceSummary {
    /// The arguments that select it, ready for `--device`.
    pub args: String,
    /// Its name for people.
    pub label: String,
    /// What it can do, as headings and values; or, under `error`, why it did not open.
    pub details: Vec<(String, String)>,
}
