//! What a rule knows when a period begins.

use super::totals::TotalAccount;
use super::trace::Trace;
use crate::lanes::Real;
use crate::river::period::Period;
use crate::river::state::State;

pub struct Today<R> {
    pub t: usize,
    /// What the past has handed on.
    pub state: State<R>,
    /// By site: this period's local inflow, and its earlier outflow that now arrives downstream.
    pub inflow: Vec<R>,
    pub arriving: Vec<R>,
    pub(super) totals: Vec<TotalAccount<R>>,
}

impl<R: Real> Today<R> {
    pub fn new(trace: &Trace, zero: R) -> Self {
        let river = &*trace.river;
        Today {
            t: 0,
            state: river.start.map(|value| zero.splat(value)),
            inflow: vec![zero; river.reservoirs.len()],
            arriving: vec![zero; river.reservoirs.len()],
            totals: trace.totals.iter().map(|_| TotalAccount::new(river.periods, zero)).collect(),
        }
    }

    /// Goes back to the start of `trace`, which may be another one of the same shape.
    #[inline(always)]
    pub(super) fn restart(&mut self, trace: &Trace) {
        let zero = self.inflow[0].splat(0.0);
        self.state = trace.river.start.map(|value| zero.splat(value));
        for (account, plan) in self.totals.iter_mut().zip(&trace.totals) {
            account.restart(plan);
        }
    }

    /// Takes in what is known at the start of period `t`.
    #[inline(always)]
    pub(super) fn begin(&mut self, trace: &Trace, t: usize) {
        let river = &*trace.river;
        self.t = t;
        for (site, reservoir) in river.reservoirs.iter().enumerate() {
            self.inflow[site] = self.inflow[site].splat(reservoir.local_inflow[t]);
            if trace.sites[site].is_delayed {
                self.arriving[site] = self.state.arriving(river, site, t, 0);
            }
        }
        for (account, plan) in self.totals.iter_mut().zip(&trace.totals) {
            account.begin(river, plan, t);
        }
    }

    /// Takes note of what was `done` in the period.
    #[inline(always)]
    pub(super) fn end(&mut self, trace: &Trace, done: &Period<R>) {
        let river = &*trace.river;
        self.state.advance(river, done, self.t as isize, river.flow_per_volume[self.t]);
        for (account, plan) in self.totals.iter_mut().zip(&trace.totals) {
            account.count(self.t, done.sum(&river.limits()[plan.limit].expression));
        }
    }
}
