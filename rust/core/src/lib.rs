//! Scheduling in wirelessly powered sensor networks: the model, its solvers and its simulator.
//!
//! This crate knows battery levels and probabilities, never watts or files. It trusts the ranges
//! of a [`model::Node`]'s fields, which the Python package checks.

mod error;
mod job;
pub mod kernel;
pub mod mdp;
pub mod model;
pub mod plan;
pub mod sim;
pub mod site;
mod vectors;

pub use error::{Error, Result};
pub use job::Job;
