//! The trackers in closed loop on the channel model, through the public interface.

mod accuracy;
mod arrays;
mod baselines;
mod bounds;
mod impairments;
mod motions;
mod patterns;
mod plane_wave;
mod sky;
mod speed;
mod states;
mod support;
mod theorems;
