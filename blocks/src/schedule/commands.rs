//! What virtual shifters are to hold, and until when.

use std::collections::VecDeque;

use crate::messages::Command;
use crate::runtime::{Input, Work};

/// The receiving end of the weight sink's commands.
pub(crate) struct Schedule {
    input: Input<Vec<Command>>,
    commands: VecDeque<Command>,
}

impl Schedule {
    pub fn new(input: Input<Vec<Command>>, expected_len: usize) -> Self {
        Self { input, commands: VecDeque::with_capacity(expected_len) }
    }

    /// Takes all that has come, so that the sink never waits on its own loop. False once the sink
    /// has gone.
    pub fn receive(&mut self) -> bool {
        loop {
            match self.input.batch() {
                Ok(commands) => self.commands.extend(commands.drain(..)),
                Err(work) => return work != Work::Done,
            }
            self.input.release();
        }
    }

    /// The command in force at `sample`, if it has come. Samples must be asked for in order.
    pub fn at(&mut self, sample: i64) -> Option<&Command> {
        while self.commands.front().is_some_and(|command| command.until <= sample) {
            self.commands.pop_front();
        }
        self.commands.front()
    }
}
