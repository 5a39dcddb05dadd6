//! What decides releases: a given schedule, repair, operating rules and dynamic programming.

mod calls;
pub mod dynamic;
pub mod fitting;
mod look_back;
pub mod neutral;
pub mod problem;
pub mod repair;
mod repair_plan;
pub mod rules;
pub mod schedule;
mod stage;
pub mod stochastic;
pub mod varying;
