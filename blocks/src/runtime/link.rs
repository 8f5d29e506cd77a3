//! A lock-free, one-way link that carries recycled batches.
//!
//! Full batches go down one ring and come back up another, so nothing is allocated once running.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::Work;
use super::wake::{Waiter, this_thread};

#[derive(Default)]
struct Shared {
    sender: Waiter,
    receiver: Waiter,
    closed: AtomicBool,
}

impl Shared {
    fn close(&self) {
        self.closed.store(true, Ordering::Release);
        self.sender.notify();
        self.receiver.notify();
    }
}

struct Parcel<T> {
    batch: T,
    /// The thread that last filled it.
    packer: u32,
}

/// A link with `depth` batches from `make`.
pub(crate) fn link<T>(depth: usize, make: impl Fn() -> T) -> (Output<T>, Input<T>) {
    let (send_full, receive_full) = HeapRb::new(depth).split();
    let (send_spent, receive_spent) = HeapRb::new(depth).split();
    let shared = Arc::new(Shared::default());
    let free = (0..depth).map(|_| Box::new(Parcel { batch: make(), packer: 0 })).collect();
    (
        Output {
            full: send_full,
            spent: receive_spent,
            free,
            current: None,
            shared: Arc::clone(&shared),
        },
        Input { full: receive_full, spent: send_spent, current: None, shared },
    )
}

/// The sending end. Dropping it ends the stream.
pub(crate) struct Output<T> {
    full: HeapProd<Box<Parcel<T>>>,
    spent: HeapCons<Box<Parcel<T>>>,
    /// The last to come back is the last here.
    free: Vec<Box<Parcel<T>>>,
    current: Option<Box<Parcel<T>>>,
    shared: Arc<Shared>,
}

impl<T> Output<T> {
    /// A batch to fill, with old contents. It stays the same one until [`send`](Self::send).
    ///
    /// Without one, the error is what the block should answer.
    pub fn batch(&mut self) -> Result<&mut T, Work> {
        if self.current.is_none() {
            self.free.extend(self.spent.pop_iter());
            if self.free.is_empty() {
                self.free.extend(self.shared.sender.attempt(|| self.spent.try_pop()));
            }
            // Memory that another core has in its cache is several times as dear to write.
            let own = self.free.iter().rposition(|parcel| parcel.packer == this_thread());
            self.current = own.map(|index| self.free.remove(index)).or_else(|| self.free.pop());
        }
        match &mut self.current {
            _ if self.shared.closed.load(Ordering::Acquire) => Err(Work::Done),
            Some(parcel) => Ok(&mut parcel.batch),
            None => Err(Work::Idle),
        }
    }

    pub fn send(&mut self) {
        let mut parcel = self.current.take().expect("a batch was filled");
        parcel.packer = this_thread();
        assert!(self.full.try_push(parcel).is_ok(), "the ring has room for every batch");
        self.shared.receiver.notify();
    }
}

impl<T> Drop for Output<T> {
    fn drop(&mut self) {
        self.shared.close();
    }
}

/// The receiving end. Dropping it tells the sender to stop.
pub(crate) struct Input<T> {
    full: HeapCons<Box<Parcel<T>>>,
    spent: HeapProd<Box<Parcel<T>>>,
    current: Option<Box<Parcel<T>>>,
    shared: Arc<Shared>,
}

impl<T> Input<T> {
    /// The oldest batch. It stays the same one until [`release`](Self::release).
    ///
    /// Without one, the error is what the block should answer.
    pub fn batch(&mut self) -> Result<&mut T, Work> {
        if self.current.is_none() {
            self.current = self.shared.receiver.attempt(|| self.full.try_pop());
        }
        if self.current.is_none() {
            if !self.shared.closed.load(Ordering::Acquire) {
                return Err(Work::Idle);
            }
            // The sender's last batch may have come just before it closed.
            self.current = self.full.try_pop();
        }
        self.current.as_mut().map(|parcel| &mut parcel.batch).ok_or(Work::Done)
    }

    pub fn release(&mut self) {
        let batch = self.current.take().expect("a batch was received");
        assert!(self.spent.try_push(batch).is_ok(), "the ring has room for every batch");
        self.shared.sender.notify();
    }

    /// Releases the batch and passes its contents on without a copy. An `output` that has closed
    /// gets nothing; one that has not must have shown a free batch.
    pub fn forward(&mut self, output: Option<&mut Output<T>>) {
        if let (Some(parcel), Some(output)) = (&mut self.current, output)
            && let Ok(free) = output.batch()
        {
            std::mem::swap(&mut parcel.batch, free);
            output.send();
        }
        self.release();
    }

    /// The batches waiting, and the most that can.
    pub fn queue(&self) -> (usize, usize) {
        (self.full.occupied_len() + usize::from(self.current.is_some()), self.full.capacity().get())
    }
}

impl<T> Drop for Input<T> {
    fn drop(&mut self) {
        self.shared.close();
    }
}

/// Unwraps a port's batch, or returns from `work` with the port's answer.
macro_rules! ready {
    ($batch:expr) => {
        match $batch {
            Ok(batch) => batch,
            Err(work) => return Ok(work),
        }
    };
}
pub(crate) use ready;
