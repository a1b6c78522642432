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
//!
//! A slot of [`arms`] cannot be split so. They have a sweep of their own, under the same iteration.

mod accelerator;
mod arms;
mod arrays;
mod bellman;
mod direct;
mod iterate;
mod space;
mod sweep;

pub use arms::{ArmChoices, ArmGreedy, ArmSpace, ArmSweep};
pub use arrays::buffer::Buffer;
pub use bellman::Bellman;
pub use iterate::{Iteration, Outcome, Settings};
pub use space::choices::Choices;
pub use space::greedy::Greedy;
pub use space::{Group, Objective, Space};
pub use sweep::Sweep;

pub use crate::vectors::Vectors;
