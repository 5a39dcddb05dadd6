//! Operation by planning afresh in every period, on an ensemble of past inflows.

use std::sync::atomic::Ordering::Relaxed;

use super::interior::InteriorPoint;
use super::optimise::optimise;
use super::prepared::{Prepared, Solvers};
use crate::operation::schedule::simulate;
use crate::river::cost::{Cost, Form};
use crate::river::ensemble::Ensemble;
use crate::river::limit::Baseline;
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;
use crate::search::run::Monitor;

/// Only the first period of a plan is carried out, so a plan need not be refined to the last digit.
const TOLERANCE: f64 = 1e-6;

/// What is planned on in one period.
pub struct Step {
    /// For each member, the place in the record that stands for this period.
    pub starts: Vec<usize>,
    /// How many members count, the worst ones.
    pub tail: usize,
    /// For each reservoir, what a unit of water that is left at the horizon takes off the cost.
    /// `None` where the plan ends as the river does, with its final limits and costs.
    pub worth: Option<Vec<f64>>,
}

pub struct Replanning<'a> {
    /// It may go on beyond the last step, to give that step its limits and demands. Of its inflows,
    /// a step sees only those of its own period.
    pub river: &'a River,
    pub horizon: usize,
    /// By reservoir and period: the part of the river's inflow that is in transit at the start.
    pub in_transit: Vec<f64>,
    /// By reservoir: the past local inflows, as flows.
    pub record: Vec<Vec<f64>>,
    pub steps: Vec<Step>,
}

impl Replanning<'_> {
    /// The river from period `t` to the horizon, in the state that the `last` plan left it in.
    fn ahead(&self, t: usize, last: Option<&(River, Trajectory)>) -> River {
        let (worth, end) = (&self.steps[t].worth, (t + self.horizon).min(self.river.periods));
        let mut river = self.river.window(t..end, worth.is_none());
        let (term, periods) = (river.weights.len(), river.periods);
        river.weights.push(-1.0);
        for (r, &worth) in worth.iter().flatten().enumerate() {
            river.records[r].costs.push(Cost {
                term,
                weight: -1.0,
                quantity: Quantity::Storage(r),
                periods: periods - 1..periods,
                factor: vec![worth; periods],
                form: Form::Linear,
                elsewhere: None,
            });
        }
        let Some((planned, schedule)) = last else { return river };
        for (r, reservoir) in river.reservoirs.iter_mut().enumerate() {
            reservoir.initial = schedule.storage_after(planned, r, 1);
        }
        for limit in river.records.iter_mut().flat_map(|records| &mut records.limits) {
            if let Baseline::Previous(flow) = &mut limit.baseline {
                *flow = schedule.value(planned, limit.quantity, 0) * planned.flow_per_volume[0];
            }
        }
        river
    }

    /// The ensemble for period `t`. `arriving` is the water on its way, by reservoir and period.
    fn ensemble(&self, t: usize, ahead: &River, arriving: &[f64]) -> River {
        let Step { starts, tail, .. } = &self.steps[t];
        let member = |&start: &usize| {
            let mut member = ahead.clone();
            for (r, reservoir) in member.reservoirs.iter_mut().enumerate() {
                let now = r * self.river.periods + t;
                reservoir.inflow[0] += arriving[now] - self.in_transit[now];
                for k in 1..ahead.periods {
                    let local = self.record[r][start + k] * ahead.volume_per_flow[k];
                    reservoir.inflow[k] = local + arriving[now + k];
                }
            }
            member
        };
        let members: Vec<River> = starts.iter().map(member).collect();
        let ensemble =
            Ensemble { members: members.len(), committed: 1, commits_spill: true, tail: *tail };
        River::side_by_side(&members.iter().collect::<Vec<_>>(), ensemble)
    }

    /// What the steps carry out, each counted in the `monitor`. `None` if that was interrupted.
    pub fn run(&self, monitor: &Monitor) -> Option<Trajectory> {
        let interior =
            &InteriorPoint { monitor, deadline: None, counts_iterations: false, log: None };
        let solvers = Solvers { interior, linear: None };
        let (river, steps) = (self.river, self.steps.len());
        let mut releases = vec![0.0; river.outlets.len() * steps];
        let mut spill = vec![0.0; river.reservoirs.len() * steps];
        let (mut arriving, mut last) = (self.in_transit.clone(), None);
        for t in 0..steps {
            let planned = self.ensemble(t, &self.ahead(t, last.as_ref()), &arriving);
            let schedule = optimise(&Prepared::new(&planned), solvers, Some(0), TOLERANCE).schedule;
            if solvers.interior.must_stop() {
                return None;
            }
            // All members agree on the first period, so the first of them speaks for all.
            let first = |quantity| schedule.value(&planned, quantity, 0);
            for o in 0..river.outlets.len() {
                releases[o * steps + t] = first(Quantity::Release(o));
            }
            for r in 0..river.reservoirs.len() {
                spill[r * steps + t] = first(Quantity::Spill(r));
                for (next, when, share) in river.arrivals(r, t) {
                    arriving[next * river.periods + when] += share * first(Quantity::Outflow(r));
                }
            }
            monitor.evaluations.fetch_add(1, Relaxed);
            last = Some((planned, schedule));
        }
        Some(simulate(&river.window(0..steps, false), &releases, &spill, 2.0))
    }
}
