//! How repair keeps track of the limits that it steers by.
//!
//! Repair takes a whole horizon in each turn. So of a sum it knows the parts of earlier turns in
//! every period, and of later turns only the ranges that they can reach.

use super::allowance::Allowance;
use super::steering::{Open, Start, Steered, Steering, Turn};
use crate::lanes::Real;
use crate::river::expression::Part;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::reachable::ReachableRanges;
use crate::river::state::LastFlows;
use crate::river::system::River;

/// What is worked out once for a turn.
pub struct TurnPlan {
    pub steering: Steering,
    /// For each of its limits. Those that are not linked have empty series.
    links: Vec<Link>,
}

/// By period: what the parts of a limit can add up to.
#[derive(Default)]
struct Link {
    undecided: Vec<Interval>,
    own: Vec<Interval>,
}

impl TurnPlan {
    pub fn new(river: &River, reachable: &ReachableRanges, turn: Turn) -> TurnPlan {
        let series = |parts: &[Part]| {
            let range = |t: usize| {
                let of = |part: &Part| reachable.range(river, part.quantity, t).scaled(part.weight);
                parts.iter().map(of).sum()
            };
            (0..river.periods).map(range).collect()
        };
        let link = |steered: &Steered| match steered.is_linked {
            true => Link { undecided: series(&steered.undecided), own: series(&steered.own) },
            false => Link::default(),
        };
        let steering = Steering::by_water_and_power(river, turn);
        TurnPlan { links: steering.limits.iter().map(link).collect(), steering }
    }
}

/// What is known while a schedule is being repaired.
pub struct Tracker<R> {
    /// The caller opens it as far as the fixed limits allow, and closes each quantity on its value.
    pub open: Open<R>,
    rooms: Vec<Interval<R>>,
    last: LastFlows<R>,
    /// By limit and period, for a sum over several turns: its parts that have been decided.
    decided: Vec<Vec<R>>,
    /// By total.
    allowances: Vec<Allowance<R>>,
}

/// What the parts of the other turns add to a limit in period `t`.
#[inline(always)]
fn elsewhere<R: Real>(
    decided: &[Vec<R>],
    steered: &Steered,
    link: &Link,
    t: usize,
    zero: R,
) -> Interval<R> {
    let undecided = link.undecided[t].in_lanes(zero);
    if steered.decided.is_empty() {
        undecided
    } else {
        undecided.shifted(decided[steered.limit][t])
    }
}

impl<R: Real> Tracker<R> {
    pub fn new(river: &River, zero: R) -> Self {
        let row =
            |limit: &Limit| match limit.expression.parts().len() > 1 && limit.is_sum_or_total() {
                true => vec![zero; river.periods],
                false => Vec::new(),
            };
        let allowance = |_| Allowance::new(river.periods, zero);
        Tracker {
            open: Open::new(river, zero),
            rooms: Vec::new(),
            last: river.start.map(|value| zero.splat(value)).last,
            decided: river.limits().iter().map(row).collect(),
            allowances: river.start.totals.iter().map(allowance).collect(),
        }
    }

    #[inline(always)]
    pub fn begin_turn(&mut self, river: &River, plan: &TurnPlan, zero: R) {
        for (steered, link) in plan.steering.limits.iter().zip(&plan.links) {
            if let Some(total) = river.limits()[steered.limit].total() {
                self.allowances[total.place].begin(
                    #[inline(always)]
                    |t| {
                        elsewhere(&self.decided, steered, link, t, zero)
                            + link.own[t].in_lanes(zero)
                    },
                );
            }
        }
    }

    /// Narrows what is open by the sums alone. They need nothing of the earlier periods, so this
    /// serves on the way back from the end.
    #[inline(always)]
    pub fn narrow_by_sums(&mut self, river: &River, plan: &TurnPlan, start: Start<R>) {
        let zero = start.storage.splat(0.0);
        self.rooms.clear();
        for (steered, link) in plan.steering.limits.iter().zip(&plan.links) {
            let limit = &river.limits()[steered.limit];
            let band =
                limit.band(start.t).filter(|_| limit.rating.is_none() && limit.ramped().is_none());
            let mut room = band.map_or(Interval::ANY, |band| band.range()).in_lanes(zero);
            if steered.is_linked {
                room = room - elsewhere(&self.decided, steered, link, start.t, zero);
            }
            self.rooms.push(room);
        }
        plan.steering.narrow(river, start, &self.rooms, &mut self.open);
    }

    /// Narrows what is open at the start of a period.
    #[inline(always)]
    pub fn narrow(&mut self, river: &River, plan: &TurnPlan, start: Start<R>) {
        let Tracker { rooms, last, decided, allowances, .. } = self;
        let zero = start.storage.splat(0.0);
        plan.steering.find_rooms(
            river,
            start,
            #[inline(always)]
            |flow| if start.t == 0 { zero + river.start.last.of(flow) } else { last.of(flow) },
            #[inline(always)]
            |place, limit| {
                let allowed = match (limit.total(), limit.band(start.t)) {
                    (Some(total), _) => allowances[total.place].allowed(limit, start.t),
                    (None, Some(band)) => band.range().in_lanes(zero),
                    (None, None) => Interval::ANY.in_lanes(zero),
                };
                let steered = &plan.steering.limits[place];
                allowed - elsewhere(decided, steered, &plan.links[place], start.t, zero)
            },
            rooms,
        );
        plan.steering.narrow(river, start, &self.rooms, &mut self.open);
    }

    /// Narrows what is still open, now that a flow has been decided that others are tied to.
    #[inline(never)]
    pub fn narrow_again(&mut self, river: &River, plan: &TurnPlan, start: Start<R>) {
        start.storage.compiled(
            #[inline(always)]
            || plan.steering.narrow(river, start, &self.rooms, &mut self.open),
        );
    }

    /// Takes note of period `t`, once each of the turn's quantities has been closed on its value.
    #[inline(always)]
    pub fn end_period(&mut self, river: &River, plan: &TurnPlan, t: usize) {
        for (steered, link) in plan.steering.limits.iter().zip(&plan.links) {
            let zero = self.open.storage.low.splat(0.0);
            let mut own = zero;
            for part in &steered.own {
                if part.quantity.is_flow() {
                    let volume = self.open.of(part.quantity).low;
                    *self.last.of_mut(part.quantity) = volume * river.flow_per_volume[t];
                }
                if steered.is_linked {
                    own = own + self.open.values(river, part.quantity, t).low * part.weight;
                }
            }
            if let Some(total) = river.limits()[steered.limit].total() {
                let volume = elsewhere(&self.decided, steered, link, t, zero).shifted(own);
                self.allowances[total.place].count(volume);
            }
            if !steered.undecided.is_empty() {
                let so_far = &mut self.decided[steered.limit][t];
                *so_far = if steered.decided.is_empty() { own } else { *so_far + own };
            }
        }
    }
}
