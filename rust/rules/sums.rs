//! How a rule keeps the limits on sums of several quantities.
//!
//! Across sites, the first to decide may use all the room that the later ones can do without, and the
//! last makes up what is missing. Within a site, the water is first shared as if there were no sum,
//! and then moved between its flows until the sum holds.

use super::today::Today;
use super::trace::Trace;
use crate::lanes::Real;
use crate::operation::steering::{Open, Steered, Steering};
use crate::river::expression::Part;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::period::Period;
use crate::river::quantity::Quantity;

/// How far the operator looks after the sums and totals.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Care {
    /// A plan has seen to them, so only the fixed limits of the later sites count.
    Planned,
    /// What must be done now, given the water that the later sites have.
    Needed,
    /// What should be done too: keeping pace with a minimum, and making room for later demands.
    Prudent,
}

/// The values that a sum or a total allows to its expression today.
#[inline(always)]
fn allowed<R: Real>(limit: &Limit, today: &Today<R>, care: Care) -> Interval<R> {
    match (limit.total(), limit.band(today.t)) {
        (Some(total), _) if care == Care::Prudent => today.totals[total.place].paced,
        (Some(total), _) => today.totals[total.place].allowed,
        (None, Some(band)) => band.range().in_lanes(today.inflow[0]),
        (None, None) => Interval::ANY.in_lanes(today.inflow[0]),
    }
}

/// A period of which some sites have been operated.
pub(super) struct SoFar<'a, R> {
    pub trace: &'a Trace,
    pub today: &'a Today<R>,
    pub done: &'a Period<R>,
    /// By site: the water known so far to reach it.
    pub inflow: &'a [R],
}

impl<R: Real> SoFar<'_, R> {
    /// What a site that is still to be operated can make of `quantity`.
    #[inline(always)]
    fn possible(&self, quantity: Quantity, care: Care) -> Interval<R> {
        let river = &*self.trace.river;
        let t = self.today.t;
        let site = river.site_of(quantity);
        let reservoir = &river.reservoirs[site];
        let water = reservoir.water_on_hand(t, self.today.state.storage[site], self.inflow[site]);
        let heeds_water = care != Care::Planned && self.trace.sites[site].stores;
        if quantity.is_stored() {
            let mut range =
                Interval::new(reservoir.floor[t], self.trace.highest[(site, t)]).in_lanes(water);
            if heeds_water {
                range.high = range.nearest(water);
            }
            return Interval::new(
                reservoir.stored_as(quantity, range.low),
                reservoir.stored_as(quantity, range.high),
            );
        }
        let mut range = self.trace.allowed(quantity, t).in_lanes(water);
        if heeds_water {
            range.high = range.nearest(water - reservoir.floor[t]);
        }
        range
    }

    /// What `limit` allows, less the parts of the other turns.
    #[inline(always)]
    pub fn room(&self, limit: &Limit, steered: &Steered, care: Care) -> Interval<R> {
        let river = &*self.trace.river;
        let mut room = allowed(limit, self.today, care);
        for part in &steered.decided {
            let value = match part.quantity {
                Quantity::Level(site) => river.reservoirs[site].level_at(self.done.storage[site]),
                quantity => self.done.value(quantity),
            };
            room = room.shifted(value * -part.weight);
        }
        for part in &steered.undecided {
            let mut possible = self.possible(part.quantity, care);
            // Where the two rise together, as in a fixed split, a later demand needs a flow here.
            if care == Care::Prudent
                && part.weight * steered.own[0].weight < 0.0
                && let Quantity::Release(outlet) = part.quantity
                && let Some(demand) = &river.outlets[outlet].demand
            {
                possible.low = possible.nearest(possible.low.splat(demand[self.today.t]));
            }
            room = room - possible.scaled(part.weight);
        }
        room
    }
}

/// What the sums and totals ask of each flow today, for the dams above it to heed.
pub(super) struct AskedFlows<R> {
    /// By outlet, and by site. They are empty in a river without such limits.
    pub releases: Vec<Interval<R>>,
    pub outflow: Vec<Interval<R>>,
}

impl<R: Real> AskedFlows<R> {
    pub fn new(trace: &Trace, zero: R) -> Self {
        let ranges = |count: usize| match trace.sums_of_flows.is_empty() {
            true => Vec::new(),
            false => vec![Interval::ANY.in_lanes(zero); count],
        };
        let river = &*trace.river;
        AskedFlows {
            releases: ranges(river.outlets.len()),
            outflow: ranges(river.reservoirs.len()),
        }
    }

    #[inline(always)]
    pub fn find(&mut self, trace: &Trace, today: &Today<R>) {
        let zero = today.inflow[0].splat(0.0);
        self.releases.fill(Interval::ANY.in_lanes(zero));
        self.outflow.fill(Interval::ANY.in_lanes(zero));
        for sum in &trace.sums_of_flows {
            let range_of = |part: &Part| trace.allowed(part.quantity, today.t);
            let room = allowed(&trace.river.limits()[sum.limit], today, Care::Prudent);
            let least: f64 = sum.parts.iter().map(|own| range_of(own).scaled(own.weight).low).sum();
            let at_their_least: f64 =
                sum.parts.iter().map(|own| range_of(own).low * own.weight).sum();
            let mut missing = room.low - at_their_least;
            for part in sum.parts.iter().rev().filter(|part| part.weight > 0.0) {
                let range = range_of(part);
                let more = (missing * (1.0 / part.weight)).at_least(0.0).at_most(range.width());
                missing = missing - more * part.weight;
                let spare = (room.high - least) * (1.0 / part.weight);
                let asked = match part.quantity {
                    Quantity::Release(outlet) => &mut self.releases[outlet],
                    other => &mut self.outflow[trace.river.site_of(other)],
                };
                asked.low = asked.low.max(more + range.low);
                if !matches!(part.quantity, Quantity::Spill(_)) {
                    asked.high = asked.high.min(spare + range.low);
                }
            }
        }
    }
}

/// Some of a sum's flows that can move one way: the water that this takes or frees, and how much it
/// changes the sum.
#[derive(Clone, Copy)]
struct Movable<R> {
    water: R,
    change: R,
}

impl<R: Real> Movable<R> {
    #[inline(always)]
    fn change_per_volume(self) -> R {
        self.change / self.water.at_least(1e-200)
    }
}

/// Moves the `own` flows of a sum, within what is `open`, so that `sign` times the sum rises by
/// `missing`. Flows are raised first, with the `spare` water and then with that of the flows that
/// count against the sum. Only then are those cut back by themselves.
#[inline(always)]
fn make_up<R: Real>(
    own: &[Part],
    sign: f64,
    missing: R,
    spare: R,
    open: &mut Open<R>,
    flows: &mut Open<R>,
) {
    let zero = missing.splat(0.0);
    let mut rising = Movable { water: zero, change: zero };
    let mut falling = rising;
    let mut leeway = |part: &Part, flow: R| match sign * part.weight > 0.0 {
        true => (open.of(part.quantity).high - flow).min(missing * (1.0 / part.weight.abs())),
        false => flow - open.of(part.quantity).low,
    };
    for part in own {
        let water = leeway(part, flows.of(part.quantity).low).at_least(0.0);
        let kind = if sign * part.weight > 0.0 { &mut rising } else { &mut falling };
        kind.water = kind.water + water;
        kind.change = kind.change + water * part.weight.abs();
    }
    let per_rise = rising.change_per_volume();
    let per_fall = falling.change_per_volume();
    let from_spare = (missing / per_rise.at_least(1e-200)).min(spare).min(rising.water);
    let left = (missing - from_spare * per_rise).at_least(0.0);
    let moved = left / (per_rise + per_fall).at_least(1e-200);
    let moved = moved.min(rising.water - from_spare).min(falling.water);
    let cut = ((left - moved * per_rise) / per_fall.at_least(1e-200)).min(falling.water);
    for part in own {
        let flow = flows.of(part.quantity).low;
        let share = match sign * part.weight > 0.0 {
            true => (from_spare + moved) / rising.water.at_least(1e-200),
            false => zero - cut / falling.water.at_least(1e-200),
        };
        *flows.of(part.quantity) = Interval::point(flow + share * leeway(part, flow).at_least(0.0));
    }
}

/// Narrows what is `open`, so that the sums of several of a site's flows hold when its water is
/// shared again. `flows` has those of the first sharing as points, and its `storage` is the water
/// that the lake could still give.
#[inline(always)]
pub(super) fn rebalance<R: Real>(
    steering: &Steering,
    rooms: &[Interval<R>],
    open: &mut Open<R>,
    flows: &mut Open<R>,
) {
    let is_coupled = |steered: &Steered| steered.own.len() > 1 && steered.own[0].quantity.is_flow();
    for (steered, room) in steering.limits.iter().zip(rooms).filter(|(own, _)| is_coupled(own)) {
        let mut spare = flows.storage.low;
        if steered.own.iter().all(|part| matches!(part.quantity, Quantity::Release(_))) {
            spare = spare + flows.spill.low.min(flows.outflow.low - open.outflow.low).at_least(0.0);
        }
        let mut value = spare.splat(0.0);
        for part in &steered.own {
            value = value + flows.of(part.quantity).low * part.weight;
        }
        make_up(&steered.own, 1.0, (room.low - value).at_least(0.0), spare, open, flows);
        make_up(&steered.own, -1.0, (value - room.high).at_least(0.0), spare, open, flows);
    }
    for (steered, room) in steering.limits.iter().zip(rooms).filter(|(own, _)| is_coupled(own)) {
        for part in &steered.own {
            // A flow may still move in a direction in which the sum has no bound.
            let bounds = room.scaled(part.weight.signum());
            let flow = flows.of(part.quantity).low;
            let range = open.of(part.quantity);
            let unbounded = flow.splat(f64::MAX);
            range.low = (bounds.low.abs()).if_less(unbounded, flow, range.low);
            range.high = (bounds.high.abs()).if_less(unbounded, flow, range.high);
        }
    }
}
