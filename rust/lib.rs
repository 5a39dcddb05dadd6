//! The core of forebay: reservoir simulators (`river`) and population methods (`search`).

// Kernels walk several equally long rows at once, which reads best with one index.
#![allow(clippy::needless_range_loop)]

#[cfg(feature = "python")]
mod bindings;
pub mod lanes;
pub mod river;
pub mod search;
