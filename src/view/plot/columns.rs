//! A track of any length in a fixed number of spans, which widen as it grows.

use crate::view::span::Span;

/// After a halving, there is still about one for each pixel.
const MOST_SPANS: usize = 2048;

pub struct Columns {
    spans: Vec<Span>,
    column_samples: u64,
    round_samples: u64,
}

impl Columns {
    /// A beam's rows come `round_samples` apart.
    pub fn new(round_samples: u64) -> Self {
        Self { spans: Vec::with_capacity(MOST_SPANS), column_samples: round_samples, round_samples }
    }

    pub fn add(&mut self, span: Span) {
        while self.spans.len() == MOST_SPANS {
            self.widen();
        }
        match self.spans.last_mut() {
            Some(last) if last.shares_column(&span, self.column_samples) => last.merge(&span),
            _ => self.spans.push(span),
        }
    }

    fn widen(&mut self) {
        self.column_samples *= 2;
        self.spans.dedup_by(|later, earlier| {
            let merges = earlier.shares_column(later, self.column_samples);
            if merges {
                earlier.merge(later);
            }
            merges
        });
    }

    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// All the rows in one span, if there are any.
    pub fn total(&self) -> Option<Span> {
        self.spans.iter().copied().reduce(|mut total, span| {
            total.merge(&span);
            total
        })
    }

    /// The runs of spans that have `something`, with no gap in the stream between them.
    pub fn stretches(
        &self,
        something: impl Fn(&Span) -> bool + Copy,
    ) -> impl Iterator<Item = &[Span]> {
        let are_joined = move |earlier: &Span, later: &Span| {
            let follows = later.first_sample <= earlier.last_sample + 2 * self.round_samples;
            follows && something(earlier) && something(later)
        };
        self.spans.chunk_by(are_joined).filter(move |stretch| something(&stretch[0]))
    }
}
