//! A sweep along the axis of a counted group. Both halves descend the blocks of [`Counting`],
//! and work on whole blocks wherever a move leaves the counts inside them alone.
//!
//! [`Counting`]: crate::mdp::space::counting::Counting

mod joins;
mod moves;
mod script;
mod serve;
mod triangle;
mod wait;

pub use moves::{Move, moves};
pub use serve::{CountedService, Turn};
pub use wait::CountedWait;

/// Blocks with fewer values than this stay on one thread.
const LEAST_TASK: usize = 16_384;
