//! Planning at any size: two lower bounds on every schedule's loss, and indices to schedule by.

mod pooled;
mod priced;
mod relaxation;
mod stale;

pub use pooled::pooled_loss;
pub use relaxation::{Bound, Relaxation};
pub use stale::stale_indices;
