//! A node's rules, stated once in [`rules`]. The simulator draws from them, [`kernel`] lists their
//! outcomes for the solvers, and [`budget`] bounds what they allow in the long run.

mod budget;
mod choice;
mod demand;
mod kernel;
mod node;
mod rules;
mod sparse;
mod state;
mod tables;

pub use budget::{Balance, Budget, Silence, use_per_slot};
pub use choice::{Choice, Chooser, HighestPriority};
pub use demand::{Demand, least_lost};
pub use kernel::{Kernel, Stage};
#[cfg(test)]
pub(crate) use node::example;
pub use node::{ChannelState, Mode, Network, Node};
pub use rules::{AFTER_SERVICE, Admission, Amount, Battery, Drift, Link, Rules, Step};
pub use sparse::{Entry, Sparse};
pub use state::{NodeState, Shape};
pub use tables::Tables;
