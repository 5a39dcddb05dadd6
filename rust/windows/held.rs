//! A window of a schedule as a river, held at its ends so that nothing outside it changes.

use std::ops::Range;

use crate::river::cost::{Cost, Form};
use crate::river::limit::{Band, Baseline, Limit};
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// What is held may be missed by this share of its site's water. That is far less than any limit's
/// tolerance, since a miss is passed on to all later periods.
const HELD_TOLERANCE: f64 = 1e-11;
/// An extreme within the window counts this much even where one outside it is worse. Without it,
/// no window would gain by mending one of several equal extremes.
const OWN_EXTREME: f64 = 1e-3;

/// A schedule from which windows are cut.
pub struct Held<'a> {
    river: &'a River,
    schedule: &'a Trajectory,
    held_flows: Vec<(Quantity, usize)>,
    /// For each cost that is an extreme, in the order of the records.
    extremes: Vec<RunningExtreme>,
}

/// The greatest of some values before each period, and from each period on.
struct RunningExtreme {
    before: Vec<f64>,
    onward: Vec<f64>,
}

impl RunningExtreme {
    fn of(values: Vec<f64>) -> RunningExtreme {
        let count = values.len();
        let (mut before, mut onward) = (vec![f64::MIN; count + 1], vec![f64::MIN; count + 1]);
        for (t, back) in (0..count).zip((0..count).rev()) {
            before[t + 1] = before[t].max(values[t]);
            onward[back] = onward[back + 1].max(values[back]);
        }
        RunningExtreme { before, onward }
    }
}

fn is_flow_ramp(limit: &Limit) -> bool {
    matches!(limit.baseline, Baseline::Previous(_)) && limit.quantity.is_flow()
}

/// The periods to leave between two windows that are searched at once. A ramp ties a flow to the
/// one before it, so one of the two must stand still.
pub fn gap(river: &River) -> usize {
    if river.limits().any(is_flow_ramp) { 1 } else { 0 }
}

/// The flows to hold at the end of a window, each with its number of periods. An outflow is held for
/// as long as it travels. A site without storage cannot hold its own, so all that feeds it is held too.
pub fn held_flows(river: &River) -> Vec<(Quantity, usize)> {
    let (mut held, mut steady_inflow) = (Vec::new(), vec![0; river.reservoirs.len()]);
    for &r in river.order.iter().rev() {
        let (reservoir, first) = (&river.reservoirs[r], held.len());
        let lag = river.lags(r).map(|(lag, _)| lag).max().unwrap_or(0);
        let below = reservoir.downstream.map_or(0, |next| steady_inflow[next]);
        held.push((Quantity::Outflow(r), lag + below));
        for o in reservoir.outlets.clone() {
            held.extend(
                river.outlets[o].feeds().map(|next| (Quantity::Release(o), steady_inflow[next])),
            );
        }
        if !reservoir.has_free_storage() {
            steady_inflow[r] = held[first..].iter().map(|&(_, count)| count).max().unwrap_or(0);
        }
    }
    held.retain(|&(_, count)| count > 0);
    held
}

/// Adds a fixed limit on the last periods of `part`, one for each of `bands`.
fn hold(part: &mut River, quantity: Quantity, bands: Vec<Band>) {
    let (site, periods) = (part.site_of(quantity), part.periods - bands.len()..part.periods);
    part.records[site].limits.push(Limit {
        id: usize::MAX,
        quantity,
        baseline: Baseline::Zero,
        periods,
        bands,
        priority: 0,
        is_final: false,
        is_gate: matches!(quantity, Quantity::Release(_)),
    });
}

impl<'a> Held<'a> {
    pub fn new(river: &'a River, schedule: &'a Trajectory) -> Self {
        let running = |cost: &Cost| {
            let Form::Extreme(sign) = cost.form else { return None };
            let value = |t| sign * cost.factor[t] * schedule.value(river, cost.quantity, t);
            Some(RunningExtreme::of((0..river.periods).map(value).collect()))
        };
        let costs = river.records.iter().flat_map(|records| &records.costs);
        Held {
            river,
            schedule,
            held_flows: held_flows(river),
            extremes: costs.filter_map(running).collect(),
        }
    }

    /// Any feasible schedule of this river can replace `periods` of the whole.
    pub fn window(&self, periods: Range<usize>) -> River {
        let mut part = self.river.resumed(periods.clone(), true, self.schedule);
        self.hold_water_on_its_way(&mut part, &periods);
        if periods.end < self.river.periods {
            self.hold_storages(&mut part, periods.end);
            self.lead_ramps(&mut part, &periods);
        }
        self.count_extremes_elsewhere(&mut part, &periods);
        part
    }

    /// The band that holds a storage or a flow to its present value.
    fn band_at(&self, quantity: Quantity, t: usize) -> Band {
        let value = self.schedule.value(self.river, quantity, t);
        let water = self.river.reservoirs[self.river.site_of(quantity)].water;
        Band::exactly(value, HELD_TOLERANCE * water.max(f64::MIN_POSITIVE.sqrt()))
    }

    fn hold_storages(&self, part: &mut River, end: usize) {
        for r in (0..part.reservoirs.len()).filter(|&r| self.river.reservoirs[r].has_free_storage())
        {
            hold(part, Quantity::Storage(r), vec![self.band_at(Quantity::Storage(r), end - 1)]);
        }
    }

    /// Holds the flows that would otherwise change what arrives after the window.
    fn hold_water_on_its_way(&self, part: &mut River, periods: &Range<usize>) {
        let is_cyclic = self.river.reservoirs.iter().any(|reservoir| reservoir.routing.cyclic);
        if periods.end == self.river.periods && !is_cyclic {
            return;
        }
        for &(flow, count) in &self.held_flows {
            let last = periods.end - count.min(periods.len())..periods.end;
            hold(part, flow, last.map(|t| self.band_at(flow, t)).collect());
        }
    }

    /// Keeps each flow that has a ramp within reach of its value just after the window.
    fn lead_ramps(&self, part: &mut River, periods: &Range<usize>) {
        let River { volume_per_flow, .. } = self.river;
        for limit in self.river.limits().filter(|limit| is_flow_ramp(limit)) {
            let next = self.schedule.value(self.river, limit.quantity, periods.end);
            let (mut range, mut bands) = ([next; 2], Vec::new());
            for t in periods.clone().rev() {
                let Some(ramp) = limit.band(t + 1) else { break };
                let shrinking = volume_per_flow[t] / volume_per_flow[t + 1];
                range = [(range[0] - ramp.max) * shrinking, (range[1] - ramp.min) * shrinking];
                let present = self.schedule.value(self.river, limit.quantity, t);
                bands.push(ramp.with_ends([range[0].min(present), range[1].max(present)]));
            }
            bands.reverse();
            hold(part, limit.quantity, bands);
        }
    }

    fn count_extremes_elsewhere(&self, part: &mut River, periods: &Range<usize>) {
        let mut extremes = self.extremes.iter();
        for records in &mut part.records {
            let mut own = Vec::new();
            for cost in &mut records.costs {
                let Form::Extreme(sign) = cost.form else { continue };
                let Some(RunningExtreme { before, onward }) = extremes.next() else { continue };
                let factor = cost.factor.iter().map(|factor| OWN_EXTREME * factor).collect();
                own.push(Cost { factor, ..cost.clone() });
                cost.elsewhere = Some(sign * before[periods.start].max(onward[periods.end]));
            }
            records.costs.extend(own);
        }
    }
}
