//! What a ZeroMQ sender sends after its greeting: frames, commands and GNU Radio's tags.
#![no_main]

use std::net::TcpListener;
use std::sync::LazyLock;

use beamtrack_fuzz::{check, greet_and_send, with_hints};

static LISTENER: LazyLock<TcpListener> =
    LazyLock::new(|| TcpListener::bind("127.0.0.1:0").unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (hints, bytes) = with_hints(input);
    let url = format!("zmq://{}", LISTENER.local_addr().unwrap());
    std::thread::scope(|scope| {
        scope.spawn(|| greet_and_send(LISTENER.accept().unwrap().0, bytes));
        check(url.as_ref(), &hints);
    });
});
