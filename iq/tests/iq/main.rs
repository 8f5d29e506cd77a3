//! The crate as its users see it. One binary, because each takes long to link.

mod captures;
mod damage;
mod files;
mod foreign;
mod forms;
mod gnuradio;
mod heimdall;
mod matlab;
mod planar;
mod python;
mod sdriq;
mod sigmf;
mod sigmf_timing;
mod streams;
mod support;
mod wav;
mod writers;
mod zmq_frames;
