//! The limits on a flow that a rule must work out for itself, since it does not know what comes.

use super::today::Today;
use crate::lanes::Real;
use crate::lanes::elementary::nearest;
use crate::river::interval::Interval;
use crate::river::system::River;

/// A flow is taken to fall by only this share of its ramp, since periods differ in length.
const SURE_FALL: f64 = 0.9;
const BISECTIONS: usize = 24;

/// The most that the pump at outlet `o` can surely lift. The levels at the period's end are not known
/// yet, so they are taken at their worst.
#[inline(always)]
pub fn most_pumped<R: Real>(river: &River, o: usize, today: &Today<R>) -> Option<R> {
    let outlet = &river.outlets[o];
    let pump = outlet.pump.as_ref()?;
    let t = today.t;
    let storage = &today.state.storage;
    let from = outlet.reservoir;
    let to = outlet.feeds().unwrap_or(from);
    let lower = &river.reservoirs[from];
    let upper = &river.reservoirs[to];
    let head = pump.head(
        [lower.level_at(storage[from]), lower.level_at(storage[from].at_most(lower.floor[t]))],
        [upper.level_at(storage[to]), upper.level_at(storage[to].at_least(upper.capacity[t]))],
    );
    let each = pump.power(head.splat(river.cumecs_per_volume[t]), head).abs();
    Some(head.splat(pump.capacity) / each.at_least(1e-200))
}

/// The greatest flow that can be brought down to 0, by `fall` a period, on `water` alone.
#[inline(always)]
pub fn stoppable<R: Real>(water: R, fall: f64) -> R {
    let fall = (SURE_FALL * fall).max(1e-100);
    let later_periods = nearest((water * (2.0 / fall) + 0.25).sqrt() - 1.0).at_least(0.0);
    water / (later_periods + 1.0) + later_periods * (0.5 * fall)
}

/// How much more than `outflow` must leave a lake in which `left` would stay, so that the rating
/// curves of these `limits` force no greater flow on it in the next period than leaves in this one.
#[inline(never)]
pub fn ahead_of_rating_curves<R: Real>(
    river: &River,
    limits: &[usize],
    t: usize,
    left: R,
    outflow: R,
) -> R {
    left.compiled(
        #[inline(always)]
        || {
            let zero = left.splat(0.0);
            let mut extra = Interval::new(zero, zero);
            for step in 0..=BISECTIONS {
                let tried = (extra.low + extra.high) * 0.5;
                let mut forced = zero;
                for limit in limits.iter().map(|&id| &river.limits()[id]) {
                    let Some(rating) = &limit.rating else { continue };
                    let lake = &river.reservoirs[river.site_of(rating.read_at)];
                    let end = (left - tried).at_most(lake.capacity[t]);
                    let reading = lake.stored_as(rating.read_at, end);
                    forced = forced.max(rating.volume(reading, river.volume_per_flow[t]));
                }
                if step == 0 {
                    extra.high = (forced - outflow).at_least(0.0);
                    if !zero.is_any_less(extra.high) {
                        break;
                    }
                } else {
                    extra.low = (outflow + tried).if_less(forced, tried, extra.low);
                    extra.high = (outflow + tried).if_less(forced, extra.high, tried);
                }
            }
            extra.high
        },
    )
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
