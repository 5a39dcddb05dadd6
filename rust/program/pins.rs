//! The storages and flows that an earlier priority settles.
//!
//! A cap on a curved cost at its optimum leaves a program no room inside, and the interior-point
//! method then fails. So what that optimum settles is held by plain limits as well.

use std::collections::{BTreeMap, BTreeSet};

use super::candidate::Attempt;
use super::face::{TRACE, curves_that_count};
use super::model::{Record, Scales};
use crate::river::band::Band;
use crate::river::expression::Expression;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

#[derive(Clone, Default)]
pub struct Pins {
    /// For some quantities: the periods in which they are settled.
    settled: BTreeMap<Quantity, BTreeSet<usize>>,
    /// By the id of a curved cost: the periods in which its target is met.
    met: BTreeMap<usize, BTreeSet<usize>>,
}

impl Pins {
    /// Those of an optimum of `river`.
    pub fn of(river: &River, Attempt { model, solution }: &Attempt) -> Pins {
        let program = &model.program;
        let mut is_settled = vec![false; program.variables.len()];
        for element in curves_that_count(program, solution) {
            element.arguments().iter().for_each(|&column| is_settled[column] = true);
        }
        let mut pins = Pins::default();
        for t in 0..river.periods {
            let storages = (0..river.reservoirs.len())
                .map(|site| (Quantity::Storage(site), model.storage.end_of(site, t)));
            let releases = (0..river.outlets.len())
                .map(|own| (Quantity::Release(own), model.releases[(own, t)]));
            for (quantity, _) in storages.chain(releases).filter(|&(_, column)| is_settled[column])
            {
                pins.settle(river, quantity, t);
            }
        }
        for link in &model.links {
            let Record::Cost { id, t, column } = link.record else { continue };
            if is_settled[column] && solution.values[column].abs() < TRACE {
                pins.met.entry(id).or_default().insert(t);
            } else if is_settled[column] {
                for addend in
                    river.records.costs()[id].expression.addends(t, &river.volume_per_flow)
                {
                    pins.settle(river, addend.quantity, addend.t);
                }
            }
        }
        pins
    }

    fn settle(&mut self, river: &River, quantity: Quantity, t: usize) {
        let plain = match quantity {
            Quantity::Level(site) => Quantity::Storage(site),
            Quantity::Power(outlet) => Quantity::Release(outlet),
            other => other,
        };
        self.settled.entry(plain).or_default().insert(t);
        if matches!(quantity, Quantity::Power(outlet) if river.head_varies(outlet)) {
            let storage = Quantity::Storage(river.site_of(quantity));
            self.settled.entry(storage).or_default().extend(t.saturating_sub(1)..=t);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.settled.is_empty() && self.met.is_empty()
    }

    pub fn extend(&mut self, other: Pins) {
        for (quantity, periods) in other.settled {
            self.settled.entry(quantity).or_default().extend(periods);
        }
        for (id, periods) in other.met {
            self.met.entry(id).or_default().extend(periods);
        }
    }

    /// The river with what is settled held as it is in a `schedule`, and the targets kept met.
    pub fn holding(&self, river: &River, schedule: &Trajectory) -> River {
        let scales = Scales::of(river);
        let limit = |expression: Expression,
                     periods: &BTreeSet<usize>,
                     range: &dyn Fn(usize) -> Interval| {
            let band = |t: usize| {
                let Interval { low, high } =
                    if periods.contains(&t) { range(t) } else { Interval::ANY };
                Band::new(low, high).sized(scales.unit_of(&expression))
            };
            let bands = (0..river.periods).map(band).collect();
            Limit::on_expression(expression, 0..river.periods, bands)
        };
        let settled = self.settled.iter().map(|(&quantity, periods)| {
            let value =
                |t: usize| river.allowed(quantity, t).nearest(schedule.value(river, quantity, t));
            limit(Expression::of(quantity), periods, &|t| Interval::point(value(t)))
        });
        let met = self.met.iter().map(|(&id, periods)| {
            let cost = &river.records.costs()[id];
            let value = |t: usize| Interval::point(schedule.sum(river, &cost.expression, t));
            limit(cost.expression.clone(), periods, &|t| cost.turning_points(t).hull(value(t)))
        });
        let mut held = river.clone();
        held.edit_records(|limits, _| limits.extend(settled.chain(met)));
        held
    }
}
