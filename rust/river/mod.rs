//! The physics: a system, its limits and costs, and the simulator.
//!
//! Water is counted as volumes per period in the system's volume unit, heights in its level unit
//! and power in megawatts. Arrays are flat, with the period running fastest.

mod allowed;
pub mod cost;
pub mod course;
pub mod curve;
pub mod ensemble;
mod head_range;
pub mod limit;
pub mod number;
pub mod plant;
pub mod quantity;
pub mod reachable;
pub mod review;
pub mod simulator;
pub mod sizes;
pub mod system;
pub mod trajectory;
mod window;
