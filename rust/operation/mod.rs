//! What decides releases: a given schedule, repair and dynamic programming.

pub mod allowance;
pub mod dynamic;
mod look_back;
pub mod offsets;
pub mod problem;
pub mod repair;
pub mod repair_plan;
mod repair_steering;
pub mod schedule;
mod stage;
pub mod steering;
#[cfg(test)]
mod tests;
