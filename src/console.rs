//! The terminal: messages, the progress bar and Ctrl-C. Data alone goes to standard output.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use anyhow::Context as _;
use beamtrack_blocks::Monitor;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde::Serialize;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{ParseError, Targets};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// A run shorter than this shows no progress bar.
const QUIET_TIME: Duration = Duration::from_millis(700);
const KEPT_MESSAGES: usize = 50;
const KEPT_MESSAGE_LETTERS: usize = 600;

static BAR: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);
static INTERRUPTED: OnceLock<()> = OnceLock::new();
static IS_QUIET: AtomicBool = AtomicBool::new(false);
static HAS_FAILED: AtomicBool = AtomicBool::new(false);
static RECENT: Mutex<VecDeque<Message>> = Mutex::new(VecDeque::new());

/// A note or warning, kept for the live page.
#[derive(Clone, Serialize)]
pub struct Message {
    level: &'static str,
    text: String,
    /// How often it was said.
    count: u64,
}

/// Prints the logs that `RUST_LOG` asks for, or else notes and warnings. Each step of `verbosity`
/// is a level more or less than that default, and wins over `RUST_LOG`.
pub fn start_logging(verbosity: i32) {
    let asked = std::env::var("RUST_LOG").unwrap_or_default();
    let filter = log_filter(&asked, verbosity);
    let shown = filter.as_ref().map_or_else(|_| at_level(Level::INFO), Targets::clone);
    IS_QUIET.store(verbosity < 0, Ordering::Relaxed);
    // Only a second call could fail.
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(Messages(shown)),
    );
    if let Err(error) = filter {
        tracing::warn!("RUST_LOG={asked} is ignored: {error}");
    }
}

fn log_filter(asked: &str, verbosity: i32) -> Result<Targets, ParseError> {
    let asked: Vec<_> = asked.split(',').map(str::trim).filter(|part| !part.is_empty()).collect();
    Ok(match verbosity {
        ..=-2 => at_level(Level::ERROR),
        -1 => at_level(Level::WARN),
        0 if asked.is_empty() => at_level(Level::INFO),
        0 => match asked.join(",").parse::<Targets>()? {
            asked if asked.default_level().is_some() => asked,
            // What is meant for another program must not silence our warnings.
            asked => at_level(Level::INFO).with_targets(asked),
        },
        1 => at_level(Level::DEBUG),
        2.. => at_level(Level::TRACE),
    })
}

fn at_level(level: Level) -> Targets {
    Targets::new().with_target("beamtrack", level)
}

/// Prints these logs. The page gets the notes and warnings all the same.
struct Messages(Targets);

impl<S: Subscriber> Layer<S> for Messages {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let (level, target) = (*event.metadata().level(), event.metadata().target());
        let (is_shown, is_kept) = (self.0.would_enable(target, &level), level <= Level::INFO);
        if !(is_shown || is_kept) || !target.starts_with("beamtrack") {
            return;
        }
        let label = match level {
            Level::ERROR | Level::WARN => "warning",
            Level::INFO => "note",
            _ => "debug",
        };
        event.record(&mut |_: &Field, message: &dyn Debug| {
            let text = format!("{message:?}");
            if is_kept {
                keep(&mut RECENT.lock().unwrap_or_else(PoisonError::into_inner), label, &text);
            }
            if is_shown {
                say(&format!("{label}: {text}"));
            }
        });
    }
}

fn keep(recent: &mut VecDeque<Message>, level: &'static str, text: &str) {
    let text: String = printable(text).chars().take(KEPT_MESSAGE_LETTERS).collect();
    let earlier = recent.iter().position(|message| message.text == text);
    let count = earlier.and_then(|index| recent.remove(index)).map_or(0, |message| message.count);
    recent.truncate(KEPT_MESSAGES - 1);
    recent.push_front(Message { level, text, count: count + 1 });
}

/// The last notes and warnings, newest first.
pub fn recent_messages() -> Vec<Message> {
    RECENT.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
}

/// Says why the program fails. It does so once, as a run with a page says it long before it exits.
pub fn say_failure(error: &anyhow::Error) {
    if !HAS_FAILED.swap(true, Ordering::Relaxed) {
        say(&format!("error: {error:#}"));
    }
}

/// Says how the work goes, unless asked to be quiet.
pub fn report(text: &str) {
    if !IS_QUIET.load(Ordering::Relaxed) {
        say(text);
    }
}

/// Writes a line to standard error, which may well be closed.
pub fn say(text: &str) {
    let _ = BAR.suspend(|| writeln!(io::stderr(), "{}", printable(text)));
}

/// Writes text to standard output. A reader that has had enough is no failure.
pub fn print(text: &str) -> anyhow::Result<()> {
    let write =
        || io::stdout().write_all(printable(text).as_bytes()).and_then(|()| io::stdout().flush());
    match BAR.suspend(write) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Labels and values in two columns.
pub fn table<L: AsRef<str>>(rows: impl IntoIterator<Item = (L, String)>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let width =
        rows.iter().map(|(label, _)| label.as_ref().chars().count().min(40)).max().unwrap_or(0) + 2;
    let row = |(label, value): &(L, String)| {
        format!("{:width$}{}\n", label.as_ref(), value.replace('\n', &format!("\n{:width$}", "")))
    };
    rows.iter().map(row).collect()
}

/// Text from files and devices must not command the terminal.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

/// Makes Ctrl-C stop the run in good order, and a second one end the program at once.
pub fn stop_on_interrupt(monitor: Arc<Monitor>) -> anyhow::Result<()> {
    let handler = move || {
        if INTERRUPTED.set(()).is_err() {
            std::process::exit(130);
        }
        monitor.stop();
    };
    ctrlc::set_handler(handler).context("cannot watch for Ctrl-C")
}

/// Whether Ctrl-C has come.
pub fn is_interrupted() -> bool {
    INTERRUPTED.get().is_some()
}

/// Sleeps until Ctrl-C, which [`stop_on_interrupt`] must be watching for.
pub fn wait_for_interrupt() {
    INTERRUPTED.wait();
}

/// Shows the progress of `work`, on a terminal, once it has taken a while.
pub fn with_progress<T>(
    monitor: &Monitor,
    total_samples: Option<u64>,
    work: impl FnOnce() -> T,
) -> T {
    let template = match total_samples {
        Some(_) => "{wide_bar} {percent:>3} %  {eta} left",
        None => "{spinner} {human_pos} samples in {elapsed}; Ctrl-C ends the run",
    };
    let (running, ended) = std::sync::mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let keeps_running = |time| {
                ended
                    .recv_timeout(time)
                    .is_err_and(|error| error == std::sync::mpsc::RecvTimeoutError::Timeout)
            };
            if keeps_running(QUIET_TIME) && !IS_QUIET.load(Ordering::Relaxed) {
                ProgressStyle::with_template(template)
                    .into_iter()
                    .for_each(|style| BAR.set_style(style));
                total_samples.into_iter().for_each(|total| BAR.set_length(total));
                BAR.set_draw_target(ProgressDrawTarget::stderr());
                while keeps_running(Duration::from_millis(200)) {
                    BAR.set_position(monitor.samples());
                }
                BAR.finish_and_clear();
            }
        });
        let _running = running;
        work()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kept_messages_are_bounded_and_repeats_are_counted() {
        let mut recent = VecDeque::new();
        for number in 0..1000 {
            keep(&mut recent, "warning", &format!("{number} {}", "é".repeat(5000)));
            keep(&mut recent, "warning", "again");
        }
        assert_eq!(recent.len(), KEPT_MESSAGES);
        assert_eq!((recent[0].text.as_str(), recent[0].count), ("again", 1000));
        assert!(recent[1].text.starts_with("999 "));
        assert_eq!(recent[1].text.chars().count(), KEPT_MESSAGE_LETTERS);
    }
}
