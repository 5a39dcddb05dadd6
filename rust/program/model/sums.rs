//! Quantities and expressions as sums of a program's variables and formulas.

use super::{Builder, Operand, Sum};
use crate::river::expression::Expression;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;

/// What is known of a sum before the program is solved.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// What the variables' bounds leave to it.
    pub range: Interval,
    /// Its value at the variables' starts.
    pub start: f64,
}

impl Builder<'_, '_> {
    /// `quantity` in period `t`, in terms of the variables.
    pub(super) fn quantity(&mut self, quantity: Quantity, t: usize) -> Sum {
        let river = self.river;
        let just = |column: usize| vec![(Operand::Variable(column), 1.0)];
        match quantity {
            Quantity::Storage(site) => just(self.model.storage.end_of(site, t)),
            Quantity::Level(site) => self.level(site, t + 1),
            Quantity::Spill(site) => just(self.model.spill[(site, t)]),
            Quantity::Outflow(site) => match self.outflows[(site, t)] {
                Some(column) => just(column),
                None => {
                    let returned = river.reservoirs[site].outlets.clone().map(|outlet| {
                        let release = Operand::Variable(self.model.releases[(outlet, t)]);
                        (release, river.outlets[outlet].river_share())
                    });
                    let spill = just(self.model.spill[(site, t)]);
                    returned.filter(|&(_, share)| share > 0.0).chain(spill).collect()
                }
            },
            Quantity::Release(outlet) => just(self.model.releases[(outlet, t)]),
            Quantity::Power(outlet) => self.powers[(outlet, t)].into_iter().collect(),
        }
    }

    /// `expression` in period `t`, in terms of the variables.
    pub(super) fn expression(&mut self, expression: &Expression, t: usize) -> Sum {
        if let Some(quantity) = expression.single() {
            return self.quantity(quantity, t);
        }
        let mut sum = Sum::new();
        for addend in expression.addends(t, &self.river.volume_per_flow) {
            let own = self.quantity(addend.quantity, addend.t).into_iter();
            sum.extend(own.map(|(operand, factor)| (operand, factor * addend.factor)));
        }
        if expression.before_start(t) != 0.0 {
            sum.push((Operand::One, expression.before_start(t)));
        }
        sum
    }

    pub(super) fn add_sum(&mut self, row: usize, sum: &Sum, factor: f64) {
        let program = &mut self.model.program;
        for &(operand, own) in sum {
            match operand {
                Operand::One => program.add_constant(row, factor * own),
                Operand::Variable(column) => program.add(row, column, factor * own),
                Operand::Element(element, _) => {
                    program.add_element(Some(row), element, factor * own)
                }
            }
        }
    }

    /// Adds `factor` times `sum` to the cost.
    pub(super) fn charge_sum(&mut self, sum: &Sum, factor: f64) {
        let program = &mut self.model.program;
        for &(operand, own) in sum.iter().filter(|_| factor != 0.0) {
            match operand {
                Operand::One => self.constant_cost += factor * own,
                Operand::Variable(column) => program.charge(column, factor * own),
                Operand::Element(element, _) => program.add_element(None, element, factor * own),
            }
        }
    }

    pub(super) fn extent(&self, sum: &[(Operand, f64)]) -> Extent {
        let program = &self.model.program;
        let mut extent = Extent { range: Interval::ZERO, start: 0.0 };
        for &(operand, factor) in sum.iter().filter(|&&(_, factor)| factor != 0.0) {
            let own = match operand {
                Operand::One => Extent { range: Interval::point(1.0), start: 1.0 },
                Operand::Variable(column) => {
                    Extent { range: program.bounds(column), start: program.start(column) }
                }
                Operand::Element(element, range) => {
                    let element = &program.elements[element];
                    Extent { range, start: program.at_start(element.formula, element.arguments()) }
                }
            };
            extent.range = extent.range + own.range.scaled(factor);
            extent.start += own.start * factor;
        }
        extent
    }

    /// A new variable that equals `sum`.
    pub(super) fn variable_for(&mut self, sum: &Sum, unit: f64) -> usize {
        let Extent { range, start } = self.extent(sum);
        let bounds = if range.low < range.high { Interval::ANY } else { Interval::point(start) };
        let column = self.model.program.variable(bounds, start, unit);
        let row = self.model.program.row(Interval::ZERO, unit);
        self.add_sum(row, sum, 1.0);
        self.model.program.add(row, column, -1.0);
        column
    }
}
