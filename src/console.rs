//! The terminal: messages, the progress bar and Ctrl-C. Data alone goes to standard output.

use std::fmt::Debug;
use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::Context as _;
use beamtrack_blocks::Monitor;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// A run shorter than this shows no progress bar.
const QUIET_TIME: Duration = Duration::from_millis(700);

static BAR: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn start_logging() {
    // Only a second call could fail.
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Messages));
}

struct Messages;

impl<S: Subscriber> Layer<S> for Messages {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let metadata = event.metadata();
        if *metadata.level() > Level::INFO || !metadata.target().starts_with("beamtrack") {
            return;
        }
        let label = if *metadata.level() == Level::INFO { "note" } else { "warning" };
        event.record(&mut |_: &Field, message: &dyn Debug| say(&format!("{label}: {message:?}")));
    }
}

/// Writes a line to standard error, which may well be closed.
pub fn say(text: &str) {
    let _ = BAR.suspend(|| writeln!(io::stderr(), "{}", printable(text)));
}

/// Writes text to standard output. A reader that has had enough is no failure.
pub fn print(text: &str) -> anyhow::Result<()> {
    match io::stdout().write_all(printable(text).as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Text from files and devices must not command the terminal.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

/// Makes Ctrl-C stop the run in good order, and a second one end the program at once.
pub fn stop_on_interrupt(monitor: Arc<Monitor>) -> anyhow::Result<()> {
    let handler = move || {
        if IS_INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
        monitor.stop();
    };
    ctrlc::set_handler(handler).context("cannot watch for Ctrl-C")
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
            if keeps_running(QUIET_TIME) {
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
