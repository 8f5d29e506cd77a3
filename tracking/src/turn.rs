//! Keeping a cycle of probes in step with the pilots that are really used.

use crate::Miss;

/// Tells whether a probe's turn went to waste, so that it is given again.
///
/// A cycle that moved on regardless could beat against a regular pattern of unusable slots, and
/// some of its probes would never be heard.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Turn {
    used: bool,
    unusable: bool,
}

impl Turn {
    pub fn observe(&mut self) {
        self.used = true;
    }

    /// Silence counts as use: it may be all that the probe had to hear.
    pub fn miss(&mut self, why: Miss) {
        self.used |= why == Miss::Silent;
        self.unusable |= why == Miss::Unusable;
    }

    /// Ends the turn. True if slots passed in it, and all were unusable.
    pub fn was_wasted(&mut self) -> bool {
        let Self { used, unusable } = std::mem::take(self);
        unusable && !used
    }
}
