//! The real binary, run as a user would.

#[path = "../rig/mod.rs"]
mod rig;
mod signals;
mod sources;
mod support;

mod adaptive;
mod arrays;
mod calibration;
mod channel_health;
mod chosen_channels;
mod detector;
mod ending;
mod flowgraph;
mod formats;
mod frequencies;
mod identity;
mod idle_flags;
mod imports;
mod library;
#[cfg(feature = "soapy")]
mod live;
mod logs;
mod manual;
mod outputs;
mod outside_tools;
mod paper;
mod patterns;
mod phaser;
mod real_arrays;
mod recording;
mod refusals;
mod released;
mod released_0_2;
mod repeated_flags;
mod saving;
mod typed_files;
mod weights;
