//! HTTP on one thread, where no connection can hold up another.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::rc::Rc;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinHandle, LocalSet, spawn_local, yield_now};
use tokio::time::sleep;

use super::routes::Routes;

const CATCH_UP_INTERVAL: Duration = Duration::from_millis(10);
/// One more closes the oldest, so stalled ones can neither shut others out nor use up the files.
const MOST_CONNECTIONS: usize = 128;
/// A connection that asks for nothing is closed after this long.
const IDLE_TIME: Duration = Duration::from_secs(20);
/// Of a request's head, and of the responses that wait for a slow reader.
const BUFFER_BYTES: usize = 64 << 10;

/// Serves until it is dropped, which frees the port.
pub struct Server {
    /// Closing it ends the thread.
    running: Option<mpsc::Sender<()>>,
    thread: Option<thread::JoinHandle<()>>,
}

impl Drop for Server {
    fn drop(&mut self) {
        self.running = None;
        // A panic there has been reported, and is no failure of the run.
        let _ = self.thread.take().map(thread::JoinHandle::join);
    }
}

pub fn start(socket: std::net::TcpListener, routes: Routes) -> io::Result<Server> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    socket.set_nonblocking(true)?;
    let listener = runtime.block_on(async { TcpListener::from_std(socket) })?;
    let (running, ended) = mpsc::channel();
    let serve = move || {
        let (tasks, routes) = (LocalSet::new(), Rc::new(RefCell::new(routes)));
        tasks.spawn_local(accept(listener, Rc::clone(&routes)));
        tasks.block_on(&runtime, keep_up(routes, ended));
    };
    let thread = thread::Builder::new().name("page".into()).spawn(serve)?;
    Ok(Server { running: Some(running), thread: Some(thread) })
}

async fn keep_up(routes: Rc<RefCell<Routes>>, ended: mpsc::Receiver<()>) {
    while ended.try_recv() == Err(mpsc::TryRecvError::Empty) {
        routes.borrow_mut().catch_up();
        sleep(CATCH_UP_INTERVAL).await;
    }
}

async fn accept(listener: TcpListener, routes: Rc<RefCell<Routes>>) {
    let mut connections: VecDeque<JoinHandle<()>> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // The client has gone, or files have run out for now. Either passes.
            sleep(CATCH_UP_INTERVAL).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        connections.push_back(spawn_local(converse(stream, Rc::clone(&routes))));
        if connections.len() > MOST_CONNECTIONS {
            connections.pop_front().inspect(JoinHandle::abort);
        }
    }
}

async fn converse(stream: TcpStream, routes: Rc<RefCell<Routes>>) {
    let routes = &routes;
    let service = service_fn(|request| async move {
        // Takes turns with the others, even if the client sends many requests at once.
        yield_now().await;
        Ok::<_, Infallible>(routes.borrow_mut().answer(&request))
    });
    // A connection's failure is the browser's business, and it will come again.
    let _ = stream.set_nodelay(true);
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(IDLE_TIME)
        .max_buf_size(BUFFER_BYTES)
        .half_close(true)
        .serve_connection(TokioIo::new(stream), service)
        .await;
}
