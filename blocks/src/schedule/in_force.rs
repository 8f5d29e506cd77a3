//! The settings that have been in force.

use std::collections::VecDeque;
use std::ops::Range;

use beamtrack_tracking::Steering;

use crate::messages::BATCH_ENTRIES;

/// Something that changes at known samples.
pub(crate) struct Timeline<T>(VecDeque<(i64, T)>);

impl<T> Timeline<T> {
    pub fn new() -> Self {
        Self(VecDeque::with_capacity(2 * BATCH_ENTRIES))
    }

    pub fn push(&mut self, sample: i64, value: T) {
        self.0.push_back((sample, value));
    }

    /// What held just before `sample`, and since when.
    pub fn before(&self, sample: i64) -> Option<&(i64, T)> {
        self.0.iter().take_while(|(since, _)| *since < sample).last()
    }

    /// Keeps what holds at `sample`, and all after it.
    pub fn forget_before(&mut self, sample: i64) {
        while self.0.get(1).is_some_and(|(since, _)| *since <= sample) {
            self.0.pop_front();
        }
    }
}

pub(crate) struct InForce {
    /// `None` while the shifters settle.
    settings: Timeline<Option<Steering>>,
    /// Real shifters hold a probe until the next has come round the loop. A tracker would take the
    /// pilots in between for new tries, and a probe into a null for a run of misses.
    is_used_once: bool,
    /// The sample at which the setting that was last used took effect.
    last_used: Option<i64>,
}

impl InForce {
    pub fn new(is_used_once: bool) -> Self {
        Self { settings: Timeline::new(), is_used_once, last_used: None }
    }

    /// Gives whether that is a change.
    pub fn set(&mut self, sample: i64, setting: Option<&Steering>) -> bool {
        let is_change = self.settings.0.back().is_none_or(|(_, last)| last.as_ref() != setting);
        if is_change {
            self.settings.push(sample, setting.cloned());
        }
        is_change
    }

    /// The one setting that was in force for all of `samples`, and since when.
    pub fn over(&self, samples: Range<i64>) -> Option<(i64, &Steering)> {
        let (since, setting) = self.settings.before(samples.end)?;
        setting.as_ref().filter(|_| *since <= samples.start).map(|setting| (*since, setting))
    }

    /// The label for a pilot over `samples`, if it may be used. `is_heard` uses the setting up.
    pub fn label(&mut self, samples: Range<i64>, is_heard: bool) -> Option<Steering> {
        let (since, setting) = self.over(samples).filter(|it| self.last_used != Some(it.0))?;
        let setting = setting.clone();
        if self.is_used_once && is_heard {
            self.last_used = Some(since);
        }
        Some(setting)
    }

    pub fn forget_before(&mut self, sample: i64) {
        self.settings.forget_before(sample);
    }
}
