//! The buffer that every reader fills and every writer drains.

use num_complex::Complex32;

/// Simultaneous samples of several channels, each channel contiguous in memory.
#[derive(Clone, Debug)]
pub struct Samples {
    data: Vec<Complex32>,
    /// Index in `data` of the first cache-line boundary.
    origin: usize,
    stride: usize,
    channels: usize,
    capacity: usize,
    len: usize,
}

const SAMPLES_PER_CACHE_LINE: usize = 8;

impl Samples {
    /// An empty buffer with room for `capacity` samples on each of `channels`.
    pub fn new(channels: usize, capacity: usize) -> Self {
        // An odd number of cache lines a channel keeps the channels out of each other's cache sets.
        let stride = (capacity.div_ceil(SAMPLES_PER_CACHE_LINE) | 1) * SAMPLES_PER_CACHE_LINE;
        let data = vec![Complex32::ZERO; channels * stride + SAMPLES_PER_CACHE_LINE];
        let origin = data.as_ptr().addr().wrapping_neg() % 64 / size_of::<Complex32>();
        Self { data, origin, stride, channels, capacity, len: 0 }
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The most samples that a channel can hold.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The number of samples on each channel.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it holds no samples.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Sets the number of samples on each channel. Growing exposes earlier contents.
    ///
    /// # Panics
    /// If `len` exceeds the capacity.
    pub fn set_len(&mut self, len: usize) {
        assert!(len <= self.capacity, "{len} samples exceed the capacity");
        self.len = len;
    }

    /// One channel's samples.
    ///
    /// # Panics
    /// May panic if there is no such channel.
    pub fn channel(&self, index: usize) -> &[Complex32] {
        &self.data[self.origin + index * self.stride..][..self.len]
    }

    /// One channel's samples, to write.
    ///
    /// # Panics
    /// May panic if there is no such channel.
    pub fn channel_mut(&mut self, index: usize) -> &mut [Complex32] {
        &mut self.data[self.origin + index * self.stride..][..self.len]
    }

    /// Every channel in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[Complex32]> + Clone {
        (0..self.channels).map(|index| self.channel(index))
    }

    /// Every channel in order, to write.
    pub fn iter_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [Complex32]> {
        let len = self.len;
        self.data[self.origin..]
            .chunks_exact_mut(self.stride)
            .take(self.channels)
            .map(move |channel| &mut channel[..len])
    }

    /// The room from sample `at` on, for the channels from `first_channel` on.
    pub(crate) fn planes(&mut self, first_channel: usize, at: usize) -> Planes<'_> {
        Planes {
            data: &mut self.data[self.origin + first_channel * self.stride + at..],
            stride: self.stride,
        }
    }
}

/// Where a reader puts samples: channel `c` starts at `data[c * stride]`.
pub(crate) struct Planes<'a> {
    pub data: &'a mut [Complex32],
    pub stride: usize,
}

impl Planes<'_> {
    pub fn channel(&mut self, index: usize, len: usize) -> &mut [Complex32] {
        &mut self.data[index * self.stride..][..len]
    }

    /// The same channels, `samples` later.
    pub fn after(&mut self, samples: usize) -> Planes<'_> {
        Planes { data: &mut self.data[samples..], stride: self.stride }
    }
}
