//! The loops behind a real site's verdict: its walls, its budgets over many draws of its links,
//! and its stores through the night.

mod draws;
mod light;
mod walls;

pub use draws::{Draws, budget_losses};
pub use light::{Course, LitNode};
pub use walls::{Point, Wall};
