//! A table of the release by storage. The constants are its rising storages. The numbers are, each
//! for every season, the flow at the first storage and then its rise to each further one. A
//! period's signal is the volume of a unit of that flow.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::{Release, Wish};

pub const NAME: &str = "release-curve";

pub fn can_have(shape: &Shape) -> bool {
    shape.constants > 0 && shape.numbers == shape.constants * shape.seasons && shape.signals == 1
}

#[inline(always)]
pub fn wish<R: Real>(numbers: &[R], dam: Dam<R>) -> Wish<R> {
    let (storage, mut flow) = (dam.storage(), numbers[dam.season]);
    for (piece, ends) in dam.constants.windows(2).enumerate() {
        let along = ((storage - ends[0]) * (1.0 / (ends[1] - ends[0]))).at_least(0.0).at_most(1.0);
        flow = flow + along * numbers[(piece + 1) * dam.formula.seasons + dam.season];
    }
    let volume = flow * dam.trace.signals(dam.today.t)[0];
    Wish { release: Release::Total(volume), ..Wish::standard(storage) }
}
