//! Water: the system, its physics, and the ways to turn numbers into a schedule.
//!
//! Water is counted as volumes per period in the system's volume unit, and heights in its level
//! unit. Arrays are flat, with the period running fastest.

pub mod curve;
pub mod dynamic;
pub mod interval_bound;
mod limits;
pub mod objective;
pub mod plant;
pub mod problem;
pub mod reach;
pub mod repair;
pub mod rules;
pub mod schedule;
pub mod simulator;
pub mod slopes;
pub mod system;
pub mod trajectory;
