//! A rule curve. The numbers are a target storage for each season.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::{Release, Wish};

pub const NAME: &str = "rule-curve";

pub fn count(shape: &Shape) -> Option<usize> {
    Some(shape.seasons)
}

#[inline(always)]
pub fn wish<R: Real>(numbers: &[R], dam: Dam<R>) -> Wish<R> {
    let target =
        numbers[dam.season].at_most(dam.trace.river.reservoirs[dam.site].capacity[dam.today.t]);
    Wish { keep: target, refill: target, release: Release::PassingOn, ..Wish::standard(target) }
}
