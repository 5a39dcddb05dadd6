//! Solving an ensemble so that every member lets the same water go at each dam.
//!
//! A full lake overflows, and that alone may differ between members. Which lakes overflow is not known
//! beforehand, so the program is solved again for each guess, until a guess agrees with its answer or
//! gains no more.

use rayon::prelude::*;

use super::model::Class;
use super::optimise::{Optimum, Options};
use super::prepared::{Prepared, Solvers, USUAL_TOLERANCE};
use super::priorities::optimise_in_order;
use super::restarts::usual_restarts;
use super::ties::Ties;
use crate::operation::schedule::simulate;
use crate::river::by_period::ByPeriod;
use crate::river::ensemble::{Commitment, Ensemble};
use crate::river::reachable::ReachableRanges;
use crate::river::system::River;
use crate::river::trajectory::{Schedule, Trajectory};

const MOST_GUESSES: usize = 12;
/// Guesses go on while they gain this share. Two plans that differ by the second are as good.
const LEAST_GAIN: f64 = 1e-5;
const ROUNDING: f64 = 1e-6;

#[derive(Clone)]
pub struct Planned {
    /// Of the members side by side.
    pub run: Trajectory,
    /// Whether the solver did not give up, and whether it found a proven optimum that needed no
    /// guess.
    pub converged: bool,
    pub is_optimum: bool,
}

fn optimum_of(river: &River, known: Option<Schedule>, ties: Ties, solvers: Solvers) -> Optimum {
    let with_margins = river.with_head_margins(&ReachableRanges::of(river));
    let options = Options { restarts: None, tolerance: USUAL_TOLERANCE, ties };
    optimise_in_order(with_margins.as_ref().unwrap_or(river), known, solvers, options)
}

/// Tables by site are those of all the members side by side, over the committed periods.
pub struct Planner<'a> {
    members: &'a [&'a River],
    /// The members side by side, with their spill free.
    free: River,
    /// By site: the least difference in storage or spill that is not rounding.
    rounding: Vec<f64>,
}

impl<'a> Planner<'a> {
    /// `ensemble` commits the releases alone.
    pub fn new(members: &'a [&'a River], ensemble: Ensemble, rounding: Vec<f64>) -> Self {
        Planner { members, free: River::side_by_side(members, ensemble), rounding }
    }

    fn by_site<T>(&self, value: impl FnMut(usize, usize) -> T) -> ByPeriod<T> {
        ByPeriod::from_fn(self.free.reservoirs.len(), self.free.ensemble.committed, value)
    }

    /// The same site as this one in each member.
    fn copies_of(&self, site: usize) -> impl Iterator<Item = usize> + use<> {
        let sites = self.members[0].reservoirs.len();
        (site % sites..self.free.reservoirs.len()).step_by(sites)
    }

    /// Where a lake with a gated spillway ends a period full.
    fn full_lakes(&self, run: &Trajectory) -> ByPeriod<bool> {
        self.by_site(|site, t| {
            let lake = &self.free.reservoirs[site];
            let is_full =
                run.storage.end_of(site, t) >= lake.capacity[t] - 10.0 * self.rounding[site];
            is_full && lake.spillway.is_gated() && lake.has_free_storage()
        })
    }

    /// The least that any member spills at each site.
    fn least_spill(&self, run: &Trajectory) -> ByPeriod {
        let of_first_member = ByPeriod::from_fn(
            self.members[0].reservoirs.len(),
            self.free.ensemble.committed,
            |site, t| {
                self.copies_of(site).map(|own| run.spill[(own, t)]).fold(f64::INFINITY, f64::min)
            },
        );
        self.by_site(|site, t| of_first_member[(site % of_first_member.row_count(), t)])
    }

    /// Whether only full lakes spill more than the member that spills least.
    fn keeps_commitment(&self, run: &Trajectory) -> bool {
        let is_full = self.full_lakes(run);
        let least = self.least_spill(run);
        let is_kept = self.by_site(|site, t| {
            !self.free.reservoirs[site].decides_its_spill()
                || is_full[(site, t)]
                || run.spill[(site, t)] <= least[(site, t)] + self.rounding[site]
        });
        is_kept.flat().iter().all(|&own| own)
    }

    /// `run` with the `shared` spill at each lake, and overflow on top. Less may then reach a junction
    /// than its outlets took, so there all of it is spilled.
    fn with_spill(&self, run: &Trajectory, shared: &ByPeriod) -> Trajectory {
        let mut schedule = run.schedule();
        schedule.spill.paste(0, shared);
        for (site, reservoir) in self.free.reservoirs.iter().enumerate() {
            if !reservoir.has_free_storage() {
                schedule.spill.row_mut(site).fill(0.0);
            }
            for outlet in reservoir.outlets.clone() {
                if reservoir.spillway.is_gated() && self.free.must_flow_on(outlet) {
                    schedule.releases.row_mut(outlet).fill(0.0);
                }
            }
        }
        simulate(&self.free, schedule)
    }

    /// `run` with as little shared spill as keeps the limits in the committed periods.
    ///
    /// It is mostly the dry members that spill for a least flow below. So the least spill is tried
    /// first, and then the greatest of ever more members, from the driest on.
    fn with_shared_spill(&self, run: &Trajectory) -> Trajectory {
        let committed = self.free.ensemble.committed;
        let sites = self.members[0].reservoirs.len();
        let water = |member: usize| -> f64 {
            self.members[member].reservoirs.iter().flat_map(|own| &own.inflow[..committed]).sum()
        };
        let mut driest_first: Vec<usize> = (0..self.members.len()).collect();
        driest_first.sort_by(|&a, &b| water(a).total_cmp(&water(b)));
        let is_full = self.full_lakes(run);
        let least = self.least_spill(run);
        let greatest_of = |count: usize| {
            self.by_site(|site, t| {
                let copies =
                    driest_first.iter().take(count).map(|member| member * sites + site % sites);
                let deliberate =
                    copies.filter(|&own| !is_full[(own, t)]).map(|own| run.spill[(own, t)]);
                deliberate.fold(least[(site, t)], f64::max)
            })
        };
        let breaches = |option: &Trajectory| -> f64 {
            let early = option.violations.iter().filter(|own| own.period < committed);
            early.map(|own| own.excess.abs()).sum()
        };
        let mut best = self.with_spill(run, &least);
        for doublings in 0..=self.members.len().next_power_of_two().ilog2() {
            let option = self.with_spill(run, &greatest_of(1 << doublings));
            if breaches(&option) < breaches(&best) {
                best = option;
            }
        }
        best
    }

    /// A lake that has filled may overflow. One that was held full but did not is let go.
    fn next_guess(&self, run: &Trajectory, guess: &ByPeriod<bool>) -> ByPeriod<bool> {
        let is_full = self.full_lakes(run);
        self.by_site(|site, t| {
            let others = self.copies_of(site).filter(|&own| !guess[(own, t)]);
            let shared = others.map(|own| run.spill[(own, t)]).fold(f64::NEG_INFINITY, f64::max);
            let overflows = run.spill[(site, t)] > shared + self.rounding[site];
            is_full[(site, t)] && (!guess[(site, t)] || overflows)
        })
    }

    /// The best schedule of the members side by side, under this `commitment`.
    fn solve(
        &self,
        commitment: Commitment,
        known: Option<Schedule>,
        ties: Ties,
        solvers: Solvers,
    ) -> Planned {
        let ensemble = Ensemble { commitment, ..self.free.ensemble.clone() };
        let optimum =
            optimum_of(&River::side_by_side(self.members, ensemble), known, ties, solvers);
        Planned {
            // It is judged without a guess, which holds some lakes full.
            run: simulate(&self.free, optimum.schedule.schedule()),
            converged: optimum.converged,
            is_optimum: optimum.water_values.is_some() && optimum.class <= Class::Quadratic,
        }
    }

    /// Each member's own best schedule, side by side. An ensemble is too large for many starts, so
    /// where a member alone has traps that they would escape, it starts from these.
    fn optima_of_the_members(&self, solvers: Solvers) -> Option<Schedule> {
        let first = Prepared::new(self.members[0]);
        if !first.structure.has_traps() || usual_restarts(&first, USUAL_TOLERANCE) == 0 {
            return None;
        }
        let alone = |member: &&River| optimum_of(member, None, Ties::Left, solvers).schedule;
        let runs: Vec<Trajectory> = self.members.par_iter().map(alone).collect();
        let stacked = |flows: fn(&Trajectory) -> &ByPeriod| {
            let values = runs.iter().flat_map(|run| flows(run).flat()).copied().collect();
            ByPeriod::from_flat(values, self.free.periods)
        };
        Some(Schedule { releases: stacked(|run| &run.releases), spill: stacked(|run| &run.spill) })
    }

    /// The best plan, with its ties broken for steady flows if it spills at all.
    pub fn plan(&self, solvers: Solvers) -> Planned {
        let best = self.best_plan(solvers);
        let mut spills =
            self.free.reservoirs.iter().enumerate().filter(|(_, own)| own.has_free_storage());
        let spills = spills
            .any(|(site, _)| best.run.spill.row(site).iter().any(|&own| own > self.rounding[site]));
        if !spills || solvers.interior.must_stop() {
            return best;
        }
        let full = self.full_lakes(&best.run);
        let least = self.least_spill(&best.run);
        let overflowing = self.by_site(|site, t| {
            full[(site, t)] && best.run.spill[(site, t)] > least[(site, t)] + self.rounding[site]
        });
        let known = Some(best.run.schedule());
        let steady = self.solve(Commitment::Outflows { overflowing }, known, Ties::Steady, solvers);
        let is_as_good = steady.converged
            && self.keeps_commitment(&steady.run)
            && !self.is_better(&best.run, &steady.run, ROUNDING);
        if is_as_good { Planned { run: steady.run, ..best } } else { best }
    }

    /// Whether `run` breaks the limits less than `other`, or else gains over this `share` in the
    /// first priority in which they differ.
    fn is_better(&self, run: &Trajectory, other: &Trajectory, share: f64) -> bool {
        let measures = |run: &Trajectory| -> Vec<f64> {
            let breaches = run.violations.iter().map(|own| own.excess.abs()).sum();
            let cost =
                |rank| self.free.weighted_sum(&run.terms, &self.free.weights_of_priority(rank));
            [breaches].into_iter().chain((0..self.free.priority_count()).map(cost)).collect()
        };
        let mut pairs = measures(run).into_iter().zip(measures(other));
        pairs
            .find(|(a, b)| (a - b).abs() > share * a.abs().max(b.abs()) + 1e-12)
            .is_some_and(|(a, b)| a < b)
    }

    fn best_plan(&self, solvers: Solvers) -> Planned {
        let known = self.optima_of_the_members(solvers);
        // With spill free, no plan is better. Mostly it keeps the commitment as it is.
        let mut found = self.solve(Commitment::Releases, known.clone(), Ties::KeepWater, solvers);
        if self.keeps_commitment(&found.run) {
            return found;
        }
        let run = self.with_shared_spill(&found.run);
        let mut guess = self.full_lakes(&run);
        let mut best = Planned { run, converged: false, is_optimum: false };
        let mut tried = Vec::new();
        while !tried.contains(&guess) && tried.len() < MOST_GUESSES && !solvers.interior.must_stop()
        {
            tried.push(guess.clone());
            let commitment = Commitment::Outflows { overflowing: guess.clone() };
            let start = known.as_ref().map(|_| found.run.schedule());
            found = self.solve(commitment, start, Ties::KeepWater, solvers);
            if self.keeps_commitment(&found.run) {
                let was_settled = best.converged && best.run.violations.is_empty();
                let has_gained = self.is_better(&found.run, &best.run, LEAST_GAIN);
                if !self.is_better(&best.run, &found.run, ROUNDING) {
                    best = found.clone();
                }
                if was_settled && !has_gained {
                    break;
                }
            }
            guess = self.next_guess(&found.run, &guess);
        }
        Planned { run: best.run, converged: best.converged || found.converged, is_optimum: false }
    }
}
