//! One or more inputs, read in step as one stream.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use tracing::warn;

use super::input::{Ahead, Gap, Input};
use super::{Annotations, Description, Hints, NumpyArray, detect, geometry, sigmf};
use crate::limits::check_channels;
use crate::{Chunk, Error, SampleFormat, SampleStream, Samples, StreamError};

/// How long a silent pipe or socket keeps the caller waiting.
const PATIENCE: Duration = Duration::from_millis(50);

/// Files, pipes or a network stream, opened for reading.
pub struct Recording {
    inputs: Vec<Input>,
    description: Description,
    ended: bool,
    /// A failure that waits until the samples before it have been delivered.
    failure: Option<Error>,
}

impl Recording {
    /// Opens one input, or several whose channels follow each other in order.
    ///
    /// An input is a file, a FIFO, `-` for standard input, `kraken://host[:port]` or
    /// `zmq://host:port`. Several KrakenSDR files follow each other in time instead.
    /// `FILE.mat:NAME` is one variable of a MAT-file.
    ///
    /// This waits for the header of a KrakenSDR, and of a pipe whose format is not given.
    ///
    /// # Errors
    /// If an input cannot be opened, is damaged, does not fit the hints or the other inputs, or
    /// leaves open what only a hint can say.
    pub fn open(inputs: &[PathBuf], hints: &Hints) -> Result<Self, Error> {
        check_request(inputs.len(), hints)?;
        let mut inputs = detect::open_all(inputs, hints)?;
        sigmf::line_up(&mut inputs)?;
        warn_of_start_times(&inputs);
        Self::of(inputs)
    }

    /// Opens files of bare samples, each of which holds all of its first channel, then all of the
    /// next, and so on for `channels`. Without a `format`, their names must give it.
    ///
    /// # Errors
    /// If an input is no such file, or its length is not that of so many equal channels.
    pub fn open_planar(
        files: &[PathBuf],
        format: Option<SampleFormat>,
        channels: usize,
    ) -> Result<Self, Error> {
        check_channels("--planar", (channels as u64).saturating_mul(files.len().max(1) as u64))?;
        let hints = Hints { format, interleaved: Some(channels) };
        check_request(files.len(), &hints)?;
        let inputs = files.iter().map(|file| detect::open_planar(file, &hints));
        Self::of(inputs.collect::<Result<_, _>>()?)
    }

    /// Reads arrays in memory just as their `.npy` files would be read.
    ///
    /// ```
    /// use beamtrack_iq::{Hints, NumpyArray, Recording};
    ///
    /// let array = NumpyArray::new("silence", "<c8", &[1000, 4], vec![0; 1000 * 4 * 8]);
    /// let recording = Recording::of_arrays(&[array], &Hints::default())?;
    /// assert_eq!(recording.description().channels, 4);
    /// # Ok::<_, beamtrack_iq::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a type is not that of samples, or a shape is not channels by samples or the reverse.
    pub fn of_arrays(arrays: &[NumpyArray], hints: &Hints) -> Result<Self, Error> {
        check_request(arrays.len(), hints)?;
        let recording =
            Self::of(arrays.iter().map(|array| array.open(hints)).collect::<Result<_, _>>()?)?;
        check_channels("the arrays", recording.channels() as u64)?;
        Ok(recording)
    }

    fn of(inputs: Vec<Input>) -> Result<Self, Error> {
        Ok(Self { description: join(&inputs)?, inputs, ended: false, failure: None })
    }

    /// What is known before reading.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// The first recording's SigMF annotations, read from disk as they are asked for.
    ///
    /// Other containers have none.
    ///
    /// # Errors
    /// If the metadata cannot be read again. A damaged annotation is an error of the iterator.
    pub fn annotations<T: DeserializeOwned>(&self) -> Result<Annotations<T>, Error> {
        Annotations::new(self.inputs[0].sigmf.as_ref().and_then(|own| own.annotations.clone()))
    }

    /// What all inputs have in common next. A gap in one is a gap in all.
    fn peek(&mut self, deadline: Instant) -> Result<Ahead, Error> {
        if self.ended {
            return Ok(Ahead::End);
        }
        let (mut common, mut gap, mut idle) = (u64::MAX, None::<bool>, false);
        let (mut ended, mut going) = (None, false);
        for (index, input) in self.inputs.iter_mut().enumerate() {
            match input.source.peek(deadline)? {
                Ahead::Samples(samples) => (common, going) = (common.min(samples), true),
                Ahead::Gap(own) => {
                    common = common.min(own.samples);
                    gap = Some(own.estimated || gap == Some(true));
                }
                Ahead::Idle => idle = true,
                Ahead::End => ended = ended.or(Some(index)),
            }
        }
        if let Some(index) = ended {
            // Lengths that were known in advance have had their warning.
            if going && self.description.samples.is_none() {
                warn_shortest(&self.inputs[index].name);
            }
            self.ended = true;
            return Ok(Ahead::End);
        }
        Ok(match gap {
            _ if idle => Ahead::Idle,
            Some(estimated) => Ahead::Gap(Gap { samples: common, estimated }),
            None => Ahead::Samples(common),
        })
    }

    fn advance(&mut self, samples: u64) {
        for input in &mut self.inputs {
            input.source.advance(samples);
        }
    }

    fn fill(&mut self, buffer: &mut Samples) -> Result<Chunk, Error> {
        let start = Instant::now();
        let mut gap = Gap::default();
        loop {
            // Once there is something to report, only what has already arrived joins it.
            let fresh = buffer.is_empty() && gap.samples == 0;
            match self.peek(if fresh { start + PATIENCE } else { start })? {
                Ahead::Samples(samples) if gap.samples == 0 => {
                    self.append(samples, buffer)?;
                    if buffer.len() == buffer.capacity() {
                        return Ok(Chunk::Samples);
                    }
                }
                Ahead::Gap(more) if buffer.is_empty() => {
                    self.advance(more.samples);
                    gap.samples = gap.samples.saturating_add(more.samples);
                    gap.estimated |= more.estimated;
                }
                Ahead::Idle if fresh => return Ok(Chunk::Idle),
                Ahead::End if fresh => return Ok(Chunk::End),
                _ if buffer.is_empty() => {
                    return Ok(Chunk::Gap { samples: gap.samples, exact: !gap.estimated });
                }
                _ => return Ok(Chunk::Samples),
            }
        }
    }

    fn append(&mut self, available: u64, buffer: &mut Samples) -> Result<(), Error> {
        let at = buffer.len();
        let len = available.min((buffer.capacity() - at) as u64) as usize;
        let mut channel = 0;
        for input in &mut self.inputs {
            input.source.copy(len, buffer.planes(channel, at))?;
            channel += input.description.channels;
        }
        self.advance(len as u64);
        buffer.set_len(at + len);
        Ok(())
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Recording").field(&self.description).finish()
    }
}

impl SampleStream for Recording {
    fn channels(&self) -> usize {
        self.description.channels
    }

    fn can_wait(&self) -> bool {
        self.inputs.iter().all(|input| input.source.can_wait())
    }

    fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, StreamError> {
        buffer.set_len(0);
        if buffer.channels() != self.channels() || buffer.capacity() == 0 {
            let problem = format!("needs a buffer with room on {} channels", self.channels());
            return Err(Error::invalid(&self.inputs[0].name, problem).into());
        }
        match self.failure.take().map_or_else(|| self.fill(buffer), Err) {
            Err(failure) if !buffer.is_empty() => {
                self.failure = Some(failure);
                Ok(Chunk::Samples)
            }
            outcome => Ok(outcome?),
        }
    }
}

fn check_request(inputs: usize, hints: &Hints) -> Result<(), Error> {
    if let Some(channels) = hints.interleaved {
        check_channels("--interleaved", channels as u64)?;
    }
    if inputs == 0 { Err(Error::invalid("input", "none was given")) } else { Ok(()) }
}

fn warn_of_start_times(inputs: &[Input]) {
    let mut timed = inputs.iter().filter_map(|input| Some((input, input.start_time?)));
    let Some((first, first_time)) = timed.next() else { return };
    let half_sample_s = first.description.rate_hz.map_or(0.0, |rate_hz| 0.5 / rate_hz);
    let mut apart = timed.map(|(input, time)| (input, time.abs_diff(first_time).as_secs_f64()));
    if let Some((other, apart_s)) = apart.find(|(_, apart_s)| *apart_s > half_sample_s) {
        warn!(
            "by their headers {} and {} start {apart_s:.6} s apart, but are read as simultaneous; \
             if they are not, the bearings are wrong",
            first.name, other.name
        );
    }
}

fn warn_shortest(name: &str) {
    warn!("the inputs differ in length; all end with the shortest, {name}");
}

/// The description of the inputs side by side.
fn join(inputs: &[Input]) -> Result<Description, Error> {
    let first = &inputs[0];
    let each = || inputs.iter().map(|input| &input.description);
    if let Some(other) =
        inputs.iter().find(|input| input.description.real_valued != first.description.real_valued)
    {
        let problem = format!(
            "holds {} but {} holds {}; real and complex channels do not make one array",
            other.description.format, first.name, first.description.format
        );
        return Err(Error::invalid(&other.name, problem));
    }
    let positions_m = geometry::positions_m(inputs.iter().map(|input| &input.positions));
    let geometry = positions_m.clone().and_then(|points| geometry::spacing_m(&points));
    Ok(Description {
        channels: each().map(|own| own.channels).sum(),
        rate_hz: agreed(inputs, "sample rate", |own| own.rate_hz)?,
        frequency_hz: agreed(inputs, "frequency", |own| own.frequency_hz)?,
        samples: common_samples(inputs),
        gaps: each().map(|own| own.gaps).max().unwrap_or(0),
        missing_samples: each().map(|own| own.missing_samples).max().unwrap_or(0),
        live: each().any(|own| own.live),
        spacing_m: geometry.clone().unwrap_or(None),
        geometry_problem: geometry.err(),
        positions_m: positions_m.unwrap_or_default(),
        files: each().flat_map(|own| own.files.clone()).collect(),
        global: first.sigmf.as_ref().map(sigmf::global_of).transpose()?.unwrap_or_default(),
        ..first.description.clone()
    })
}

/// The length of the shortest input. Unknown if several have gaps, as those may not coincide.
fn common_samples(inputs: &[Input]) -> Option<u64> {
    if inputs.len() > 1 && inputs.iter().any(|input| input.description.gaps > 0) {
        return None;
    }
    let shortest = inputs.iter().min_by_key(|input| input.description.samples)?;
    let samples = shortest.description.samples?;
    if samples == 0 {
        warn!("{} holds no samples", shortest.name);
    } else if inputs.iter().any(|input| input.description.samples != Some(samples)) {
        warn_shortest(&shortest.name);
    }
    Some(samples)
}

/// The value that every input gives, of those that give one.
fn agreed(
    inputs: &[Input],
    what: &str,
    hertz: fn(&Description) -> Option<f64>,
) -> Result<Option<f64>, Error> {
    let mut known =
        inputs.iter().filter_map(|input| Some((&input.name, hertz(&input.description)?)));
    let Some((first_name, first_hz)) = known.next() else {
        return Ok(None);
    };
    // Programs print the same setting with different numbers of digits.
    match known.find(|(_, hz)| (hz - first_hz).abs() > 1e-9 * first_hz) {
        None => Ok(Some(first_hz)),
        Some((name, hz)) => Err(Error::invalid(
            name,
            format!(
                "its {what} is {hz} Hz but that of {first_name} is {first_hz} Hz; the channels \
                 of one array must share it"
            ),
        )),
    }
}
