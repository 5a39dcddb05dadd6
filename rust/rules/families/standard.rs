//! The standard operating policy, which has no numbers.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::Wish;

pub const NAME: &str = "standard";

pub fn can_have(shape: &Shape) -> bool {
    shape.numbers == 0
}

#[inline(always)]
pub fn wish<R: Real>(_: &[R], dam: Dam<R>) -> Wish<R> {
    Wish::standard(dam.storage())
}
