//! The default solver. A river's records become a sparse program (`model`), which an
//! interior-point method or a linear solver solves. `bound` works out how far from the best a
//! schedule can be.

pub mod bound;
mod candidate;
pub mod commitment;
mod descent;
mod dual;
mod face;
mod formula;
mod hull_rounds;
pub mod interior;
mod lake_by_lake;
pub mod model;
pub mod optimise;
pub mod pattern;
mod pins;
pub mod prepared;
pub mod priorities;
mod restarts;
mod settle;
pub mod sparse;
mod start;
#[cfg(test)]
mod tests;
pub mod ties;
