//! The ways to run a policy. Each is a [`super::slot::Scheduler`], compiled into a loop of its own.

mod aging;
mod automaton;
mod buckets;
mod central;
mod contention;
mod contents;
mod forecast;
mod hazards;
mod oldest;
mod polling;
mod ranking;
mod shortlist;

pub use contention::Protocol;

pub(super) use aging::{Aging, age_marks, is_oldest_first};
pub(super) use automaton::{Automaton, Running};
pub(super) use buckets::Buckets;
pub(super) use central::{Given, RoundRobin, WholeState};
pub(super) use contention::Contention;
pub(super) use contents::Lists;
pub(super) use forecast::Forecasts;
pub(super) use oldest::Oldest;
pub(super) use polling::Reports;
pub(super) use ranking::{Ranking, Ranks};
pub(super) use shortlist::Shortlist;
