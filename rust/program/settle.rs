//! From a program's solution, whose balances are only nearly exact, to a simulated schedule.

use super::model::Model;
use super::sparse::{Solution, Variable};
use crate::river::cost::Form;
use crate::river::course::Course;
use crate::river::limit::TOLERANCE;
use crate::river::quantity::Quantity;
use crate::river::simulator::Policy;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// A value this near to a bound or a target, in units of its variable, is taken to lie on it.
const NEAR: f64 = 2e-8;

/// Follows planned storages. Spill and releases take up the error of each balance where they have
/// room, so that it does not pile up.
struct Settled<'a> {
    model: &'a Model<'a>,
    storage: Vec<f64>,
    releases: Vec<f64>,
    spill: Vec<f64>,
    /// By outlet and period: whether the release lies on a bound or a target.
    pinned: Vec<bool>,
}

impl Policy<f64> for Settled<'_> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    fn operate(&mut self, river: &River, r: usize, inflow: &[f64], course: &mut Course<f64>) {
        let (reservoir, periods) = (&river.reservoirs[r], river.periods);
        let (outlets, first) = (river.outlets_of(reservoir), reservoir.outlets.start);
        let limit = river.limits_on(Quantity::Storage(r)).next();
        course.run::<false>(reservoir, outlets, inflow, |t, _, water, releases| {
            let mut spill = self.spill[r * periods + t];
            let (mut surplus, mut outflow) =
                (water - spill - self.storage[r * (periods + 1) + t + 1], spill);
            for (k, release) in releases.iter_mut().enumerate() {
                *release = self.releases[(first + k) * periods + t];
                (surplus, outflow) =
                    (surplus - *release, outflow + *release * outlets[k].river_share());
            }
            let tolerance = limit.map_or(TOLERANCE, |limit| limit.bands[t].tolerance_of_min());
            // Rounding is left alone, which keeps the round numbers of a plan round.
            if surplus.abs() <= 1e-5 * tolerance {
                return spill;
            }
            // A limit that the plan breaks anyway holds nothing back.
            let [least, most] = river.allowed(Quantity::Outflow(r), t);
            let least = if outflow < least - tolerance { 0.0 } else { least };
            let most = if outflow > most + tolerance { f64::INFINITY } else { most };
            let mut shift = |value: &mut f64, [min, max]: [f64; 2], share: f64, urgent: f64| {
                let (mut down, mut up) = (min - *value, max - *value);
                if share > 0.0 {
                    (down, up) =
                        (down.max((least - outflow) / share), up.min((most - outflow) / share));
                }
                if surplus.abs() > urgent {
                    let change = surplus.max(down.min(0.0)).min(up.max(0.0));
                    (*value, surplus, outflow) =
                        (*value + change, surplus - change, outflow + change * share);
                }
            };
            // A flow that is shut or pinned moves only if the storage would otherwise drift too far.
            for urgent in [0.0, 0.1 * tolerance] {
                if (spill > 0.0) == (urgent == 0.0) && !river.is_committed(Quantity::Spill(r), t) {
                    shift(
                        &mut spill,
                        self.model.program.bounds(self.model.spill[r * periods + t]),
                        1.0,
                        urgent,
                    );
                }
                for (k, release) in releases.iter_mut().enumerate() {
                    if self.pinned[(first + k) * periods + t] == (urgent > 0.0)
                        && !outlets[k].closes_loop
                        && !river.is_committed(Quantity::Release(first + k), t)
                    {
                        let range = self
                            .model
                            .program
                            .bounds(self.model.releases[(first + k) * periods + t]);
                        shift(release, range, outlets[k].river_share(), urgent);
                    }
                }
            }
            spill
        });
    }

    fn pumped(&mut self, river: &River, outlet: usize, _: f64) -> &[f64] {
        &self.releases[outlet * river.periods..]
    }
}

pub fn settle(river: &River, model: &Model, solution: &Solution) -> Trajectory {
    // The nearest of `marks` to a variable's value if it is near enough, and whether it is.
    let snapped = |column: usize, marks: &mut dyn Iterator<Item = f64>| {
        let (Variable { unit, .. }, value) =
            (model.program.variables[column], model.program.value(solution, column));
        let near = marks
            .chain(model.program.bounds(column))
            .find(|mark| (mark - value).abs() <= NEAR * unit);
        (near.unwrap_or(value), near.is_some())
    };
    let plain =
        |columns: &[usize]| columns.iter().map(|&j| snapped(j, &mut [].into_iter()).0).collect();
    let releases = model.releases.iter().enumerate().map(|(place, &column)| {
        let (release, t) = (Quantity::Release(place / river.periods), place % river.periods);
        let mut targets = river.costs_on(release).filter_map(|cost| match &cost.form {
            Form::Distance(distance) => Some(distance.target[t]),
            _ => None,
        });
        snapped(column, &mut targets)
    });
    let (releases, pinned) = releases.unzip();
    let mut plan = Settled {
        model,
        storage: plain(&model.storage),
        releases,
        spill: plain(&model.spill),
        pinned,
    };
    Trajectory::of(river, &mut plan, 2.0)
}
