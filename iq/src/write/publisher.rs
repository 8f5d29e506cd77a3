//! A ZeroMQ PUB socket.

use std::io;
use std::net::TcpListener;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use tracing::{info, warn};

use super::subscriber::Subscriber;
use crate::Error;
use crate::address::resolve;
use crate::error::Named;

const MAX_SUBSCRIBERS: usize = 128;
/// How far a publisher that waits gets ahead of a subscriber.
const LEAD_BYTES: usize = 1 << 20;
/// For the last messages to leave a publisher that does not wait.
const LINGER: Duration = Duration::from_millis(500);
const ACCEPT_INTERVAL: Duration = Duration::from_millis(10);
const CHECK_INTERVAL: Duration = Duration::from_millis(1);

/// Sends messages to whoever subscribes. It never waits for them, unless
/// [told to](Self::wait_for_subscribers).
pub struct Publisher {
    name: String,
    subscribers: Arc<Subscribers>,
    /// The thread that accepts connections, which ends when the sender is dropped.
    listener: Option<(Sender<()>, JoinHandle<()>)>,
    patience: Option<Patience>,
    has_dropped: bool,
}

#[derive(Default)]
struct Subscribers(Mutex<Vec<Arc<Subscriber>>>);

impl Subscribers {
    fn present(&self) -> MutexGuard<'_, Vec<Arc<Subscriber>>> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|subscriber| !subscriber.has_gone.load(Relaxed));
        all
    }
}

struct Patience {
    time: Duration,
    is_cancelled: Box<dyn Fn() -> bool + Send + Sync>,
}

impl Publisher {
    /// Listens on `host:port`. The host `*` stands for every interface.
    ///
    /// # Errors
    /// If the address is malformed, not this machine's, or in use.
    pub fn bind(address: &str) -> Result<Self, Error> {
        let name = format!("zmq://{address}");
        let local = resolve(&name, &address.replacen("*:", "0.0.0.0:", 1))?[0];
        let socket = TcpListener::bind(local)
            .and_then(|socket| socket.set_nonblocking(true).map(|()| socket))
            .map_err(|error| io::Error::other(format!("cannot listen there: {error}")))
            .named(&name)?;
        let subscribers = Arc::new(Subscribers::default());
        let ((open, closed), shared) = (bounded(0), Arc::clone(&subscribers));
        let thread = thread::Builder::new()
            .name("zmq-listen".into())
            .spawn(move || accept(&socket, &shared, &closed))
            .named(&name)?;
        let listener = Some((open, thread));
        Ok(Self { name, subscribers, listener, patience: None, has_dropped: false })
    }

    /// Waits for a first subscriber, and from then on sends no faster than subscribers receive.
    ///
    /// This is for messages that do not come in real time. Each wait ends with a warning when
    /// nothing has happened for `patience`, and without one when `is_cancelled`.
    pub fn wait_for_subscribers(
        &mut self,
        patience: Duration,
        is_cancelled: impl Fn() -> bool + Send + Sync + 'static,
    ) {
        info!("{}: waiting up to {patience:.0?} for a subscriber", self.name);
        let started = Instant::now();
        while !is_cancelled() && !self.subscribers.present().iter().any(|one| one.has_subscribed())
        {
            if started.elapsed() > patience {
                warn!("{}: nobody has subscribed, so the messages go nowhere", self.name);
                break;
            }
            thread::sleep(ACCEPT_INTERVAL);
        }
        self.patience = Some(Patience { time: patience, is_cancelled: Box::new(is_cancelled) });
    }

    /// Queues one message. Where a queue is full it is dropped, with a warning the first time.
    pub fn send(&mut self, message: &[u8]) {
        let mut has_room = true;
        for subscriber in self.subscribers.present().iter() {
            self.wait_while(subscriber, || subscriber.queued_bytes() > LEAD_BYTES);
            has_room &= subscriber.offer(message);
        }
        if !has_room && !std::mem::replace(&mut self.has_dropped, true) {
            warn!(
                "{}: messages come faster than they can be sent, and some are dropped",
                self.name
            );
        }
    }

    /// Waits for as long as `subscriber` keeps receiving, if this publisher waits at all.
    fn wait_while(&self, subscriber: &Subscriber, is_behind: impl Fn() -> bool) {
        let Some(Patience { time, is_cancelled }) = &self.patience else { return };
        let mut progress = (subscriber.sent_bytes.load(Relaxed), Instant::now());
        while is_behind()
            && !(subscriber.has_gone.load(Relaxed) || subscriber.is_stalled.load(Relaxed))
            && !is_cancelled()
        {
            let sent_bytes = subscriber.sent_bytes.load(Relaxed);
            if sent_bytes > progress.0 {
                progress = (sent_bytes, Instant::now());
            } else if progress.1.elapsed() > *time {
                warn!("{}: a subscriber has taken nothing for {time:.0?}; going on", self.name);
                subscriber.is_stalled.store(true, Relaxed);
            }
            thread::sleep(CHECK_INTERVAL);
        }
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        if let Some((open, thread)) = self.listener.take() {
            drop(open);
            let _ = thread.join();
        }
        let subscribers = self.subscribers.present().clone();
        subscribers.iter().for_each(|subscriber| subscriber.close());
        for subscriber in subscribers.iter().filter(|subscriber| subscriber.has_subscribed()) {
            self.wait_while(subscriber, || true);
        }
        let deadline = Instant::now() + LINGER;
        while !self.subscribers.present().is_empty() && Instant::now() < deadline {
            thread::sleep(CHECK_INTERVAL);
        }
        subscribers.iter().for_each(|subscriber| subscriber.hang_up());
    }
}

fn accept(socket: &TcpListener, subscribers: &Subscribers, closed: &Receiver<()>) {
    while closed.recv_timeout(ACCEPT_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        let Ok((stream, _)) = socket.accept() else { continue };
        let mut present = subscribers.present();
        let subscriber = Arc::new(Subscriber::new(stream));
        let served = Arc::clone(&subscriber);
        let thread = thread::Builder::new().name("zmq-subscriber".into());
        if present.len() < MAX_SUBSCRIBERS && thread.spawn(move || served.serve()).is_ok() {
            present.push(subscriber);
        }
    }
}
