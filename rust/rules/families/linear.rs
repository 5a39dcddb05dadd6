//! A linear policy. A dam's numbers are a constant, a weight on each signal, and a weight on each
//! dam's fullness. Its constants are its lowest and highest storage and its mean throughput.

use super::{Dam, Shape};
use crate::lanes::Real;
use crate::rules::wishes::{Release, Wish};

pub const NAME: &str = "linear";

pub fn can_have(shape: &Shape) -> bool {
    shape.constants == 3 && shape.numbers == 1 + shape.signals + shape.dams
}

#[inline(always)]
pub fn wish<R: Real>(numbers: &[R], dam: Dam<R>) -> Wish<R> {
    let Dam { formula, trace, today, site, .. } = dam;
    let (on_signals, on_storages) = numbers[1..].split_at(formula.signals);
    let mut y = numbers[0];
    for (&weight, &signal) in on_signals.iter().zip(trace.signals(today.t)) {
        y = y + weight * signal;
    }
    for (&weight, other) in on_storages.iter().zip(&formula.dams) {
        let (low, high) = (other.constants[0], other.constants[1]);
        // From -1 when empty to 1 when full.
        y = y + weight * ((today.state.storage[other.site] - low) * (2.0 / (high - low)) - 1.0);
    }
    let (share, beyond) = match trace.sites[site].has_demands {
        true => (y.at_least(0.0).at_most(1.0), y - 1.0),
        false => (y.splat(0.0), y),
    };
    let volume = beyond.at_least(0.0) * dam.constants[2] * trace.river.volume_per_flow[today.t];
    // Its weights on the other lakes' storages already say how it helps them.
    Wish {
        share,
        release: Release::BeyondDemands(volume),
        helps_lakes_below: false,
        ..Wish::standard(y)
    }
}
