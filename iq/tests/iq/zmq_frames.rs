//! ZeroMQ messages of several frames, and heartbeats.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};
use std::process::Command;
use std::thread;

use crate::support::*;

type Message = Vec<Vec<u8>>;

/// What a PUB socket sends on connecting, from ZMTP's specification.
const HANDSHAKE: [&[u8]; 3] = [
    b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x01NULL",
    &[0; 48],
    b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03PUB",
];

fn on_the_wire(message: &Message) -> Vec<u8> {
    let frame = |(index, body): (usize, &Vec<u8>)| {
        let flags = 2 | u8::from(index + 1 < message.len());
        [&[flags][..], &(body.len() as u64).to_be_bytes(), body].concat()
    };
    message.iter().enumerate().flat_map(frame).collect()
}

/// What is read from a publisher that sends `bytes`, and what that is sent in return.
fn exchange(bytes: Vec<u8>, channels: usize) -> (Result<Contents, String>, Vec<u8>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("zmq://{}", listener.local_addr().unwrap());
    let publisher = thread::spawn(move || {
        let (mut peer, mut answers) = (listener.accept().unwrap().0, Vec::new());
        // A reader that refuses hangs up early.
        let _ = peer.write_all(&[HANDSHAKE.concat(), bytes].concat());
        let _ = peer.shutdown(Shutdown::Write);
        let _ = peer.read_to_end(&mut answers);
        answers
    });
    let contents = try_read(&mut open_with(url, &hints("", channels)), 1000, usize::MAX);
    (contents, publisher.join().unwrap())
}

fn receive(messages: &[Message], channels: usize) -> Result<Contents, String> {
    exchange(messages.iter().flat_map(on_the_wire).collect(), channels).0
}

fn frames(signal: &Signal) -> Message {
    signal.chunks(1).map(cf32).collect()
}

#[test]
fn the_samples_are_found_among_keys_and_headers() {
    let (key, json, counter) =
        (b"antennas".to_vec(), br#"{"rate": 1000000}"#.to_vec(), vec![1; 16]);
    let layouts: [&dyn Fn(&Signal) -> Message; 7] = [
        &frames,
        &|part| [vec![key.clone()], frames(part)].concat(),
        &|part| [vec![key.clone(), counter.clone()], frames(part)].concat(),
        &|part| [frames(part), vec![json.clone()]].concat(),
        &|part| vec![key.clone(), cf32(part)],
        &|part| vec![counter.clone(), cf32(part)],
        &|part| vec![cf32(part), json.clone()],
    ];
    for channels in [1, 2, 5] {
        let signal = signal(channels, 20_000);
        for (index, layout) in layouts.iter().enumerate() {
            let parts = [0..200, 200..200, 200..201, 201..203, 203..20_000];
            let messages = parts.map(|range| layout(&part(&signal, range)));
            assert!(receive(&messages, channels).unwrap().signal == signal, "{channels} {index}");
        }
    }
}

#[test]
fn frames_that_do_not_make_the_channels_are_refused() {
    let (four, two) = (frames(&signal(4, 200)), frames(&signal(2, 200)));
    for (messages, channels, words) in [
        (vec![four.clone()], 0, "--interleaved 4"),
        (vec![four.clone()], 2, "--interleaved 4"),
        (vec![four, two.clone()], 4, "from 4 frames to 2"),
        (vec![vec![two[0].clone(), two[1][8..].to_vec()]], 2, "differ in length"),
        (vec![vec![vec![1; 8]; 5000]], 2, "limit"),
    ] {
        let message = receive(&messages, channels).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
    let huge = [&[3][..], &u64::MAX.to_be_bytes()].concat();
    assert!(exchange(huge, 2).0.unwrap_err().contains("64 MiB"));
}

#[test]
fn a_heartbeat_is_answered_with_its_context() {
    let signal = signal(1, 10);
    let bytes = [b"\x04\x0a\x04PING\0\x09abc".to_vec(), on_the_wire(&frames(&signal))].concat();
    let (contents, answers) = exchange(bytes, 1);
    assert_eq!(contents.unwrap().signal, signal);
    assert!(answers.ends_with(b"\x04\x08\x04PONGabc"), "{answers:?}");
}

#[test]
#[ignore = "needs pyzmq; scripts/test runs it"]
fn libzmq_with_heartbeats_stays_connected_through_a_silence() {
    let address = free_address();
    let mut recording = open_with(format!("zmq://{address}"), &hints("", 3));
    let sender =
        Command::new("/usr/bin/python3").arg(python_helper("sender.py")).arg(address).status();
    assert!(sender.unwrap().success());
    assert!(try_read(&mut recording, 100, usize::MAX).unwrap().signal == signal(3, 500));
}
