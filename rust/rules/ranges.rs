//! The range that the limits leave to each flow of a site, in a given state.

use super::state::State;
use super::trace::Trace;
use crate::lanes::Real;
use crate::lanes::elementary::nearest;
use crate::operation::varying::narrowed;
use crate::river::quantity::Quantity;

/// A flow is taken to fall by only this share of its ramp, since periods differ in length.
const SURE_FALL: f64 = 0.9;

/// The most that the pump at outlet `o` can surely lift. The levels at the period's end are not known
/// yet, so they are taken at their worst.
#[inline(always)]
fn most_pumped<R: Real>(trace: &Trace, o: usize, state: &State<R>) -> Option<R> {
    let (river, t, storage) = (&*trace.river, state.t, &state.last.storage);
    let (outlet, pump) = (&river.outlets[o], river.outlets[o].pump.as_ref()?);
    let (from, to) = (outlet.reservoir, outlet.feeds().unwrap_or(outlet.reservoir));
    let (lower, upper) = (&river.reservoirs[from], &river.reservoirs[to]);
    let head = pump.head(
        [lower.level_at(storage[from]), lower.level_at(storage[from].at_most(lower.floor[t]))],
        [upper.level_at(storage[to]), upper.level_at(storage[to].at_least(upper.capacity[t]))],
    );
    let each = pump.power(head.splat(river.cumecs_per_volume[t]), head).abs();
    Some(head.splat(pump.capacity) / each.at_least(1e-200))
}

#[inline(always)]
pub fn of_release<R: Real>(trace: &Trace, o: usize, state: &State<R>, is_planned: bool) -> [R; 2] {
    let (river, t, r) = (&*trace.river, state.t, trace.river.outlets[o].reservoir);
    let (start, [min, max]) = (state.last.storage[r], trace.release[o * river.periods + t]);
    let mut range = [start.splat(min), start.splat(max)];
    if !is_planned && let Some(most) = most_pumped(trace, o, state) {
        range[1] = range[1].min(most).max(range[0]);
    }
    if trace.sites[r].varies {
        range = narrowed(river, Quantity::Release(o), t, [start, state.last.releases[o]], range);
    }
    range
}

#[inline(always)]
pub fn of_outflow<R: Real>(trace: &Trace, r: usize, state: &State<R>) -> [R; 2] {
    let (river, t) = (&*trace.river, state.t);
    let (start, [min, max]) = (state.last.storage[r], trace.outflow[r * river.periods + t]);
    let range = [start.splat(min), start.splat(max)];
    match trace.sites[r].varies {
        true => narrowed(river, Quantity::Outflow(r), t, [start, state.last.outflow[r]], range),
        false => range,
    }
}

/// The greatest flow that can be brought down to 0, by `fall` a period, on `water` alone.
#[inline(always)]
pub fn stoppable<R: Real>(water: R, fall: f64) -> R {
    let fall = (SURE_FALL * fall).max(1e-100);
    let later_periods = nearest((water * (2.0 / fall) + 0.25).sqrt() - 1.0).at_least(0.0);
    water / (later_periods + 1.0) + later_periods * (0.5 * fall)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stoppable_flow_uses_up_the_water_as_it_falls() {
        for water in [0.0, 0.4, 1.8, 7.0, 1234.5] {
            let flow = stoppable(water, 2.0);
            let used: f64 = (0..999).map(|k| (flow - 1.8 * f64::from(k)).max(0.0)).sum();
            assert!((used - water).abs() < 1e-9, "{water}");
        }
    }
}
