//! Behind phase shifters, one measurement tells little of its direction, and cannot be parted.

use beamtrack_tracking::separation::WaveFinder;
use beamtrack_tracking::{Array, Rig, Steering};

use super::{Arrays, FrontEnd, Query, Setup};
use crate::measurement::Measurements;
use crate::tracker::contact::Contact;
use crate::tracker::follower::Follower;

pub(super) struct Shifters {
    array: Array,
    /// The elements behind one chain of a whole line, whose gain has a closed form.
    subarray: Option<Rig>,
    /// The frequency, over the first, that the trackers have their array at, if it can be changed.
    tuned_ratio: Option<f64>,
}

impl Shifters {
    pub fn new(array: &Array, setup: &Setup) -> Self {
        let tuned_ratio = (array.line().is_none() && setup.has_one_signal).then_some(1.0);
        let mut shifters = Self { array: array.clone(), subarray: None, tuned_ratio };
        shifters.use_array(array);
        shifters
    }
}

impl FrontEnd for Shifters {
    fn can_locate(&self) -> bool {
        false
    }

    fn use_array(&mut self, array: &Array) {
        let line = array.plain_line().filter(|_| array.live_elements() == array.elements());
        self.subarray = line.and_then(|rig| {
            let subarray = Rig::new(rig.elements_per_chain(), 1, rig.spacing_wavelengths());
            subarray.ok()?.with_phase_bits(rig.phase_bits()).ok()
        });
        self.array = array.clone();
    }

    fn separate(&mut self, query: Query, _: &mut Measurements, contacts: &mut Vec<Contact>) {
        contacts.push(Contact { spread_beamwidths: 0.0, ..query.whole });
    }

    /// No observation can be turned to another frequency. A line's sine is put right afterwards, and
    /// any other array is itself changed.
    fn tune(&mut self, arrays: &mut Arrays, frequency_ratio: f64) -> bool {
        let change = self.tuned_ratio.map_or(1.0, |tuned| frequency_ratio / tuned);
        if (change - 1.0).abs() > 4.0 * WaveFinder::FREQUENCY_STEP
            && let (Ok(tracking), Ok(data)) =
                (arrays.tracking.at_frequency(change), arrays.data.at_frequency(change))
        {
            (*arrays, self.tuned_ratio) = (Arrays { tracking, data }, Some(frequency_ratio));
            return true;
        }
        false
    }

    fn sine_scale(&self, frequency_ratio: f64) -> f64 {
        self.array.line().map_or(1.0, |_| frequency_ratio)
    }

    fn probe(&self, follower: &mut Follower, lead_pilots: u32) -> Steering {
        follower.tracker.next_probe(lead_pilots)
    }

    fn gain(&self, setting: &Steering, follower: &Follower) -> Option<f64> {
        Some(match self.subarray {
            Some(subarray) => {
                let sine = follower.tracker.estimate().bearing()?.sine;
                self.array.chains() as f64 * subarray.gain(setting, sine).norm_sqr()
            }
            None => self.array.power_through(setting, follower.direction()?),
        })
    }
}
