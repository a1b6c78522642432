//! Planning at any size: two lower bounds on every schedule's loss, and indices to schedule by.

mod pooled;
mod priced;
mod relaxation;
mod stale;

pub use pooled::{Queue, pooled_loss};
pub use priced::{Index, MOST_ENTRIES, Offer, Prices, fits_band};
pub use relaxation::{Bound, Relaxation};
pub use stale::stale_indices;
