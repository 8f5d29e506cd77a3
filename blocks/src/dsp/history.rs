//! A sliding stretch of the stream, addressed by sample index.

use std::ops::Range;

use beamtrack_iq::Samples;
use num_complex::Complex32;

/// The samples from `start()` to `end()` of every channel. It grows only past its first capacity.
pub(crate) struct History {
    channels: Vec<Vec<Complex32>>,
    /// The stream index of each vector's first entry, which may lie before `start`.
    origin: i64,
    start: i64,
    /// While it is there, it stands in for the vectors.
    loan: Option<Loan>,
}

/// A batch that is read where it lies.
struct Loan {
    samples: Samples,
    first: i64,
    /// How far it counts as taken.
    end: i64,
}

impl History {
    pub fn new(channels: usize, capacity: usize) -> Self {
        Self {
            channels: (0..channels).map(|_| Vec::with_capacity(capacity)).collect(),
            origin: 0,
            start: 0,
            loan: None,
        }
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    pub fn start(&self) -> i64 {
        self.start
    }

    pub fn end(&self) -> i64 {
        self.loan.as_ref().map_or(self.origin + self.channels[0].len() as i64, |loan| loan.end)
    }

    /// Empties it, to go on at `sample`.
    pub fn restart_at(&mut self, sample: i64) {
        self.channels.iter_mut().for_each(Vec::clear);
        (self.origin, self.start) = (sample, sample);
        self.loan.iter_mut().for_each(|loan| loan.end = sample);
    }

    pub fn forget_before(&mut self, sample: i64) {
        if sample >= self.end() {
            self.restart_at(sample);
        }
        self.start = self.start.max(sample);
    }

    /// Each channel's vector, with room for `count` more samples. All must get the same number.
    pub fn tails(&mut self, count: usize) -> impl Iterator<Item = &mut Vec<Complex32>> {
        if self.channels[0].len() + count > self.channels[0].capacity() {
            let stale = (self.start - self.origin) as usize;
            self.channels.iter_mut().for_each(|channel| drop(channel.drain(..stale)));
            self.origin = self.start;
        }
        self.channels.iter_mut()
    }

    /// Appends `range` of each of `channels`.
    pub fn extend<'a>(
        &mut self,
        channels: impl Iterator<Item = &'a [Complex32]>,
        range: Range<usize>,
    ) {
        for (tail, channel) in self.tails(range.len()).zip(channels) {
            tail.extend_from_slice(&channel[range.clone()]);
        }
    }

    /// Goes on to `end` with the samples of a batch that starts at `first`. Once it needs no earlier
    /// ones, it takes them out of `batch` and copies nothing, until [`give_back`](Self::give_back).
    pub fn extend_from(&mut self, (batch, first): (&mut Option<Samples>, i64), end: i64) {
        let (old_end, end) = (self.end(), end.max(self.end()));
        if let Some(samples) = batch.take_if(|_| self.start >= first) {
            self.loan = Some(Loan { samples, first, end });
        }
        match (&mut self.loan, batch) {
            (Some(loan), _) => loan.end = end,
            (None, Some(batch)) if end > old_end => {
                self.extend(batch.iter(), (old_end - first) as usize..(end - first) as usize)
            }
            (None, _) => {}
        }
    }

    /// Keeps a copy of what it still needs of the samples that it took, if it did.
    pub fn give_back(&mut self) -> Option<Samples> {
        let Loan { samples, first, end } = self.loan.take()?;
        let start = self.start;
        self.restart_at(start);
        if end > start {
            self.extend(samples.iter(), (start - first) as usize..(end - first) as usize);
        }
        Some(samples)
    }

    pub fn copy_of(&self, samples: Range<i64>) -> Self {
        let channels = self.slices(samples.start, (samples.end - samples.start) as usize);
        Self {
            channels: channels.map(<[_]>::to_vec).collect(),
            origin: samples.start,
            start: samples.start,
            loan: None,
        }
    }

    /// Becomes a copy of `other`, and gives its channels to be changed.
    pub fn copy_from(&mut self, other: &Self) -> &mut [Vec<Complex32>] {
        let len = (other.end() - other.start()).max(0) as usize;
        self.restart_at(other.start());
        self.extend(other.slices(other.start(), len), 0..len);
        &mut self.channels
    }

    pub fn only_channel(&self, channel: usize) -> Self {
        let samples = self.slice(channel, self.start, (self.end() - self.start) as usize);
        Self { channels: vec![samples.to_vec()], origin: self.start, start: self.start, loan: None }
    }

    pub fn slice(&self, channel: usize, first: i64, len: usize) -> &[Complex32] {
        match &self.loan {
            Some(loan) => &loan.samples.channel(channel)[(first - loan.first) as usize..][..len],
            None => &self.channels[channel][(first - self.origin) as usize..][..len],
        }
    }

    /// The same stretch of every channel.
    pub fn slices(&self, first: i64, len: usize) -> impl Iterator<Item = &[Complex32]> + Clone {
        (0..self.channels()).map(move |channel| self.slice(channel, first, len))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_the_stream_however_batches_and_windows_fall() {
        for (batch_len, window, hop) in [(7, 3, 5), (7, 10, 4), (16, 4, 4), (3, 2, 11), (1, 5, 1)] {
            let (mut history, mut start) = (History::new(2, 8), 0);
            let value = |channel: usize, n: i64| Complex32::new(n as f32, channel as f32);
            for first in (0..100).step_by(batch_len) {
                let (mut samples, end) = (Samples::new(2, batch_len), first + batch_len as i64);
                samples.set_len(batch_len);
                for (channel, row) in samples.iter_mut().enumerate() {
                    row.iter_mut().zip(first..).for_each(|(x, n)| *x = value(channel, n));
                }
                let mut batch = Some(samples);
                loop {
                    history.forget_before(start);
                    history.extend_from((&mut batch, first), end.min(start + window));
                    if history.end() < start + window {
                        break;
                    }
                    let expected: Vec<_> = (start..start + window).map(|n| value(1, n)).collect();
                    assert_eq!(history.slice(1, start, window as usize), expected);
                    start += hop;
                }
                assert!(batch.xor(history.give_back()).is_some());
            }
            assert!(start + window > 100);
        }
    }
}
