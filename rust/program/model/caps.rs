//! Costs that are held in a row: under a cap, or as one member's part in a tail.

use std::mem::take;

use super::{Builder, Class, Purpose};
use crate::program::sparse::Use;
use crate::river::cost::Cost;
use crate::river::interval::Interval;

/// A cap's row lies this share of its tolerance above it. The interior-point method needs some room
/// inside a curved row, and a linear one needs next to none.
const CURVED_ROOM: f64 = 0.2;
const LINEAR_ROOM: f64 = 1e-3;
/// An approximate program may not be able to keep a cap that the river itself can. It may pass the
/// cap, by one usual size of its costs, for this many usual changes of the objective.
const APPROXIMATE_PRICE: f64 = 1e3;

impl<'a> Builder<'a, '_> {
    /// Runs `add`, and moves what that charges into `row`. A share of it is `kept` in the objective
    /// too. Returns its value at the variables' starts.
    pub(super) fn charge_to_row(
        &mut self,
        row: usize,
        kept: f64,
        add: impl FnOnce(&mut Self),
    ) -> f64 {
        let variables = self.model.program.variables.iter_mut();
        let earlier_charges: Vec<f64> =
            variables.map(|variable| take(&mut variable.cost)).collect();
        let earlier_constant = take(&mut self.constant_cost);
        let first_use = self.model.program.uses.len();
        add(self);

        let program = &mut self.model.program;
        let mut start = self.constant_cost;
        program.add_constant(row, self.constant_cost);
        self.constant_cost = earlier_constant + kept * self.constant_cost;
        for column in 0..program.variables.len() {
            let variable = program.variables[column];
            start += variable.cost * variable.start;
            program.add(row, column, variable.cost / variable.unit);
            let earlier = earlier_charges.get(column).copied().unwrap_or(0.0);
            program.variables[column].cost = earlier + kept * variable.cost;
        }
        for place in first_use..program.uses.len() {
            if let Use { element, row: None, factor } = program.uses[place] {
                let own = &program.elements[element];
                start += factor * program.at_start(own.formula, own.arguments());
                program.add_element(Some(row), element, factor);
                program.uses[place].factor *= kept;
            }
        }
        program.uses.retain(|usage| usage.factor != 0.0);
        start
    }

    /// Charges the costs of this `cap` or, for `None`, those that count in the objective alone.
    pub(super) fn add_costs(&mut self, cap: Option<usize>) {
        let costs: Vec<&Cost> = self.river.costs_in(cap).collect();
        match self.river.ensemble.has_tail() {
            true => self.add_tail_cost(&costs, self.scales.usual_cost(cap)),
            false => costs.into_iter().for_each(|cost| self.add_cost(cost)),
        }
    }

    pub(super) fn add_cap(&mut self, place: usize) {
        let cap = &self.river.goals.caps[place];
        let usual = self.scales.usual_cost(Some(place));
        let size = (cap.most - self.river.datum_cost(&cap.weights)).abs().max(usual);
        let row = self.model.program.row(Interval::at_most(cap.most), size);
        self.name_rows(Purpose::Cap(place), 0);
        self.charge_to_row(row, cap.share_in_objective, |builder| builder.add_costs(Some(place)));

        let approximation = self.model.approximation;
        let room =
            if self.model.structure.class > Class::Linear { CURVED_ROOM } else { LINEAR_ROOM };
        let room = if approximation.margin > 0.0 { 0.1 * room } else { room } * cap.tolerance;
        self.model.program.add_constant(row, -room);
        self.model.cap_rows.push(row);
        if approximation.elastic || !approximation.is_exact() {
            self.make_elastic(row, 0.0, APPROXIMATE_PRICE * self.scales.largest_term / usual);
        }
    }
}
