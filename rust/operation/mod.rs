//! What decides releases: a given schedule, repair, operating rules and dynamic programming.

pub mod dynamic;
pub mod fitting;
mod look_back;
pub mod problem;
pub mod repair;
mod repair_plan;
pub mod rules;
pub mod schedule;
mod varying;
