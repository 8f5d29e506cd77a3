//! Reads one device that sends short packets straight into the caller's buffer.

use std::slice;
use std::time::Instant;

use beamtrack_iq::{Chunk, Samples};

use super::block::Block;
use super::lane::{Arrival, Lane, Slices, start_all};
use super::timeline::Loss;
use crate::Error;

pub struct SingleDevice {
    lane: Lane,
    /// The samples that revealed a gap, which wait here while the gap is reported.
    held: Block,
    /// How many of them have gone out.
    released: u64,
}

impl SingleDevice {
    pub fn new(lane: Lane) -> Self {
        let held = Block::new(lane.radio.channels.len(), lane.read_size);
        Self { lane, held, released: 0 }
    }

    pub fn start(&mut self) -> Result<(), Error> {
        start_all(slice::from_mut(&mut self.lane))
    }

    pub fn read(&mut self, buffer: &mut Samples, deadline: Instant) -> Result<Chunk, Error> {
        if self.released < self.held.end() {
            buffer.set_len(buffer.capacity().min((self.held.end() - self.released) as usize));
            self.held.copy_into(buffer, &self.lane.radio.places, self.released);
            self.released += buffer.len() as u64;
            return Ok(Chunk::Samples);
        }
        buffer.set_len(buffer.capacity().min(self.lane.read_size));
        loop {
            let timeout = deadline.saturating_duration_since(Instant::now());
            let mut slices = in_device_order(buffer, &self.lane.radio.places);
            let arrival = self.lane.read(&mut slices, timeout)?;
            drop(slices);
            match arrival {
                Arrival::Samples { count, loss } => {
                    buffer.set_len(count);
                    return Ok(match loss {
                        Loss::None => Chunk::Samples,
                        Loss::Exact(samples) => self.hold(buffer, samples, true),
                        Loss::Estimated(samples) => self.hold(buffer, samples, false),
                    });
                }
                Arrival::LateStart => self.start()?,
                Arrival::Nothing | Arrival::Fault => {}
            }
            if Instant::now() >= deadline {
                return Ok(Chunk::Idle);
            }
        }
    }

    fn hold(&mut self, buffer: &Samples, samples: u64, exact: bool) -> Chunk {
        self.held.samples.set_len(buffer.len());
        for (slice, &place) in self.held.samples.iter_mut().zip(&self.lane.radio.places) {
            slice.copy_from_slice(buffer.channel(place));
        }
        self.released = 0;
        Chunk::Gap { samples, exact }
    }
}

fn in_device_order<'a>(buffer: &'a mut Samples, places: &[usize]) -> Slices<'a> {
    let mut by_place: Slices = buffer.iter_mut().collect();
    let take = |&place: &usize| std::mem::take(&mut by_place[place]);
    places.iter().map(take).collect()
}
