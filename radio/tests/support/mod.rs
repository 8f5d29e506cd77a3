//! Checks on errors and warnings.

use std::fmt::{Debug, Display};
use std::sync::{Arc, Mutex};

use tracing::field::Field;
use tracing::{Event, Level, Metadata, Subscriber, span};

#[track_caller]
pub fn assert_mentions(text: impl Display, phrases: &[&str]) {
    let text = text.to_string();
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in: {text}");
    }
}

#[track_caller]
pub fn assert_fails<T>(result: Result<T, impl Display>, phrases: &[&str]) {
    match result {
        Ok(_) => panic!("expected an error with {phrases:?}"),
        Err(error) => assert_mentions(error, phrases),
    }
}

/// Runs `work`, which must warn exactly once.
#[track_caller]
pub fn assert_warns<T>(phrases: &[&str], work: impl FnOnce() -> T) -> T {
    let (result, warnings) = warnings_of(work);
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert_mentions(&warnings[0], phrases);
    result
}

pub fn warnings_of<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let warnings = Arc::new(Mutex::new(Vec::new()));
    let result = tracing::subscriber::with_default(Collector(warnings.clone()), work);
    let warnings = warnings.lock().unwrap().clone();
    (result, warnings)
}

struct Collector(Arc<Mutex<Vec<String>>>);

impl Subscriber for Collector {
    fn enabled(&self, metadata: &Metadata) -> bool {
        *metadata.level() == Level::WARN
    }

    fn event(&self, event: &Event) {
        let mut warnings = self.0.lock().unwrap();
        event.record(&mut |_: &Field, value: &dyn Debug| warnings.push(format!("{value:?}")));
    }

    fn new_span(&self, _: &span::Attributes) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
