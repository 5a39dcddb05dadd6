//! Operation without foresight. A family of rule reads the `state` and makes wishes, and the one
//! `operator` narrows them to what the water and the limits allow.

mod calls;
pub mod families;
pub mod fitting;
pub mod neutral;
pub mod observed;
pub mod operator;
mod ranges;
mod sharing;
pub mod state;
pub mod trace;
