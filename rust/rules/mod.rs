//! Operation without foresight. A family of rule reads what is known `today` and makes `wishes`, and
//! the one `operator` narrows them to what the water and the limits allow.

mod allocator;
mod bottlenecks;
mod calls;
pub mod families;
pub mod fitting;
mod needs;
pub mod neutral;
pub mod observed;
pub mod operator;
mod partners;
mod ranges;
mod reach;
mod sharing;
mod sums;
mod targets;
pub mod today;
mod totals;
pub mod trace;
pub mod wishes;
