//! The loops behind a real site's verdict: its walls, and its budgets over many draws of its links.

mod draws;
mod walls;

pub use draws::{Draws, budget_losses};
pub use walls::{Point, Wall};
