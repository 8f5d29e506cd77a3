//! Drives an outlet from its own thread, which sends each setting at its time.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use tracing::{Dispatch, dispatcher};

use super::outlet::Outlet;
use crate::messages::{BATCH_ENTRIES, Command, Due, Row};
use crate::schedule::{Departure, SharedLedger};

/// The most that can wait. Beyond it, the oldest is lost.
const MOST_WAITING: usize = 1 << 14;
/// A sleep overshoots by a good part of the time between two pilots. So it ends early by what three
/// in four have overshot, within this limit, and the rest is spun.
const LONGEST_SPIN: Duration = Duration::from_micros(150);
const SPIN_STEP: Duration = Duration::from_nanos(500);

/// A command, a row that gets a message of its own, or both.
struct Parcel {
    command: Option<Command>,
    row: Option<Row>,
}

impl Parcel {
    fn is_timed(&self) -> bool {
        self.command.as_ref().is_some_and(|command| command.cue.due != Due::Now)
    }
}

struct Mailbox {
    waiting: VecDeque<Parcel>,
    newest_row: Option<Row>,
    lost: u64,
    is_closed: bool,
}

struct Shared {
    mailbox: Mutex<Mailbox>,
    news: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Mailbox> {
        self.mailbox.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Dispatcher {
    shared: Arc<Shared>,
    pub carries_rows: bool,
    thread: Option<JoinHandle<anyhow::Result<()>>>,
}

impl Dispatcher {
    /// Without a `ledger` all goes out at once. The one that `keeps_ledger` times the loop.
    pub fn start(
        outlet: Box<dyn Outlet>,
        ledger: Option<SharedLedger>,
        keeps_ledger: bool,
    ) -> anyhow::Result<Self> {
        let waiting = VecDeque::with_capacity(2 * BATCH_ENTRIES);
        let mailbox = Mutex::new(Mailbox { waiting, newest_row: None, lost: 0, is_closed: false });
        let (shared, carries_rows) =
            (Arc::new(Shared { mailbox, news: Condvar::new() }), outlet.carries_rows());
        let kept = ledger.clone().filter(|_| keeps_ledger);
        if let Some((ledger, queue_len)) = kept.as_ref().zip(outlet.queue_len()) {
            ledger.lock().use_pins(queue_len);
        }
        let spin = LONGEST_SPIN / 2;
        let mut courier = Courier { outlet, shared: Arc::clone(&shared), ledger, kept, spin };
        let logs = dispatcher::get_default(Dispatch::clone);
        let work = move || dispatcher::with_default(&logs, || courier.run());
        let thread = std::thread::Builder::new().name("shifters".into()).spawn(work)?;
        Ok(Self { shared, carries_rows, thread: Some(thread) })
    }

    /// Takes a row, a command or both. Unless the row `is_sent` it only rides with later commands.
    /// Gives the number that have been lost since the last call.
    pub fn post(&self, row: Option<&Row>, is_sent: bool, command: Option<&Command>) -> u64 {
        let mut mailbox = self.shared.lock();
        if row.is_some() {
            mailbox.newest_row = row.cloned();
        }
        let parcel = Parcel { command: command.cloned(), row: row.filter(|_| is_sent).cloned() };
        if parcel.command.is_none() && parcel.row.is_none() {
            return 0;
        }
        let waited = mailbox.waiting.len();
        if parcel.command.is_some() && !parcel.is_timed() {
            mailbox.waiting.retain(|earlier| self.carries_rows && !earlier.is_timed());
        }
        if mailbox.waiting.len() == MOST_WAITING {
            mailbox.waiting.pop_front();
        }
        let lost = std::mem::take(&mut mailbox.lost) + (waited - mailbox.waiting.len()) as u64;
        mailbox.waiting.push_back(parcel);
        let is_next = mailbox.waiting.len() == 1;
        drop(mailbox);
        if is_next {
            self.shared.news.notify_one();
        }
        lost
    }

    /// Fails if the link has.
    pub fn check(&mut self) -> anyhow::Result<()> {
        join(self.thread.take_if(|thread| thread.is_finished()))
    }

    /// Waits until all that is due at once has gone out.
    pub fn close(mut self) -> anyhow::Result<()> {
        let thread = self.thread.take();
        drop(self);
        join(thread)
    }
}

impl Drop for Dispatcher {
    fn drop(&mut self) {
        let mut mailbox = self.shared.lock();
        mailbox.waiting.retain(|parcel| !parcel.is_timed());
        mailbox.is_closed = true;
        self.shared.news.notify_one();
    }
}

fn join(thread: Option<JoinHandle<anyhow::Result<()>>>) -> anyhow::Result<()> {
    let crashed = |_| anyhow!("the link to the shifters crashed, which is a bug in beamtrack");
    thread.map_or(Ok(()), |thread| thread.join().map_err(crashed)?)
}

/// The thread's own.
struct Courier {
    outlet: Box<dyn Outlet>,
    shared: Arc<Shared>,
    ledger: Option<SharedLedger>,
    /// The same, if it is this link's to write.
    kept: Option<SharedLedger>,
    spin: Duration,
}

impl Courier {
    fn run(&mut self) -> anyhow::Result<()> {
        while let Some((Parcel { command, row }, departure)) = self.next_due() {
            let sample = departure.and_then(|departure| departure.sample);
            // Without the radio's clock, there would be no telling whether a write was late.
            if !self.tie_clock()? && sample.is_some() {
                continue;
            }
            let kept = self.kept.as_ref().zip(command.as_ref());
            while sample.is_none() && departure.is_some_and(|it| Instant::now() < it.leaves) {
                std::hint::spin_loop();
            }
            kept.inspect(|(ledger, command)| ledger.lock().begin(command, sample, Instant::now()));
            let sent = self.outlet.send(command.as_ref().map(|it| &it.probe), row.as_ref(), sample);
            let (has_gone, now) = (matches!(sent, Ok(true)), Instant::now());
            kept.inspect(|(ledger, _)| ledger.lock().end(has_gone, now));
            if !sent? {
                self.shared.lock().lost += 1;
            }
        }
        Ok(())
    }

    /// Says whether the ledger has all that it needs of the radio's clock.
    fn tie_clock(&mut self) -> anyhow::Result<bool> {
        let Some(ledger) = self.kept.as_ref().filter(|it| it.lock().needs_clock_reading()) else {
            return Ok(true);
        };
        Ok(self.outlet.read_clock()?.map(|reading| ledger.lock().tie_clock(reading)).is_some())
    }

    /// Sleeps until a parcel is all but due, and drops those whose time has passed.
    fn next_due(&mut self) -> Option<(Parcel, Option<Departure>)> {
        let is_timed = self.kept.is_some() && self.outlet.queue_len().is_some();
        let mut mailbox = self.shared.lock();
        loop {
            let Some(parcel) = mailbox.waiting.front() else {
                if mailbox.is_closed {
                    return None;
                }
                mailbox = self.shared.news.wait(mailbox).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            let cued = self.ledger.as_ref().zip(parcel.command.as_ref());
            let departure =
                cued.and_then(|(ledger, it)| ledger.lock().departure(&it.cue, is_timed));
            let now = Instant::now();
            if departure.is_some_and(|it| now.max(it.leaves) > it.expires) {
                mailbox.waiting.pop_front();
                mailbox.lost += 1;
                continue;
            }
            // Pins keep their own time, and a program that only watches needs none.
            let spin = if is_timed || self.kept.is_none() { Duration::ZERO } else { self.spin };
            let wait = departure.and_then(|it| it.leaves.checked_duration_since(now + spin));
            let Some(wait) = wait else {
                let Parcel { command, row } = mailbox.waiting.pop_front()?;
                let row = row.or_else(|| mailbox.newest_row.clone());
                return Some((Parcel { command, row }, departure));
            };
            let woken = self.shared.news.wait_timeout(mailbox, wait);
            mailbox = woken.unwrap_or_else(PoisonError::into_inner).0;
            self.spin = match now.elapsed().checked_sub(wait) {
                // The machine is busy, and a thread that spins more would only wait longer for it.
                Some(over) if over > LONGEST_SPIN => self.spin,
                Some(over) if over > self.spin => (self.spin + 3 * SPIN_STEP).min(LONGEST_SPIN),
                Some(_) => self.spin.saturating_sub(SPIN_STEP),
                None => self.spin,
            };
        }
    }
}
