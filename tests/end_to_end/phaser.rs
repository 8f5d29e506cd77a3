//! The manual's ADALM-PHASER command: samples over ZeroMQ, and phases through iiod.

use std::net::TcpListener;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use beamtrack_iq::Publisher;
use num_complex::Complex64;

use crate::rig::iiod::MockIiod;
use crate::support::manual::commands_in;
use crate::support::scene::{cf32, noise, turns, zadoff_chu};
use crate::support::*;

const RATE_HZ: f64 = 64e3;
const SPACING: f64 = 0.48;
const LENGTH: usize = 31;
const PERIOD: usize = 256;
/// A busy machine keeps the pace only if messages are few.
const MESSAGE_SAMPLES: usize = 4 * PERIOD;

/// Still for the calibration, and then 4° a second.
fn truth_deg(sample: u64) -> f64 {
    4.0 * (sample as f64 / RATE_HZ - 1.5).max(0.0)
}

/// What the Pluto's two channels hear of a pilot, through the phases that the chips have latched.
fn chain_gains(board: &MockIiod, angle_deg: f64) -> [Complex64; 2] {
    let phases_deg = board.phaser_beams_deg().pop().unwrap_or_default();
    let element =
        |m: usize| turns(phases_deg[m] / 360.0 - SPACING * m as f64 * angle_deg.to_radians().sin());
    [(4..8).map(element).sum(), (0..4).map(element).sum::<Complex64>() * turns(0.2)]
}

/// Plays GNU Radio, in real time.
fn publish(mut publisher: Publisher, board: &MockIiod, is_over: impl Fn() -> bool) {
    publisher.wait_for_subscribers(PATIENCE, || false);
    let began = Instant::now();
    for first in (0..).step_by(MESSAGE_SAMPLES).take_while(|_| !is_over()) {
        let due = began + Duration::from_secs_f64(first as f64 / RATE_HZ);
        sleep(due.saturating_duration_since(Instant::now()));
        let gains = chain_gains(board, truth_deg(first));
        let mut samples = noise(first, 2 * MESSAGE_SAMPLES);
        for slot in samples.chunks_mut(2 * PERIOD) {
            for (index, sample) in slot[..2 * LENGTH].iter_mut().enumerate() {
                *sample += gains[index % 2] * zadoff_chu(LENGTH, 1, index / 2);
            }
        }
        publisher.send(&cf32(samples.into_iter()));
    }
}

#[test]
fn the_manual_s_command_follows_with_the_chains_as_the_board_wires_them() {
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let (publisher, board) = (Publisher::bind(&address).unwrap(), MockIiod::phaser());
    let command = commands_in("docs/radios.md").into_iter().find(|line| line.contains("iio://"));
    let command = (command.unwrap().replace("127.0.0.1:5555", &address))
        .replace("iio://phaser.local", &board.url());
    let run = scope(|scope| {
        let running = scope.spawn(|| {
            Folder::new()
                .attempt(&format!("{command} --rate 64k --pilot-period {PERIOD} --pilots 1750"))
        });
        publish(publisher, &board, || running.is_finished());
        running.join().unwrap()
    });
    run.succeeded().follows(truth_deg, 0.6, 2.0);
}
