//! A run, for people to look at: the live page while it goes, and the plot afterwards.

pub mod page;
pub mod plot;
mod scope;
mod sketch;
mod span;
mod subject;

pub use subject::Subject;
