//! A node's rules, stated once in [`rules`]. The simulator draws from them; [`kernel`] lists
//! their outcomes for the solvers.

mod budget;
mod kernel;
mod node;
mod rules;
mod tables;

pub use budget::{Balance, Budget};
pub use kernel::{Kernel, Sparse, Tap};
#[cfg(test)]
pub(crate) use node::example;
pub use node::{ChannelState, Network, Node, NodeState};
pub use rules::{Amount, Battery, Link, Rules};
pub use tables::Tables;
