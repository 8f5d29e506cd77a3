//! What a subscriber sends to our publisher after its greeting.
#![no_main]

use std::net::{TcpListener, TcpStream};
use std::sync::{LazyLock, Mutex};

use beamtrack_iq::Publisher;

static BOUND: LazyLock<(Mutex<Publisher>, String)> = LazyLock::new(|| {
    let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    (Mutex::new(Publisher::bind(&free).unwrap()), free)
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (publisher, address) = &*BOUND;
    beamtrack_fuzz::greet_and_send(TcpStream::connect(address).unwrap(), input);
    publisher.lock().unwrap().send(input);
});
