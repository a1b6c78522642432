//! The simulator. A slot costs what happens in it: nodes with no arrival, drain or service are
//! not visited.

mod alias;
mod automaton;
mod buckets;
mod calendar;
mod central;
mod contention;
mod episode;
mod forecast;
mod hits;
mod polling;
mod random;
mod ranking;
mod record;
mod run;
mod traffic;
mod world;

pub use contention::Protocol;
pub use episode::{Episode, Snapshot};
pub use record::{BATCH_COLUMNS, BATCHES, NODE_COLUMNS, NODE_COUNTS, Record};
pub use run::{Callback, Policy, Runs, simulate};
pub use world::Scenario;
