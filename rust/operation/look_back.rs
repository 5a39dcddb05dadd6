//! Repair's backward pass: the range of storage from which every later limit can still be met.

use super::repair_plan::Plan;
use super::repair_steering::Tracker;
use super::steering::{Start, storage_at_level};
use crate::lanes::Real;
use crate::river::curve::Curve;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;
use crate::river::system::{Evaporation, River};

/// The storage within `limits` at the start of a period that evaporation of this `depth` from this
/// `area` leaves at `left`. The limits themselves are left at `kept`.
#[inline(always)]
fn before_loss<R: Real>(area: &Curve, depth: f64, left: R, limits: Interval, kept: Interval) -> R {
    let kept = kept.in_lanes(left);
    let mut storage = left.at_least(limits.low).at_most(limits.high);
    // Mostly it is a limit that counts, in every lane.
    if kept.low.is_any_less(left) && left.is_any_less(kept.high) {
        let within = kept.nearest(left);
        for _ in 0..if matches!(area, Curve::Pieces(_)) { 2 } else { 3 } {
            storage = area.step_towards_remainder(storage, depth, within);
            storage = storage.at_least(limits.low).at_most(limits.high);
        }
    }
    let unless_full = left.if_less(kept.high, storage, left.splat(limits.high));
    kept.low.if_less(left, unless_full, left.splat(limits.low))
}

/// The storages at the start of period `t` from which the ramps on the storage and the level of
/// `site` let it end within `end`.
#[inline(always)]
fn before_ramps<R: Real>(river: &River, site: usize, t: usize, end: Interval<R>) -> Interval<R> {
    let reservoir = &river.reservoirs[site];
    let mut start = Interval::ANY.in_lanes(end.low);
    for limit in river.records.local_limits(site) {
        let (Some(quantity), Some(band)) = (limit.ramped(), limit.band(t)) else { continue };
        let allowed = match quantity {
            Quantity::Storage(_) => end - band.range().in_lanes(end.low),
            Quantity::Level(_) => Interval::new(
                storage_at_level(reservoir, reservoir.level_at(end.low) - band.max, end.low),
                storage_at_level(reservoir, reservoir.level_at(end.high) - band.min, end.high),
            ),
            _ => continue,
        };
        start = Interval::new(start.low.max(allowed.low), start.high.min(allowed.high));
    }
    start
}

/// Fills `ranges` with the storage that `plan`'s site may have at the end of each period. `gain(t)`
/// is its inflow less what pumps take from it. The two flags are as in repair's forward pass.
#[inline(always)]
pub fn look_back<R: Real, const PLAIN: bool, const RATED: bool>(
    river: &River,
    plan: &Plan,
    tracker: &mut Tracker<R>,
    ranges: &mut [Interval<R>],
    gain: impl Fn(usize) -> R,
) {
    let reservoir = &river.reservoirs[plan.site];
    let periods = river.periods;
    let zero = ranges[0].low.splat(0.0);
    let spans = &plan.spans[..periods];
    let ranges = &mut ranges[..periods];
    let mut end = spans[periods - 1].storage.in_lanes(zero);
    for t in (0..periods).rev() {
        let mut leaving = spans[t].leaving.in_lanes(zero);
        if !PLAIN && plan.has_sums {
            plan.open(river, t, &mut tracker.open);
            tracker.open.storage = end;
            tracker.narrow_by_sums(river, &plan.turn, Start { t, storage: end.low });
            end = tracker.open.storage;
            leaving = plan.leaving(river, &tracker.open);
        }
        ranges[t] = end;
        if t == 0 {
            break;
        }
        let gain = gain(t);
        let mut low = end.low + (leaving.low - gain);
        let mut high = end.high + (leaving.high - gain);
        if let Some(curves) = plan.start_curves.get(t).filter(|_| RATED) {
            if let Some(curve) = &curves.lowest {
                low = low.max(curve.value(end.low - gain));
            }
            if let Some(curve) = &curves.highest {
                high = high.min(curve.value(end.high - gain));
            }
        }
        if !PLAIN && let Some(crest) = reservoir.spillway.crest(t) {
            let change = Interval::point(gain) - spans[t].released.in_lanes(zero);
            let starts = crest.starts_for(end, change);
            low = low.max(starts.low);
            high = high.min(starts.high);
        }
        let limits = spans[t - 1].storage;
        if let Some(Evaporation { area, depth }) = &reservoir.evaporation {
            low = before_loss(area, depth[t], low, limits, spans[t].kept);
            high = before_loss(area, depth[t], high, limits, spans[t].kept);
        } else {
            low = low.at_least(limits.low);
            high = high.at_most(limits.high);
        }
        if !PLAIN && plan.steers {
            let ramps = before_ramps(river, plan.site, t, end);
            low = low.max(ramps.low).at_most(limits.high);
            high = high.min(ramps.high).at_least(limits.low);
        }
        end = Interval::new(low, high);
    }
}
