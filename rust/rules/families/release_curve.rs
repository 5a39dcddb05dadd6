//! A table of the release by storage. The constants are its rising storages. The numbers are, each
//! for every season, the flow at the first storage and then its rise to each further one.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::{Release, Wish};

pub const NAME: &str = "release-curve";

pub fn count(shape: &Shape) -> Option<usize> {
    (shape.constants > 0 || shape.dams == 0).then_some(shape.constants * shape.seasons)
}

#[inline(always)]
pub fn wish<R: Real>(numbers: &[R], dam: Dam<R>) -> Wish<R> {
    let (storage, mut flow) = (dam.storage(), numbers[dam.season]);
    for (piece, ends) in dam.constants.windows(2).enumerate() {
        let along = ((storage - ends[0]) * (1.0 / (ends[1] - ends[0]))).at_least(0.0).at_most(1.0);
        flow = flow + along * numbers[(piece + 1) * dam.formula.shape.seasons + dam.season];
    }
    Wish { release: Release::Total(dam.volume_of(flow)), ..Wish::standard(storage) }
}
