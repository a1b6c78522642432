//! The ways to choose who is served.

mod automaton;
mod buckets;
mod central;
mod contention;
mod forecast;
mod polling;
mod ranking;

pub use contention::Protocol;

pub(super) use automaton::{Automaton, Running};
pub(super) use central::{RoundRobin, WholeState};
pub(super) use contention::Contention;
pub(super) use forecast::Forecasts;
pub(super) use polling::Polling;
pub(super) use ranking::{Ranking, Ranks};
