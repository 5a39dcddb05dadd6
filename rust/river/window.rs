//! A part of a river's horizon as a river of its own.

use std::ops::Range;

use super::cost::{Cost, Distance, Form};
use super::limit::{Baseline, Limit};
use super::system::{Evaporation, Outlet, Records, Reservoir, River};
use super::trajectory::Trajectory;

impl River {
    /// The river over `periods` alone, from the same initial state. The limits and costs that hold
    /// only at the end of the horizon are kept `with_ending`, for periods that reach it. The work
    /// does not grow with the rest of the horizon.
    pub fn window(&self, periods: Range<usize>, with_ending: bool) -> River {
        let with_ending = with_ending && periods.end == self.periods;
        let cut = |series: &Vec<f64>| series[periods.clone()].to_vec();
        let within = |own: &Range<usize>| own.start.saturating_sub(periods.start)..periods.len();
        let reservoir = |whole: &Reservoir| Reservoir {
            name: whole.name.clone(),
            inflow: cut(&whole.inflow),
            routing: whole.routing.clone(),
            floor: cut(&whole.floor),
            capacity: cut(&whole.capacity),
            level: whole.level.clone(),
            evaporation: (whole.evaporation.as_ref())
                .map(|own| Evaporation { area: own.area.clone(), depth: cut(&own.depth) }),
            outlets: whole.outlets.clone(),
            ..*whole
        };
        let outlet = |whole: &Outlet| Outlet {
            label: whole.label.clone(),
            benefit: whole.benefit.as_ref().map(cut),
            demand: whole.demand.as_ref().map(cut),
            plant: whole.plant.clone(),
            pump: whole.pump.clone(),
            groups: whole.groups.clone(),
            ..*whole
        };
        let limit = |whole: &Limit| Limit {
            baseline: whole.baseline.clone(),
            periods: within(&whole.periods),
            bands: periods.clone().filter_map(|t| whole.band(t).copied()).collect(),
            ..*whole
        };
        let cost = |whole: &Cost| Cost {
            periods: within(&whole.periods),
            factor: cut(&whole.factor),
            form: match &whole.form {
                Form::Distance(distance) => Form::Distance(Distance {
                    target: cut(&distance.target),
                    per_unit: cut(&distance.per_unit),
                    shape: distance.shape.clone(),
                    ..*distance
                }),
                other => other.clone(),
            },
            ..*whole
        };
        let records = |Records { limits, costs }: &Records| Records {
            limits: limits.iter().filter(|l| with_ending || !l.is_final).map(limit).collect(),
            costs: costs.iter().filter(|c| with_ending || !c.is_final).map(cost).collect(),
        };
        River {
            periods: periods.len(),
            reservoirs: self.reservoirs.iter().map(reservoir).collect(),
            outlets: self.outlets.iter().map(outlet).collect(),
            order: self.order.clone(),
            groups: self.groups.clone(),
            records: self.records.iter().map(records).collect(),
            weights: self.weights.clone(),
            criteria: self.criteria.clone(),
            volume_per_flow: cut(&self.volume_per_flow),
            flow_per_volume: cut(&self.flow_per_volume),
            cumecs_per_volume: cut(&self.cumecs_per_volume),
            ensemble: self.ensemble.clone(),
        }
    }

    /// As [`River::window`], but from the state that a schedule has led to: the storages, the flows
    /// that ramps start from, and the water on its way.
    pub fn resumed(&self, periods: Range<usize>, with_ending: bool, past: &Trajectory) -> River {
        let (first, mut part) = (periods.start, self.window(periods.clone(), with_ending));
        for (r, reservoir) in self.reservoirs.iter().enumerate() {
            part.reservoirs[r].initial = past.storage_after(self, r, first);
            part.reservoirs[r].routing.cyclic = false;
            let Some(next) = reservoir.downstream else { continue };
            let outflow = &past.outflow[r * self.periods..][..self.periods];
            for (lag, share) in self.lags(r) {
                for t in periods.clone().take(lag) {
                    let sent = match t.checked_sub(lag) {
                        Some(when) => outflow[when],
                        None if reservoir.routing.cyclic => outflow[self.periods + t - lag],
                        None => 0.0,
                    };
                    part.reservoirs[next].inflow[t - first] += share * sent;
                }
            }
            part.reservoirs[r].routing.shares = self.lags(r).collect();
        }
        for limit in part.records.iter_mut().flat_map(|records| &mut records.limits) {
            if let (Baseline::Previous(flow), Some(t)) = (&mut limit.baseline, first.checked_sub(1))
            {
                *flow = past.value(self, limit.quantity, t) * self.flow_per_volume[t];
            }
        }
        part
    }

    /// The periods that each share of the outflow of reservoir `r` travels for, within the horizon.
    pub fn lags(&self, r: usize) -> impl Iterator<Item = (usize, f64)> {
        let Reservoir { routing, downstream, .. } = &self.reservoirs[r];
        let shares = routing.shares.iter().filter(|_| downstream.is_some());
        shares.map(|&(lag, share)| (if routing.cyclic { lag % self.periods } else { lag }, share))
    }
}
