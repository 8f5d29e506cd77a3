//! Carries one device's blocks from its pump to the reader, and the empty ones back.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::block::Block;
use crate::Error;

/// Why a pump has stopped.
#[derive(Clone)]
pub enum Halt {
    LateStart,
    Failure(Error),
}

pub struct Queue {
    /// The most blocks that it holds.
    pub capacity: usize,
    state: Mutex<State>,
    news: Condvar,
}

struct State {
    full: VecDeque<Block>,
    empty: Vec<Block>,
    halt: Option<Halt>,
}

impl Queue {
    pub fn new(capacity: usize) -> Self {
        // The pump holds as many again, and each side one more.
        let empty = Vec::with_capacity(2 * capacity + 3);
        let state = State { full: VecDeque::with_capacity(capacity), empty, halt: None };
        Self { capacity, state: Mutex::new(state), news: Condvar::new() }
    }

    /// Adds a block, in place of the oldest if there is no room.
    pub fn push(&self, block: Block) {
        let mut state = self.state();
        let oldest = if state.full.len() == self.capacity { state.full.pop_front() } else { None };
        state.full.push_back(block);
        if let Some(oldest) = oldest {
            state.full[0].is_exact &= oldest.is_exact;
            state.empty.push(oldest);
        }
        drop(state);
        self.news.notify_one();
    }

    pub fn halt(&self, halt: Halt) {
        self.state().halt = Some(halt);
        self.news.notify_one();
    }

    /// The oldest block, if one comes by `deadline`. A halt shows once all have been taken.
    pub fn pop(&self, deadline: Instant) -> Result<Option<Block>, Halt> {
        let wait = deadline.saturating_duration_since(Instant::now());
        let is_quiet = |state: &mut State| state.full.is_empty() && state.halt.is_none();
        let waited = self.news.wait_timeout_while(self.state(), wait, is_quiet);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        match state.full.pop_front() {
            None => state.halt.clone().map_or(Ok(None), Err),
            block => Ok(block),
        }
    }

    pub fn is_half_full(&self) -> bool {
        2 * self.state().full.len() >= self.capacity
    }

    pub fn recycle(&self, block: Block) {
        self.state().empty.push(block);
    }

    /// The block that was used last, as it is the likeliest to be in the cache.
    pub fn spare(&self) -> Option<Block> {
        self.state().empty.pop()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
