//! Counts the transfers that a device without timestamps has lost, by when the others arrive.
//!
//! A transfer's lateness is its time of arrival less its place in the stream. A busy machine adds
//! to that for a while, and a loss adds to it for good. So a late transfer is in doubt until a
//! punctual one follows it, or until the least lateness has been met several times.

/// In shorter transfers a loss cannot be told from the delays of scheduling.
const SHORTEST_TRANSFER_S: f64 = 5e-3;
/// The lateness is steady once this many transfers agree on its least.
const STEADY_TRANSFERS: u32 = 3;
/// How long it is watched if a count of transfers explains it, and if none does. A busy machine can
/// delay every transfer for the shorter time.
const COUNTED_S: f64 = 0.1;
const UNEXPLAINED_S: f64 = 0.4;
/// An overflow that has not been counted after this long is only estimated.
const COUNTING_LIMIT_S: f64 = 5.0;
/// In transfers: the lateness that raises a doubt, and how near two must be to agree.
const LATE: f64 = 0.5;
const AGREEMENT: f64 = 0.2;
/// How much slower than the wall clock a device may run.
const DRIFT: f64 = 0.03;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Nothing was lost up to here.
    Punctual,
    Open,
    /// The last `placed` transfers follow a loss. Those in doubt before them lie on either side.
    Lost {
        transfers: u64,
        placed: usize,
        is_exact: bool,
    },
}

pub struct Cadence {
    transfer_s: f64,
    /// The lateness of a punctual transfer.
    floor_s: f64,
    /// Until a transfer has been waited for, the floor may hold a backlog.
    has_caught_up: bool,
    has_overflowed: bool,
    /// When the last transfer came whose place is known.
    placed_s: f64,
    plateau: Option<Plateau>,
}

/// The least lateness since a late transfer was waited for.
struct Plateau {
    lateness_s: f64,
    began_s: f64,
    /// How many transfers that were waited for have had that lateness, and when the last came.
    agreeing: u32,
    agreed_s: f64,
    /// The latest transfers that are known to follow the loss.
    placed: usize,
}

impl Cadence {
    pub fn new(transfer_s: f64) -> Self {
        Self {
            transfer_s,
            floor_s: f64::INFINITY,
            has_caught_up: false,
            has_overflowed: false,
            placed_s: 0.0,
            plateau: None,
        }
    }

    /// Notes that the driver has reported a loss.
    pub fn overflow(&mut self) {
        (self.has_overflowed, self.plateau) = (true, None);
    }

    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }

    /// Whether the transfers in doubt are likelier to follow a loss than a delay.
    pub fn suspects_loss(&self) -> bool {
        self.has_overflowed
            || self.plateau.as_ref().is_some_and(|plateau| plateau.agreeing >= STEADY_TRANSFERS)
    }

    /// Takes a transfer that came at `now_s`, and ends `received_s` into all that has come.
    /// `was_awaited` if the driver had run empty.
    pub fn judge(&mut self, now_s: f64, received_s: f64, was_awaited: bool) -> Verdict {
        let lateness_s = now_s - received_s;
        let is_countable = self.transfer_s >= SHORTEST_TRANSFER_S;
        let is_late = is_countable && lateness_s - self.floor_s > LATE * self.transfer_s;
        if !is_late && !self.has_overflowed {
            self.floor_s = lateness_s.min(self.floor_s + DRIFT * self.transfer_s);
            self.has_caught_up |= was_awaited;
            (self.placed_s, self.plateau) = (now_s, None);
            return Verdict::Punctual;
        }
        if self.has_overflowed && (!is_countable || now_s - self.placed_s > COUNTING_LIMIT_S) {
            let transfers = self.restart(now_s, lateness_s, false);
            return Verdict::Lost { transfers, placed: 1, is_exact: false };
        }

        // A lateness that is no longer met has had another loss added to it.
        let patience_s = UNEXPLAINED_S.max(2.0 * self.transfer_s);
        self.plateau.take_if(|plateau| was_awaited && now_s - plateau.agreed_s > patience_s);
        if was_awaited && self.plateau.is_none() {
            self.plateau = Some(Plateau {
                lateness_s,
                began_s: now_s,
                agreeing: 0,
                agreed_s: now_s,
                placed: 0,
            });
        }
        let Some(plateau) = &mut self.plateau else { return Verdict::Open };
        let above = (lateness_s - plateau.lateness_s) / self.transfer_s;
        if above < -AGREEMENT {
            plateau.agreeing = 0;
            // Only a driver that has reported its loss and run empty is known to be past it.
            plateau.placed *= usize::from(self.has_overflowed);
        }
        plateau.placed += 1;
        plateau.lateness_s = plateau.lateness_s.min(lateness_s);
        if !was_awaited || above > AGREEMENT {
            return Verdict::Open;
        }
        (plateau.agreeing, plateau.agreed_s) = (plateau.agreeing + 1, now_s);

        // A driver loses whole transfers, and says so. A radio's own buffer loses any number of
        // samples in silence, which the clock cannot count.
        let lost = (plateau.lateness_s - self.floor_s) / self.transfer_s;
        let is_whole = lost > LATE && (lost - lost.round()).abs() < AGREEMENT;
        let is_exact = self.has_overflowed && self.has_caught_up && is_whole;
        let watch_s = if is_exact { COUNTED_S } else { UNEXPLAINED_S };
        if plateau.agreeing < STEADY_TRANSFERS || now_s - plateau.began_s < watch_s {
            return Verdict::Open;
        }
        let Plateau { lateness_s, placed, .. } = *plateau;
        Verdict::Lost { transfers: self.restart(now_s, lateness_s, true), placed, is_exact }
    }

    /// Takes `lateness_s` as punctual from now on, and gives the transfers that this says were lost.
    fn restart(&mut self, now_s: f64, lateness_s: f64, has_caught_up: bool) -> u64 {
        let lost = ((lateness_s - self.floor_s) / self.transfer_s).max(0.0);
        *self = Self {
            floor_s: lateness_s,
            has_caught_up,
            placed_s: now_s,
            ..Self::new(self.transfer_s)
        };
        lost.round() as u64
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    const TRANSFER_S: f64 = 0.013;

    /// Gives the losses found in 300 transfers, of which `arrival` gives the times in transfers.
    fn losses(overflow_at: Option<u32>, arrival: impl Fn(f64) -> f64) -> Vec<(u64, bool)> {
        let mut cadence = Cadence::new(TRANSFER_S);
        let verdicts: Vec<_> = (0..300)
            .map(|index| {
                if overflow_at == Some(index) {
                    cadence.overflow();
                }
                let (count, jitter) = (f64::from(index), f64::from(index * 7 % 10) * 0.01);
                let was_awaited = arrival(count) > arrival(count - 1.0);
                cadence.judge(
                    (arrival(count) + jitter) * TRANSFER_S,
                    count * TRANSFER_S,
                    was_awaited,
                )
            })
            .collect();
        assert_eq!(verdicts[299], Verdict::Punctual);
        let loss = |verdict| match verdict {
            Verdict::Lost { transfers, is_exact, .. } => Some((transfers, is_exact)),
            _ => None,
        };
        verdicts.into_iter().filter_map(loss).collect()
    }

    fn after_loss(transfers: f64) -> impl Fn(f64) -> f64 {
        move |count| if count < 100.0 { count } else { count + transfers }
    }

    #[test]
    fn a_stall_a_slow_recovery_and_a_slow_clock_are_no_loss() {
        for stall in [1.0, 1.5, 14.0, 90.0] {
            let stalled = |count: f64| if count < 100.0 { count } else { count.max(100.0 + stall) };
            assert_eq!(losses(None, stalled), []);
            let slow =
                |count: f64| stalled(count).max(stalled(count.min(100.0)) + (count - 100.0) / 2.0);
            assert_eq!(losses(None, slow), []);
        }
        assert_eq!(losses(None, |count| count * 1.01), []);
    }

    #[test]
    fn only_a_reported_loss_of_whole_transfers_is_exact() {
        for lost in [1, 2, 40] {
            assert_eq!(losses(Some(100), after_loss(lost as f64)), [(lost, true)]);
            assert_eq!(losses(None, after_loss(lost as f64)), [(lost, false)]);
        }
        assert_eq!(losses(Some(100), after_loss(2.4)), [(2, false)]);
        assert_eq!(losses(Some(100), after_loss(0.0)), [(0, false)]);
    }

    #[test]
    fn on_a_busy_machine_an_overflow_is_counted_soon_and_nothing_else_is() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..200 {
            let (mut cadence, mut now_s, mut found) = (Cadence::new(TRANSFER_S), 0.0, Vec::new());
            for index in 0..300 {
                if index == 100 {
                    cadence.overflow();
                }
                let received_s = f64::from(index) * TRANSFER_S;
                let due_s = received_s + if index < 100 { 0.0 } else { 7.0 * TRANSFER_S };
                // Every other transfer waits for up to five time slices.
                let delay_s = if random.random() { random.random_range(0.0..0.02) } else { 0.0 };
                let was_awaited = due_s > now_s;
                now_s = f64::max(now_s, due_s + delay_s);
                if let Verdict::Lost { transfers, is_exact, .. } =
                    cadence.judge(now_s, received_s, was_awaited)
                {
                    found.push((transfers, is_exact, index < 140));
                }
            }
            assert_eq!(found, [(7, true, true)]);
        }
    }

    #[test]
    fn a_loss_soon_after_another_is_added_to_it() {
        let arrival = |count: f64| after_loss(2.0)(count) + if count < 105.0 { 0.0 } else { 3.0 };
        assert_eq!(losses(None, arrival), [(5, false)]);
    }

    #[test]
    fn an_overflow_is_estimated_if_transfers_are_short_or_never_waited_for() {
        for (transfer_s, read) in [(1e-3, 1), (0.3, 7)] {
            let mut cadence = Cadence::new(transfer_s);
            cadence.judge(0.0, 0.0, true);
            cadence.overflow();
            let verdicts = (1..=read)
                .map(f64::from)
                .map(|count| cadence.judge((count + 10.0) * transfer_s, count * transfer_s, false));
            let estimate = Verdict::Lost { transfers: 10, placed: 1, is_exact: false };
            assert!(verdicts.filter(|&verdict| verdict != Verdict::Open).eq([estimate]));
        }
    }

    #[test]
    fn a_loss_before_the_reader_has_ever_caught_up_is_not_exact() {
        let arrival = |count: f64| if count < 3.0 { 4.0 } else { count + 6.0 };
        assert_eq!(losses(Some(3), arrival), [(4, false)]);
    }
}
