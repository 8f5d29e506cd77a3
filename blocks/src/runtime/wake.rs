//! Lets a thread sleep until a port it needs has changed.
//!
//! Each thread is a bit. A port that finds nothing to do leaves its thread's bit behind, and the
//! other end collects it. The runner wakes the collected threads once a work step is over.

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering, fence};

pub(crate) const MOST_THREADS: usize = u32::BITS as usize;

thread_local! {
    static THIS_THREAD: Cell<u32> = const { Cell::new(0) };
    static DUE: Cell<u32> = const { Cell::new(0) };
}

pub(super) fn register_thread(index: usize) {
    THIS_THREAD.set(1 << index);
}

pub(super) fn this_thread() -> u32 {
    THIS_THREAD.get()
}

/// The other threads that this one has given something to do since the last call.
pub(super) fn take_due() -> impl Iterator<Item = usize> {
    let mut due = DUE.take() & !THIS_THREAD.get();
    std::iter::from_fn(move || {
        let index = (due != 0).then(|| due.trailing_zeros() as usize)?;
        due &= due - 1;
        Some(index)
    })
}

#[derive(Default)]
pub(super) struct Waiter(AtomicU32);

impl Waiter {
    /// Tries, and on failure asks to be woken and tries once more, so that no wake-up is missed.
    pub fn attempt<T>(&self, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
        attempt().or_else(|| {
            self.0.store(THIS_THREAD.get(), Ordering::Relaxed);
            fence(Ordering::SeqCst);
            attempt()
        })
    }

    /// Call after making the change that the other end may be waiting for.
    pub fn notify(&self) {
        fence(Ordering::SeqCst);
        if self.0.load(Ordering::Relaxed) != 0 {
            DUE.set(DUE.get() | self.0.swap(0, Ordering::Relaxed));
        }
    }
}
