//! Operation without foresight. A family of rule reads what is known `today` and makes `wishes`, and
//! the one `operator` narrows them to what the water and the limits allow.

mod allocator;
mod calls;
pub mod families;
pub mod fitting;
pub mod neutral;
pub mod observed;
pub mod operator;
mod ranges;
mod sharing;
mod sums;
pub mod today;
mod totals;
pub mod trace;
pub mod wishes;
