//! The simulator. A slot costs what happens in it: nodes with no arrival, drain or service are
//! not visited.
//!
//! [`run`] drives the loop in [`slot`] over a [`world`], with one of the [`schedulers`].

mod alias;
mod calendar;
mod engine;
mod episode;
mod hits;
mod picked;
mod random;
mod record;
mod run;
mod schedulers;
mod sensor;
mod setup;
mod slot;
mod tally;
mod timed;
mod traffic;
mod world;

pub use episode::{Episode, Snapshot};
pub use record::{BATCH_COLUMNS, BATCHES, NODE_COLUMNS, NODE_COUNTS, Record};
pub use run::{Callback, Policy, Runs, simulate};
pub use schedulers::Protocol;
pub use setup::{Setup, Style};
