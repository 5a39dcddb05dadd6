//! Of equally good schedules, the one that an operator would issue.
//!
//! Each preference is a linear cost, which is minimised over the schedules that are best by the
//! objective and by the preferences before it.

use super::candidate::{Attempt, Candidate};
use super::descent::Descender;
use super::face::{TRACE, optimal_face};
use super::model::Model;
use super::settle::settle;
use super::sparse::{Program, Request, Solution, Status};
use crate::operation::schedule::simulate;
use crate::river::interval::Interval;
use crate::river::plant::PlantInPeriod;
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// A smaller share of a flow's unit is rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum Ties {
    /// As the solver leaves them.
    Left,
    /// For a schedule of which only the start is carried out.
    KeepWater,
    Steady,
}

#[derive(Clone, Copy, Debug)]
enum Preference {
    /// No outlet passes more than its demand or its plant can use.
    NoIdleReleases,
    /// The least sum over the sites of the peak of this flow.
    LowPeaks(fn(usize) -> Quantity),
    /// The most water stored. Where that leaves a choice, water goes through an outlet into the
    /// river rather than over the spillway, and is diverted last.
    MostWaterKept,
}

impl Ties {
    fn preferences(self) -> &'static [Preference] {
        match self {
            Ties::Left => &[],
            Ties::KeepWater => &[Preference::MostWaterKept],
            Ties::Steady => &[
                Preference::NoIdleReleases,
                Preference::LowPeaks(Quantity::Outflow),
                Preference::LowPeaks(Quantity::Spill),
                Preference::MostWaterKept,
            ],
        }
    }
}

/// The schedules that are still in the running, as a program without a cost.
struct Face<'a> {
    descender: &'a Descender<'a>,
    model: &'a Model<'a>,
    program: Program<'a>,
}

impl Face<'_> {
    /// Makes `preference` the cost. Returns whether that can tell any two schedules apart.
    fn prefer(&mut self, preference: Preference) -> bool {
        match preference {
            Preference::NoIdleReleases => self.charge_idle_releases(),
            Preference::LowPeaks(flow) => self.charge_peaks(flow),
            Preference::MostWaterKept => self.reward_storage(),
        }
    }

    /// The most that the demand or the plant of `outlet` can use in period `t`, at any head.
    fn most_of_use(&self, outlet: usize, t: usize) -> f64 {
        let Descender { river, scales, .. } = *self.descender;
        let own = &river.outlets[outlet];
        let heads = scales.reachable.head(river, outlet, t);
        let for_plant = river.plant_in(outlet, t).map(|plant| plant.full_release(heads).high);
        let for_demand = own.demand.as_ref().map(|demand| demand[t]);
        for_plant.into_iter().chain(for_demand).reduce(f64::max).unwrap_or(f64::INFINITY)
    }

    fn charge_idle_releases(&mut self) -> bool {
        let Descender { river, scales, .. } = *self.descender;
        let largest = scales.largest_flow();
        let mut has_choice = false;
        for outlet in 0..river.outlets.len() {
            let release = Quantity::Release(outlet);
            let unit = scales.unit(release);
            let has_ramps = river.ramps_on(release).next().is_some();
            let spill = self.model.spill.row(river.outlets[outlet].reservoir);
            for (t, &column) in self.model.releases.row(outlet).iter().enumerate() {
                let open = self.program.bounds(column);
                let of_use = self.most_of_use(outlet, t).max(open.low);
                if open.high <= of_use + ROUNDING * unit {
                    continue;
                }
                let can_spill_instead = !has_ramps
                    && !river.is_committed(release, t)
                    && river.needed_release(outlet, t) <= of_use
                    && self.program.bounds(spill[t]).high == f64::INFINITY;
                if can_spill_instead {
                    let moved = (self.program.start(column) - of_use).max(0.0);
                    self.program.narrow(column, Interval::at_most(of_use));
                    self.program.move_start(spill[t], moved);
                    continue;
                }
                let idle = self.program.variable(
                    Interval::at_least(0.0),
                    self.program.start(column) - of_use,
                    unit,
                );
                let row = self.program.row(Interval::at_most(of_use), unit);
                self.program.add(row, column, 1.0);
                self.program.add(row, idle, -1.0);
                self.program.charge(idle, 1.0 / largest);
                has_choice = true;
            }
        }
        has_choice
    }

    /// The variables that add up to the spill or the river outflow `flow` in period `t`, as a flow.
    fn parts_of(&self, flow: Quantity, t: usize) -> impl Iterator<Item = (usize, f64)> {
        let river = self.descender.river;
        let site = river.site_of(flow);
        let outlets =
            river.reservoirs[site].outlets.clone().filter(move |_| flow == Quantity::Outflow(site));
        let returned = outlets
            .map(move |own| (self.model.releases[(own, t)], river.outlets[own].river_share()));
        let parts =
            returned.filter(|&(_, share)| share > 0.0).chain([(self.model.spill[(site, t)], 1.0)]);
        parts.map(move |(column, share)| (column, share * river.flow_per_volume[t]))
    }

    fn charge_peaks(&mut self, flow_of: fn(usize) -> Quantity) -> bool {
        let Descender { river, scales, .. } = *self.descender;
        let largest = scales.largest_flow() * river.flow_per_volume[0];
        let mut has_choice = false;
        for flow in (0..river.reservoirs.len()).map(flow_of) {
            let unit = scales.unit(flow) * river.flow_per_volume[0];
            let open_in = |t: usize| -> Interval {
                self.parts_of(flow, t)
                    .map(|(column, factor)| self.program.bounds(column).scaled(factor))
                    .sum()
            };
            let start_in = |t: usize| -> f64 {
                self.parts_of(flow, t)
                    .map(|(column, factor)| self.program.start(column) * factor)
                    .sum()
            };
            let least = (0..river.periods).map(|t| open_in(t).low).fold(0.0, f64::max);
            let present = (0..river.periods).map(start_in).fold(least, f64::max);
            let may_be_higher: Vec<usize> =
                (0..river.periods).filter(|&t| open_in(t).high > least + ROUNDING * unit).collect();
            if may_be_higher.is_empty() {
                continue;
            }
            let peak = self.program.variable(Interval::at_least(least), present, unit);
            self.program.charge(peak, 1.0 / largest);
            for t in may_be_higher {
                let row = self.program.row(Interval::at_most(0.0), unit);
                for (column, factor) in self.parts_of(flow, t).collect::<Vec<_>>() {
                    self.program.add(row, column, factor);
                }
                self.program.add(row, peak, -1.0);
            }
            has_choice = true;
        }
        has_choice
    }

    fn reward_storage(&mut self) -> bool {
        let Descender { river, scales, .. } = *self.descender;
        let Face { model, program, .. } = self;
        let storage_unit = |site: usize| scales.unit(Quantity::Storage(site));
        let largest = (0..river.reservoirs.len()).map(storage_unit).fold(0.0, f64::max);
        for site in 0..river.reservoirs.len() {
            for &column in model.storage.0.row(site) {
                program.charge(column, -1.0 / storage_unit(site));
            }
        }
        model.spill.flat().iter().for_each(|&column| program.charge(column, 0.01 / largest));
        for outlet in (0..river.outlets.len()).filter(|&own| river.outlets[own].river_share() < 1.0)
        {
            model
                .releases
                .row(outlet)
                .iter()
                .for_each(|&column| program.charge(column, 0.2 / largest));
        }
        true
    }

    /// The solution after each preference that had a choice to make, as far as they can be solved.
    fn solutions(mut self, preferences: &[Preference]) -> Vec<Solution> {
        let Descender { solver, interior, .. } = *self.descender;
        let mut solutions = Vec::new();
        for (place, &preference) in preferences.iter().enumerate() {
            if !self.prefer(preference) {
                continue;
            }
            interior.say(|| format!("Ties: preference {} of {}", place + 1, preferences.len()));
            self.program.cost_unit = 0.01;
            let Some(found) = solver.solve(&self.program, Request::accurate(1e-11, 1.0)) else {
                break;
            };
            let goes_on = found.status == Status::Solved && place + 1 < preferences.len();
            if goes_on {
                self.program = optimal_face(&self.program, &found, 0.0);
            }
            solutions.push(found);
            if !goes_on {
                break;
            }
        }
        solutions
    }
}

/// The least release at which the `plant` at `outlet` makes the power that it makes in period `t` of `run`.
fn release_of_use(
    river: &River,
    plant: PlantInPeriod,
    run: &Trajectory,
    outlet: usize,
    t: usize,
) -> f64 {
    let power = run.power[(outlet, t)];
    if !plant.plant.has_curves() {
        return power / plant.raw_power(1.0, run.head[(outlet, t)]) * (1.0 + 1e-12);
    }
    let site = river.outlets[outlet].reservoir;
    let levels =
        [t, t + 1].map(|passed| river.reservoirs[site].level_at(run.storage[(site, passed)]));
    let gross_head = plant.gross_head(levels, run.outflow[(site, t)]);
    let mut bracket = Interval::new(0.0, run.releases[(outlet, t)]);
    for _ in 0..50 {
        let middle = 0.5 * (bracket.low + bracket.high);
        match plant.power(middle, plant.net_head(gross_head, middle)) >= power {
            true => bracket.high = middle,
            false => bracket.low = middle,
        }
    }
    let least_flow = plant.plant.flow_curve.as_ref().map_or(0.0, |curve| curve.least_flow);
    bracket.high.max(least_flow / plant.flow_per_volume)
}

/// The schedule of `run` with the water that an outlet passes beyond its demand and its plant's
/// capacity sent over the spillway.
pub fn trimmed(river: &River, run: &Trajectory) -> Trajectory {
    let mut schedule = run.schedule();
    for (o, outlet) in river.outlets.iter().enumerate() {
        let serves =
            outlet.benefit.is_none() && (outlet.plant.is_some() || outlet.demand.is_some());
        if !serves || river.ramps_on(Quantity::Release(o)).next().is_some() {
            continue;
        }
        for t in 0..river.periods {
            let mut of_use = river.needed_release(o, t);
            if let Some(demand) = &outlet.demand {
                of_use = of_use.max(demand[t]);
            }
            if let Some(plant) = river.plant_in(o, t).filter(|_| run.power[(o, t)] > 0.0) {
                of_use = of_use.max(release_of_use(river, plant, run, o, t));
            }
            schedule.releases[(o, t)] = of_use.min(run.releases[(o, t)]);
        }
    }
    river.commit(river.committed_releases(), &mut schedule, f64::max);
    for (o, outlet) in river.outlets.iter().enumerate() {
        for t in 0..river.periods {
            schedule.spill[(outlet.reservoir, t)] +=
                run.releases[(o, t)] - schedule.releases[(o, t)];
        }
    }
    simulate(river, schedule)
}

/// The schedule of `best`, or one as good that is better by the preferences of `ties`.
pub fn break_ties(descender: &Descender, best: Candidate, ties: Ties) -> Trajectory {
    let Descender { river, scales, .. } = *descender;
    if ties == Ties::Left {
        return best.schedule;
    }
    let most = best.schedule.cost + 2e-8 * best.schedule.cost.abs() + 1e-12 * scales.smallest_term;
    let as_good = |other: &Trajectory| other.is_safe() && other.cost <= most;
    // What looks like a trace may be a real shortfall, which cannot be removed.
    let preferred = [TRACE, 0.0].into_iter().find_map(|trace| {
        let Attempt { model, solution } =
            best.source.as_deref().filter(|_| !descender.interior.must_stop())?;
        let face =
            Face { descender, model, program: optimal_face(&model.program, solution, trace) };
        let solutions = face.solutions(ties.preferences());
        solutions.iter().rev().map(|solution| settle(river, model, solution)).find(as_good)
    });
    let schedule = preferred.unwrap_or(best.schedule);
    Some(trimmed(river, &schedule)).filter(as_good).unwrap_or(schedule)
}
