//! Repair's backward pass: the range of storage from which every later limit can still be met.

use super::repair_plan::Plan;
use super::varying::within_ramps;
use crate::lanes::Real;
use crate::river::system::{Reservoir, River};

/// The storage at the start of period `t` that evaporation leaves at `left`, by Newton's method.
#[inline(always)]
fn before_loss<R: Real>(
    reservoir: &Reservoir,
    t: usize,
    left: R,
    [low, high]: [f64; 2],
    steps: usize,
) -> R {
    let mut storage = left.at_least(low).at_most(high);
    if let Some(evaporation) = &reservoir.evaporation {
        for _ in 0..steps {
            let lost = evaporation.from_area(t, evaporation.area.slope(storage));
            let kept = (storage.splat(1.0) - lost).at_least(0.05);
            let error = storage - evaporation.from_area(t, evaporation.area.value(storage)) - left;
            storage = (storage - error / kept).at_least(low).at_most(high);
        }
    }
    storage
}

/// Fills `ranges` with the storage allowed at the end of each period of reservoir `r`. `gain(t)`
/// is its inflow less what pumps take from it. `PLAIN` says that it has no varying limit.
#[inline(always)]
pub fn look_back<R: Real, const PLAIN: bool>(
    river: &River,
    r: usize,
    plan: &Plan,
    ranges: &mut [[R; 2]],
    gain: impl Fn(usize) -> R,
) {
    let (reservoir, periods, zero) = (&river.reservoirs[r], river.periods, ranges[0][0].splat(0.0));
    let (spans, ranges) = (&plan.spans[..periods], &mut ranges[..periods]);
    let [mut low, mut high] = spans[periods - 1].storage.map(|limit| zero.splat(limit));
    let steps = reservoir.evaporation.as_ref().map(|e| if e.area.order() < 2 { 1 } else { 3 });
    for t in (1..periods).rev() {
        ranges[t] = [low, high];
        let ([least, most], limits, gain) = (spans[t].leaving, spans[t - 1].storage, gain(t));
        (low, high) = (low + (zero.splat(least) - gain), high + (zero.splat(most) - gain));
        if let Some([lowest, highest]) =
            plan.before_curves.get(t).filter(|_| !PLAIN).map(|curves| &**curves)
        {
            if let Some(curve) = lowest {
                low = low.max(curve.value(ranges[t][0] - gain));
            }
            if let Some(curve) = highest {
                high = high.min(curve.value(ranges[t][1] - gain));
            }
        }
        (low, high) = match steps {
            None => (low.at_least(limits[0]), high.at_most(limits[1])),
            Some(steps) => (
                before_loss(reservoir, t, low, limits, steps),
                before_loss(reservoir, t, high, limits, steps),
            ),
        };
        if !PLAIN && plan.varies {
            let [lowest, highest] = within_ramps(river, r, t, ranges[t], true);
            (low, high) =
                (low.max(lowest).at_most(limits[1]), high.min(highest).at_least(limits[0]));
        }
    }
    ranges[0] = [low, high];
}
