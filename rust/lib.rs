//! The core of forebay: the physics (`river`), the ways to decide releases (`operation`),
//! operation without foresight (`rules`), the default solver and its bound (`program`), population methods (`search`), and their use on a
//! long horizon (`windows`).

// Kernels walk several equally long rows at once, which reads best with one index.
#![allow(clippy::needless_range_loop)]

#[cfg(feature = "python")]
mod bindings;
pub mod lanes;
pub mod operation;
pub mod program;
pub mod river;
pub mod rules;
pub mod search;
pub mod windows;
