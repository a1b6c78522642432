//! Random numbers, and ways to find the few nodes that an event hits. It knows no rules.

pub mod alias;
pub mod calendar;
pub mod hits;
pub mod node_set;
pub mod random;
