//! The serial link over a pseudo-terminal, and the iio link against the mock iiod.
#![cfg(unix)]

#[path = "../../tests/rig/mod.rs"]
mod rig;
mod support;

use std::process::Command;
use std::time::Duration;

use beamtrack_radio::ShifterLink;
use rig::iiod::{Fault, Labels, MockIiod};
use rig::pty::Pty;
use support::{assert_fails, assert_warns};

const PATIENCE: Duration = Duration::from_secs(20);
/// Whole steps of 2.8125°, different for each element.
const BEAM_DEG: [f64; 8] = [0.0, 22.5, 45.0, 67.5, 90.0, 112.5, 135.0, 357.1875];

#[test]
fn each_kind_of_link_has_its_resolution() {
    let bits = ShifterLink::native_phase_bits;
    assert_eq!(bits("iio://127.0.0.1"), Some(7));
    assert_eq!(bits("serial:///dev/ttyUSB0?baud=9600"), Some(6));
    assert_eq!(bits("udp://127.0.0.1:9"), None);
    assert_eq!(bits("iio"), None);
}

#[test]
fn a_bad_url_is_explained() {
    for (url, advice) in [
        ("127.0.0.1", "expected serial://"),
        ("serial://", "port is missing"),
        ("serial:///nonexistent?baud=0", "baud=115200"),
        ("serial:///nonexistent?speed=9600", "only option is `baud=`"),
        ("serial:///nonexistent", "dialout"),
        ("iio://", "host is missing"),
        ("iio://127.0.0.1:99999", "no port"),
        ("iio://127.0.0.1?order=a", "element numbers"),
    ] {
        assert_fails(ShifterLink::open(url, 4, None), &["--weights", url, advice]);
    }
}

#[test]
fn impossible_sizes_are_refused() {
    let (pty, board) = (Pty::open(), MockIiod::phaser());
    let open = ShifterLink::open;
    assert_fails(open(&pty.url(), 4, Some(0)), &["--phase-bits from 1 to 16"]);
    assert_fails(open(&pty.url(), 0, None), &["--elements"]);
    assert_fails(open(&board.url(), 8, Some(8)), &["--phase-bits from 1 to 7"]);
    assert_fails(open(&board.url(), 16, None), &["BEAM0, BEAM1", "--elements 8"]);
    let repeated = board.url() + "?order=0,1,2,3,4,5,6,6";
    assert_fails(open(&repeated, 8, None), &["each element from 0 to 7 once"]);
}

#[test]
fn serial_sends_a_line_of_wrapped_and_rounded_codes() {
    let phase_deg = [0.0, 5.625, 90.0, -90.0, 359.0, 725.0, -1e-20, 183.0];
    for (bits, line) in [(None, "0,1,16,48,0,1,0,33"), (Some(2), "0,0,1,3,0,0,0,2")] {
        let mut pty = Pty::open();
        let mut link = ShifterLink::open(&(pty.url() + "?baud=57600"), 8, bits).unwrap();
        link.set_phases(&phase_deg).unwrap();
        link.set_phases(&[0.0; 8]).unwrap();
        assert_eq!(pty.read_line(PATIENCE).unwrap(), line);
        assert_eq!(pty.read_line(PATIENCE).unwrap(), "0,0,0,0,0,0,0,0");
    }
}

#[test]
fn unusable_phases_are_refused_and_nothing_is_sent() {
    let mut pty = Pty::open();
    let mut link = ShifterLink::open(&pty.url(), 2, None).unwrap();
    assert_fails(link.set_phases(&[0.0]), &["2 finite phases"]);
    assert_fails(link.set_phases(&[0.0, f64::NAN]), &["2 finite phases"]);
    link.set_phases(&[180.0, 90.0]).unwrap();
    assert_eq!(pty.read_line(PATIENCE).unwrap(), "32,16");
}

#[test]
fn a_serial_port_that_nobody_reads_fails_instead_of_hanging() {
    let pty = Pty::open();
    let mut link = ShifterLink::open(&(pty.url() + "?baud=4000000"), 1000, None).unwrap();
    let outcome = (0..10_000).try_for_each(|_| link.set_phases(&[180.0; 1000]));
    assert_fails(outcome, &[&pty.url(), "took no data"]);
}

#[test]
fn an_unplugged_serial_port_is_an_error() {
    let pty = Pty::open();
    let mut link = ShifterLink::open(&pty.url(), 2, None).unwrap();
    drop(pty);
    // A process that another test is starting may hold the port for a moment.
    let outcome = (0..100_000).try_for_each(|_| link.set_phases(&[0.0; 2]));
    assert_fails(outcome, &["cannot write", "cable"]);
}

#[test]
fn a_phaser_gets_its_element_order_wherever_its_labels_are() {
    for shown in [Labels::InContext, Labels::AsAttribute, Labels::Missing] {
        let board = MockIiod::with_chips(&["BEAM1", "BEAM0"], shown);
        let mut link = ShifterLink::open(&board.url(), 8, None).unwrap();
        link.set_phases(&BEAM_DEG).unwrap();
        assert_eq!(board.latched_deg("BEAM0"), [[135.0, 357.1875, 90.0, 112.5]]);
        assert_eq!(board.latched_deg("BEAM1"), [[45.0, 67.5, 0.0, 22.5]]);
        assert_eq!(board.phaser_beams_deg(), [BEAM_DEG]);
    }
}

#[test]
fn other_chips_go_by_label_unless_an_order_is_given() {
    let board = MockIiod::with_chips(&["chip10", "chip9"], Labels::InContext);
    for query in ["", "?order=1,0,3,2,4,5,6,7"] {
        let mut link = ShifterLink::open(&(board.url() + query), 8, None).unwrap();
        link.set_phases(&BEAM_DEG).unwrap();
    }
    let expected = [[0.0, 22.5, 45.0, 67.5], [22.5, 0.0, 67.5, 45.0]];
    assert_eq!(board.latched_deg("chip9"), expected);
    assert_eq!(board.latched_deg("chip10")[0], BEAM_DEG[4..]);
}

#[test]
fn iio_phases_are_wrapped_and_rounded() {
    let board = MockIiod::with_chips(&["BEAM0"], Labels::InContext);
    for bits in [None, Some(3)] {
        let mut link = ShifterLink::open(&board.url(), 4, bits).unwrap();
        link.set_phases(&[-2.0, 359.0, 400.0, 1.5]).unwrap();
    }
    let expected = [[357.1875, 0.0, 39.375, 2.8125], [0.0, 0.0, 45.0, 0.0]];
    assert_eq!(board.latched_deg("BEAM0"), expected);
}

#[test]
fn a_board_without_the_chips_is_explained() {
    let board = MockIiod::with_chips(&[], Labels::InContext);
    let opened = ShifterLink::open(&board.url(), 8, None);
    assert_fails(opened, &["no ADAR1000", "adf4159", "Raspberry Pi"]);
}

#[test]
fn a_chip_that_is_switched_off_is_a_warning() {
    let board = MockIiod::phaser();
    board.set("BEAM1", "rx_en", "0");
    assert_warns(&["BEAM1", "rx_en"], || ShifterLink::open(&board.url(), 8, None).unwrap());
}

#[test]
fn a_closed_port_is_explained() {
    // The local end of a connection holds a port on which nothing listens.
    let board = MockIiod::phaser();
    let held = std::net::TcpStream::connect(("127.0.0.1", board.port())).unwrap();
    let url = format!("iio://{}", held.local_addr().unwrap());
    assert_fails(ShifterLink::open(&url, 8, None), &["cannot reach iiod"]);
}

#[test]
fn every_failure_of_iiod_is_explained_and_final() {
    for (fault, cause) in [
        (Fault::Errno(13), "permission denied"),
        (Fault::Errno(19), "no such device"),
        (Fault::Errno(999), "error 999"),
        (Fault::Silence, "no answer"),
        (Fault::HangUp, "connection to iiod broke"),
        (Fault::Gibberish, "not iiod's"),
    ] {
        let board = MockIiod::phaser();
        let mut link = ShifterLink::open(&board.url(), 8, None).unwrap();
        board.fail(fault);
        assert_fails(link.set_phases(&BEAM_DEG), &[&board.url(), "phase", cause]);
        board.fail(Fault::Errno(1));
        assert_fails(link.set_phases(&BEAM_DEG), &[cause]);
    }
}

#[test]
#[ignore = "needs iio_attr from libiio-utils; scripts/test runs it"]
fn the_real_libiio_agrees_with_the_mock_and_the_link() {
    let board = MockIiod::phaser();
    let iio_attr = |args: &str| {
        let output = Command::new("iio_attr")
            .args(["-u", &format!("ip:127.0.0.1:{}", board.port())])
            .args(args.split(' '))
            .output()
            .expect("install libiio-utils");
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    iio_attr("-d BEAM0 beam_mem_enable 0");
    iio_attr("-i -c BEAM0 voltage2 phase 45");
    iio_attr("-d BEAM0 rx_load_spi 1");
    assert_eq!(board.latched_deg("BEAM0"), [[0.0, 0.0, 45.0, 0.0]]);

    let mut link = ShifterLink::open(&board.url(), 8, None).unwrap();
    link.set_phases(&BEAM_DEG).unwrap();
    assert_eq!(iio_attr("-i -c BEAM1 voltage3 phase").trim(), "22.5000");
}
