//! A node's rules, stated once in [`rules`]. The simulator draws from them, [`kernel`] lists their
//! outcomes for the solvers, and [`budget`] bounds what they allow in the long run.

mod budget;
mod demand;
mod grouping;
mod kernel;
mod node;
mod rules;
mod state;
mod tables;

pub use budget::{Balance, Budget, Silence, use_per_slot};
pub use demand::{Demand, least_lost};
pub use grouping::{Grouping, Solved};
#[cfg(test)]
pub(crate) use node::example;
pub use node::{ChannelState, Mode, Network, Node};
pub use rules::{AFTER_SERVICE, Admission, Amount, Battery, Drift, Link, Rules, Step};
pub use state::{NodeState, Shape};
pub use tables::Tables;
