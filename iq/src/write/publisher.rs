//! A ZeroMQ PUB socket on a thread of its own.

use std::io;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use tokio::sync::mpsc;
use tracing::warn;
use zeromq::{PubSocket, Socket, SocketSend};

use crate::Error;
use crate::address::resolve;
use crate::error::Named;

const QUEUE_MESSAGES: usize = 4096;

/// Time for the last messages to leave, as the socket cannot be flushed.
const LINGER: Duration = Duration::from_millis(100);

/// Sends messages to whoever subscribes, and never waits for them.
pub struct Publisher {
    name: String,
    /// Both are taken when it is dropped.
    queue: Option<mpsc::Sender<Vec<u8>>>,
    thread: Option<JoinHandle<()>>,
    has_dropped: bool,
}

impl Publisher {
    /// Listens on `host:port`. The host `*` stands for every interface.
    pub fn bind(address: &str) -> Result<Self, Error> {
        let name = format!("zmq://{address}");
        let local = resolve(&name, &address.replacen("*:", "0.0.0.0:", 1))?[0];
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.named(&name)?;
        let bound = runtime.block_on(async {
            let mut socket = PubSocket::new();
            socket.bind(&format!("tcp://{local}")).await.map(|_| socket)
        });
        let socket = bound
            .map_err(|error| io::Error::other(format!("cannot listen there: {error}")))
            .named(&name)?;
        let (queue, messages) = mpsc::channel(QUEUE_MESSAGES);
        let thread = thread::Builder::new()
            .name("zmq-publish".into())
            .spawn(move || runtime.block_on(serve(socket, messages)))
            .named(&name)?;
        Ok(Self { name, queue: Some(queue), thread: Some(thread), has_dropped: false })
    }

    /// Queues one message. If the queue is full it is dropped, with a warning the first time.
    pub fn send(&mut self, message: &[u8]) {
        let queued =
            self.queue.as_ref().is_some_and(|queue| queue.try_send(message.to_vec()).is_ok());
        if !queued && !std::mem::replace(&mut self.has_dropped, true) {
            warn!(
                "{}: messages come faster than they can be sent, and some are dropped",
                self.name
            );
        }
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        self.queue = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

async fn serve(mut socket: PubSocket, mut messages: mpsc::Receiver<Vec<u8>>) {
    while let Some(message) = messages.recv().await {
        if let Err(error) = socket.send(message.into()).await {
            warn!("ZeroMQ stopped publishing: {error}");
            return;
        }
    }
    tokio::time::sleep(LINGER).await;
}
