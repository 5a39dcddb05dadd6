//! A rule curve. The numbers are a target storage for each season, and perhaps then for each season
//! the storage above which water is let go. Without those, that is the target too.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::{Release, Wish};

pub const NAME: &str = "rule-curve";

pub fn can_have(shape: &Shape) -> bool {
    shape.numbers == shape.seasons || shape.numbers == 2 * shape.seasons
}

#[inline(always)]
pub fn wish<R: Real>(numbers: &[R], dam: Dam<R>) -> Wish<R> {
    let target =
        numbers[dam.season].at_most(dam.trace.river.reservoirs[dam.site].capacity[dam.today.t]);
    let site = &dam.trace.sites[dam.site];
    let release = match numbers.get(dam.formula.seasons + dam.season) {
        Some(&above) => {
            Release::PassingOn { above, spills: site.spills_surplus || !site.has_plain_outlets }
        }
        None => Release::PassingOn { above: target, spills: site.spills_surplus },
    };
    Wish { keep: target, refill: target, release, ..Wish::standard(target) }
}
