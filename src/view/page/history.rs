//! One beam's recent past, in a fixed number of spans.

use std::collections::VecDeque;

use crate::view::span::Span;

pub struct History {
    spans: VecDeque<Span>,
    most_spans: usize,
    column_samples: u64,
}

impl History {
    pub fn new(most_spans: usize, window_samples: u64) -> Self {
        let mut history = Self { spans: VecDeque::new(), most_spans, column_samples: 1 };
        history.resize(most_spans, window_samples);
        history
    }

    /// From now on, covers the window with this many spans, of which one is still filling.
    pub fn resize(&mut self, most_spans: usize, window_samples: u64) {
        self.spans.drain(..self.spans.len().saturating_sub(most_spans));
        self.spans.shrink_to(most_spans);
        self.spans.reserve_exact(most_spans - self.spans.len());
        self.most_spans = most_spans;
        self.column_samples = window_samples.div_ceil(most_spans as u64 - 1).max(1);
    }

    pub fn add(&mut self, span: Span) {
        match self.spans.back_mut() {
            Some(last) if last.shares_column(&span, self.column_samples) => last.merge(&span),
            _ => {
                if self.spans.len() == self.most_spans {
                    self.spans.pop_front();
                }
                self.spans.push_back(span);
            }
        }
    }

    /// The spans that hold anything from this sample on.
    pub fn since(&self, sample: u64) -> impl Iterator<Item = &Span> {
        self.spans.range(self.spans.partition_point(|span| span.last_sample < sample)..)
    }
}
