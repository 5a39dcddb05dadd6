//! What decides releases: a given schedule, repair and dynamic programming.

pub mod dynamic;
mod look_back;
pub mod problem;
pub mod repair;
pub mod repair_plan;
pub mod schedule;
mod stage;
pub mod varying;
