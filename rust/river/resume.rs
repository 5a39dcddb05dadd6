//! Starting a river from a [`State`], and a part of its horizon as a river of its own.

use std::ops::Range;

use super::cost::{Cost, Distance, Form};
use super::expression::{Expression, Part};
use super::interval::Interval;
use super::limit::{Limit, Windows};
use super::plant::Plant;
use super::quantity::Quantity;
use super::records::Records;
use super::spillway::Spillway;
use super::state::State;
use super::system::{Evaporation, Outlet, Reservoir, River, Routing};
use super::total::{Total, Window};

/// What becomes of the limits and costs for the end of the horizon, in a part that reaches it.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Kept,
    Dropped,
}

/// Given a total and the place of a window that goes on after a part of the horizon: the volumes
/// that the later periods may add to it.
pub type Later<'a> = dyn Fn(&Limit, usize) -> Interval + 'a;

impl River {
    /// Makes `state` the start. Records that depend on a past which it does not know are waived.
    pub fn start_from(&mut self, state: State) {
        self.start = state;
        for site in 0..self.reservoirs.len() {
            self.reservoirs[site].initial = self.start.storage[site];
        }
        self.add_up_inflows();

        let mut records = std::mem::take(&mut self.records);
        for cost in records.costs_mut() {
            let unknown_periods = self.look_back(&mut cost.expression);
            cost.periods.start = unknown_periods.clamp(cost.periods.start, cost.periods.end);
        }
        for limit in records.limits_mut() {
            let unknown_periods = self.look_back(&mut limit.expression);
            match &mut limit.windows {
                Windows::EachPeriod(periods) => {
                    let waived = unknown_periods.saturating_sub(periods.start).min(periods.len());
                    periods.start += waived;
                    limit.bands.drain(..waived);
                }
                Windows::Total(total) => {
                    let passed_in = self.start.totals[total.place].in_windows_of(total);
                    for (window, band) in total.windows.iter_mut().zip(&mut limit.bands) {
                        let passed = passed_in(window.periods_before(0));
                        window.used_before = passed.volume;
                        if !passed.is_whole {
                            band.min = f64::NEG_INFINITY;
                        }
                    }
                }
            }
        }
        self.records = records;
    }

    /// Works out each site's `inflow` from its local inflow and the water in transit at the start.
    pub fn add_up_inflows(&mut self) {
        for reservoir in &mut self.reservoirs {
            reservoir.inflow.clone_from(&reservoir.local_inflow);
        }
        for site in 0..self.reservoirs.len() {
            let Some(next) = self.reservoirs[site].downstream else { continue };
            for t in 0..self.reservoirs[site].longest_lag().min(self.periods) {
                self.reservoirs[next].inflow[t] += self.start.arriving(self, site, t, t);
            }
        }
    }

    /// Works out what the start adds to `expression`. Returns the number of periods, from the
    /// first, for which that is not known.
    fn look_back(&self, expression: &mut Expression) -> usize {
        let mut sums = vec![0.0; expression.longest_lag().min(self.periods)];
        for part in expression.parts() {
            for (t, sum) in sums.iter_mut().enumerate().take(part.lag) {
                *sum += part.weight * self.before_start(expression, part, t);
            }
        }
        let unknown_periods = sums.iter().rposition(|sum| sum.is_nan()).map_or(0, |t| t + 1);
        sums[..unknown_periods].fill(0.0);
        expression.before_start = sums;
        unknown_periods
    }

    /// The value of a `part` that, in period `t`, reaches back before the start. NaN if not known.
    fn before_start(&self, expression: &Expression, part: &Part, t: usize) -> f64 {
        let periods_back = part.lag - t;
        match part.quantity {
            // As a volume, it is water on its way. Only what a schedule has sent counts.
            Quantity::Outflow(site) if !expression.is_flow() => {
                self.start.in_transit[site].sent.get(periods_back - 1).copied().unwrap_or(0.0)
            }
            _ if periods_back > 1 => f64::NAN,
            flow if expression.is_flow() => self.start.last.of(flow) * self.volume_per_flow[t],
            stored if stored.is_stored() => self.start.stored(self, stored),
            _ => f64::NAN,
        }
    }

    /// The river over `periods` alone, from the `state` in which they begin. No delay in it is
    /// cyclic. The work does not grow with the rest of the horizon.
    pub fn resumed(
        &self,
        periods: Range<usize>,
        state: State,
        ending: Ending,
        later: &Later,
    ) -> River {
        let cut = |series: &[f64]| series[periods.clone()].to_vec();
        let mut part = River {
            periods: periods.len(),
            reservoirs: self.reservoirs.iter().map(|own| own.cut(&periods)).collect(),
            outlets: self.outlets.iter().map(|own| own.cut(&periods)).collect(),
            order: self.order.clone(),
            records: Records::default(),
            start: State::default(),
            weights: self.weights.clone(),
            goals: self.goals.clone(),
            criteria: self.criteria.clone(),
            volume_per_flow: cut(&self.volume_per_flow),
            flow_per_volume: cut(&self.flow_per_volume),
            cumecs_per_volume: cut(&self.cumecs_per_volume),
            ensemble: self.ensemble.clone(),
        };
        let has_ending = ending == Ending::Kept && periods.end == self.periods;
        let limits = self.limits().iter().filter(|limit| has_ending || !limit.is_final);
        let costs = self.records.costs().iter().filter(|cost| has_ending || !cost.is_final);
        part.records = Records::new(
            &part,
            limits.map(|limit| limit.cut(&periods, later)).collect(),
            costs.map(|cost| cost.cut(&periods)).collect(),
        );
        part.start_from(state);
        part
    }
}

/// Those of the `whole` periods that lie in `part`, counted from its start.
fn within(whole: &Range<usize>, part: &Range<usize>) -> Range<usize> {
    let in_part = |t: usize| t.clamp(part.start, part.end) - part.start;
    in_part(whole.start)..in_part(whole.end)
}

impl Reservoir {
    fn cut(&self, periods: &Range<usize>) -> Reservoir {
        let cut = |series: &[f64]| series[periods.clone()].to_vec();
        let evaporation =
            |own: &Evaporation| Evaporation { area: own.area.clone(), depth: cut(&own.depth) };
        Reservoir {
            name: self.name.clone(),
            local_inflow: cut(&self.local_inflow),
            inflow: Vec::new(),
            routing: Routing { shares: self.routing.shares.clone(), cyclic: false },
            floor: cut(&self.floor),
            capacity: cut(&self.capacity),
            level: self.level.clone(),
            evaporation: self.evaporation.as_ref().map(evaporation),
            spillway: match &self.spillway {
                Spillway::Free(crests) => Spillway::Free(crests[periods.clone()].to_vec()),
                other => other.clone(),
            },
            outlets: self.outlets.clone(),
            ..*self
        }
    }
}

impl Outlet {
    fn cut(&self, periods: &Range<usize>) -> Outlet {
        let cut = |series: &Vec<f64>| series[periods.clone()].to_vec();
        Outlet {
            name: self.name.clone(),
            label: self.label.clone(),
            benefit: self.benefit.as_ref().map(cut),
            demand: self.demand.as_ref().map(cut),
            plant: self.plant.as_ref().map(|plant| plant.cut(periods)),
            pump: self.pump.clone(),
            ..*self
        }
    }
}

impl Plant {
    fn cut(&self, periods: &Range<usize>) -> Plant {
        Plant {
            available: self.available[periods.clone()].to_vec(),
            given_head: self.given_head[periods.clone()].to_vec(),
            capacity_curve: self.capacity_curve.clone(),
            efficiency: self.efficiency.clone(),
            flow_curve: self.flow_curve.clone(),
            tailwater: self.tailwater.clone(),
            head_loss: self.head_loss.clone(),
            ..*self
        }
    }
}

impl Limit {
    fn cut(&self, periods: &Range<usize>, later: &Later) -> Limit {
        let mut bands = Vec::new();
        let windows = match &self.windows {
            Windows::EachPeriod(own) => {
                bands.extend(periods.clone().filter_map(|t| self.band(t)));
                Windows::EachPeriod(within(own, periods))
            }
            Windows::Total(total) => {
                let mut windows = Vec::new();
                for k in total.overlapping(periods) {
                    let Window { first, end, .. } = total.windows[k];
                    let added_later =
                        if end > periods.end { later(self, k) } else { Interval::ZERO };
                    bands.push(self.bands[k].with_range(self.bands[k].range() - added_later));
                    windows.push(Window {
                        first: first - periods.start as isize,
                        end: end.min(periods.end) - periods.start,
                        used_before: 0.0,
                    });
                }
                Windows::Total(Total { windows, ..*total })
            }
        };
        Limit {
            name: self.name.clone(),
            expression: self.expression.clone(),
            rating: self.rating.clone(),
            windows,
            bands,
            ..*self
        }
    }
}

impl Cost {
    fn cut(&self, periods: &Range<usize>) -> Cost {
        let cut = |series: &[f64]| series[periods.clone()].to_vec();
        let form = match &self.form {
            Form::Distance(distance) => Form::Distance(Distance {
                target: cut(&distance.target),
                per_unit: cut(&distance.per_unit),
                shape: distance.shape.clone(),
                ..*distance
            }),
            other => other.clone(),
        };
        Cost {
            name: self.name.clone(),
            expression: self.expression.clone(),
            periods: within(&self.periods, periods),
            factor: cut(&self.factor),
            form,
            ..*self
        }
    }
}
