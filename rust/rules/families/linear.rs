//! A linear policy. A dam's numbers are a constant, a weight on each signal, and a weight on each
//! dam's fullness. Its constants are its lowest and highest storage and its mean throughput.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::{Release, Wish};

pub const NAME: &str = "linear";

const CONSTANTS: usize = 3;

pub fn count(shape: &Shape) -> Option<usize> {
    (shape.constants == CONSTANTS || shape.dams == 0).then_some(1 + shape.signals + shape.dams)
}

#[inline(always)]
pub fn wish<R: Real>(numbers: &[R], dam: Dam<R>) -> Wish<R> {
    let Dam { formula, trace, today, site, .. } = dam;
    let (on_signals, on_storages) = numbers[1..].split_at(formula.shape.signals);
    let mut y = numbers[0];
    for (&weight, &signal) in on_signals.iter().zip(trace.signals(today.t)) {
        y = y + weight * signal;
    }
    let dams = formula.sites.iter().zip(formula.constants.as_chunks::<CONSTANTS>().0);
    for (&weight, (&other, &[low, high, _])) in on_storages.iter().zip(dams) {
        // From -1 when empty to 1 when full.
        y = y + weight * ((today.state.storage[other] - low) * (2.0 / (high - low)) - 1.0);
    }
    let beyond = if trace.sites[site].has_demands { y - 1.0 } else { y };
    let release = Release::BeyondDemands(dam.volume_of(beyond.at_least(0.0) * dam.constants[2]));
    Wish { share: y.at_least(0.0).at_most(1.0), release, ..Wish::standard(y) }
}
