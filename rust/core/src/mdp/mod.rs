//! The exact solver (EHMDP).
//!
//! The unknown is W, the cost to come from the moment just after service. With S_k the service
//! of a node k (or of a set of them, with several beams), E the rest of the slot at every node, c its
//! expected cost and ω the discount,
//!
//! ```text
//! W = c + ω E min_k S_k W
//! ```
//!
//! The paper's value is v = min_k S_k W, and the best action is the k that attains it. So one
//! array holds both values and policy. E is a product of one small matrix for each node, and no
//! joint matrix is ever built.

mod actions;
mod anderson;
mod beams;
mod buffer;
mod chain;
mod choices;
mod counted;
mod counting;
mod course;
mod diagonals;
mod elimination;
mod fit;
mod greedy;
mod grouping;
mod history;
mod iterate;
mod lanes;
mod outer;
mod reach;
mod real;
mod residual;
mod singles;
mod space;
mod stencil;
mod sweep;
mod totals;

pub use buffer::Buffer;
pub use choices::Choices;
pub use greedy::Greedy;
pub use grouping::{Distinctions, Grouping};
pub use iterate::{Iteration, Outcome, Settings};
pub use lanes::Vectors;
pub use real::Real;
pub use residual::{Range, Step};
pub use space::Space;
pub use sweep::Sweep;
