//! The simulator. A slot costs what happens in it: nodes with no arrival, drain or service are
//! not visited.
//!
//! [`run`] drives the loop in [`slot`] over a [`world`], with one of the [`engines`]. All that is
//! random comes from [`draw`]. [`arms`] have a slot of their own.

pub mod arms;
mod draw;
mod engines;
mod episode;
mod foresight;
mod run;
mod slot;
mod world;

pub use engines::Protocol;
pub use episode::{Episode, Snapshot};
pub use foresight::foresight;
pub use run::{Callback, Policy, Runs, simulate};
pub use world::record::{BATCH_COLUMNS, BATCHES, NODE_COLUMNS, NODE_COUNTS, Record};
pub use world::setup::{Setup, Style};
