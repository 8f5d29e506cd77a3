//! Pipes and sockets.

use std::fs::File;
use std::io::Write;
use std::net::TcpListener;
use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use beamtrack_iq::{Chunk, Hints, IqWriter, Publisher, Recording, SampleStream, Samples};

use crate::forms::*;
use crate::support::*;

#[test]
fn a_pipe_is_recognised_by_its_first_bytes() {
    let (folder, signal) = (Folder::new(), signal(3, 20_000));
    for (index, (name, bytes)) in self_describing(&signal).into_iter().enumerate() {
        assert!(read(open(folder.fifo(&index.to_string(), bytes))).signal == signal, "{name}");
    }
    assert!(read(open_with(folder.fifo("raw", cs16(&signal)), &hints("cs16", 3))).signal == signal);
    assert_refused(&[folder.fifo("unknown", cs16(&signal))], &Hints::default(), "--format");
    assert_refused(&[folder.fifo("empty", Vec::new())], &Hints::default(), "before any samples");
}

/// Runs itself again, with its standard streams redirected.
#[test]
fn samples_pass_from_standard_input_to_standard_output() {
    const IS_CHILD: &str = "BEAMTRACK_TEST_STANDARD_STREAMS";
    if env::var_os(IS_CHILD).is_some() {
        let mut writer = IqWriter::create("-", None, None, false).unwrap();
        writer.write(&read(open("-")).signal[1]).unwrap();
        return writer.finish().unwrap();
    }
    let (folder, signal) = (Folder::new(), signal(2, 300));
    let output = Command::new(env::current_exe().unwrap())
        .arg("samples_pass_from_standard_input")
        .env(IS_CHILD, "1")
        .stdin(File::open(folder.file("a", wav(&signal))).unwrap())
        .output()
        .unwrap();
    // The test harness prints around the samples.
    let expected = cf32(&signal[1..]);
    assert!(output.stdout.windows(expected.len()).any(|bytes| bytes == expected));
}

#[test]
fn pipes_of_unequal_length_end_with_the_shortest() {
    let (folder, signal) = (Folder::new(), signal(2, 50_000));
    let short = part(&signal, 0..40_000);
    let paths =
        [folder.fifo("0.cf32", cf32(&signal[..1])), folder.fifo("1.cs16", cs16(&short[1..]))];
    let recording = Recording::open(&paths, &Hints::default()).unwrap();
    assert!(expect_warnings(&["1.cs16"], || read(recording)).signal == short);
}

#[test]
fn a_slow_pipe_is_idle_and_then_delivers_what_has_come() {
    let (folder, signal) = (Folder::new(), signal(2, 10));
    let (path, bytes) = (folder.empty_fifo("pipe"), cs16(&signal));
    let mut recording = open_with(&path, &hints("cs16", 2));
    let mut buffer = Samples::new(2, 4096);
    assert_eq!(recording.read(&mut buffer).unwrap(), Chunk::Idle);
    let mut pipe = File::create(&path).unwrap();
    pipe.write_all(&bytes[..27]).unwrap();
    assert_eq!(try_read(&mut recording, 4096, 3).unwrap().signal, part(&signal, 0..3));
    assert_eq!(recording.read(&mut buffer).unwrap(), Chunk::Idle);
    pipe.write_all(&bytes[27..]).unwrap();
    drop(pipe);
    assert_eq!(read(recording).signal, part(&signal, 3..10));
}

#[test]
fn a_late_header_that_contradicts_the_flags_is_an_error() {
    let folder = Folder::new();
    let path = folder.empty_fifo("pipe");
    let mut recording = open_with(&path, &hints("cs16", 0));
    std::fs::write(&path, wav(&signal(2, 10))).unwrap();
    assert!(try_read(&mut recording, 10, 10).unwrap_err().contains("--interleaved 2"));
}

/// Subscribes before anything is bound. The first message is repeated until one sample arrives.
fn subscribe(messages: Vec<Vec<u8>>, hints: &Hints) -> Result<Contents, String> {
    let address = free_address();
    let mut recording = open_with(format!("zmq://{address}"), hints);
    let mut buffer = Samples::new(recording.channels(), 1);
    assert_eq!(recording.read(&mut buffer).unwrap(), Chunk::Idle);
    let mut publisher = Publisher::bind(&address).unwrap();
    while recording.read(&mut buffer).unwrap() == Chunk::Idle {
        publisher.send(&messages[0]);
        thread::sleep(Duration::from_millis(500));
    }
    messages[1..].iter().for_each(|message| publisher.send(message));
    drop(publisher);
    try_read(&mut recording, 100, usize::MAX)
}

#[test]
fn a_publisher_gives_up_on_a_subscriber_that_never_comes_or_stalls() {
    let (address, patience) = (free_address(), Duration::from_millis(200));
    let mut publisher = Publisher::bind(&address).unwrap();
    expect_warnings(&["nobody has subscribed"], || {
        publisher.wait_for_subscribers(patience, || false)
    });
    let _unread = open(format!("zmq://{address}"));
    publisher.wait_for_subscribers(Duration::from_secs(30), || false);
    publisher.wait_for_subscribers(patience, || false);
    let message = vec![0; 1 << 20];
    let flood = move || (0..100).for_each(|_| publisher.send(&message));
    expect_warnings(&["has taken nothing", "dropped"], flood);
}

fn tagged(offset: u64, items: &[u8]) -> Vec<u8> {
    [&[0xf0, 0x5f, 1][..], &offset.to_le_bytes(), &[0; 8], items].concat()
}

#[test]
fn tag_offsets_reveal_lost_messages() {
    let signal = signal(2, 31);
    let message = |offset, range| tagged(offset, &cf32(&part(&signal, range)));
    let messages =
        vec![message(499, 0..1), message(500, 1..11), message(517, 11..21), message(527, 21..31)];
    let contents = subscribe(messages, &hints("", 2)).unwrap();
    assert_eq!(contents, Contents { signal: part(&signal, 1..31), gaps: vec![(10, 7, true)] });
}

#[test]
fn items_of_another_size_are_refused() {
    let too_large = (0..3).map(|n| tagged(n, &[0; 32])).collect();
    let too_small = (0..20).map(|n| tagged(4 * n, &[0; 32])).collect();
    let split = vec![vec![0; 16], vec![0; 24]];
    for messages in [too_large, too_small, split] {
        assert!(subscribe(messages, &hints("", 2)).unwrap_err().contains("--interleaved"));
    }
}

#[test]
fn a_peer_that_is_not_zeromq_is_an_error() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut recording = open(format!("tcp://{}", listener.local_addr().unwrap()));
    let (mut client, _) = listener.accept().unwrap();
    client.write_all(&[0x55; 100]).unwrap();
    assert!(try_read(&mut recording, 10, 10).unwrap_err().contains("does not speak ZeroMQ"));
}

#[test]
fn a_port_in_use_is_an_error() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    assert!(Publisher::bind(&address).err().unwrap().to_string().contains(&address));
}
