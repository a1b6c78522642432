//! What shortens the way to the solution. It only steers: the proof in [`super::iterate`] holds for
//! any values, however they were found.

pub mod anderson;
pub mod coarse;
mod fit;
mod history;
pub mod state;
mod totals;
