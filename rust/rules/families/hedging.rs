//! Hedging. The numbers are a trigger storage for each season, and then for each season the share
//! that is supplied from an empty lake.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::Wish;

pub const NAME: &str = "hedging";

pub fn can_have(shape: &Shape) -> bool {
    shape.numbers == 2 * shape.seasons
}

#[inline(always)]
pub fn wish<R: Real>(numbers: &[R], dam: Dam<R>) -> Wish<R> {
    let (trigger, when_empty) = (numbers[dam.season], numbers[dam.formula.seasons + dam.season]);
    let (start, one) = (dam.storage(), trigger.splat(1.0));
    let floor = dam.trace.river.reservoirs[dam.site].floor[dam.today.t];
    let fullness = ((start - floor) / (trigger - floor).at_least(1e-200)).at_least(0.0);
    let share = start.if_less(trigger, when_empty + (one - when_empty) * fullness, one);
    Wish { share, refill: trigger, ..Wish::standard(start) }
}
