//! Quantities as sums of a program's variables and formulas.

use super::{Builder, Operand, Sum};
use crate::river::quantity::Quantity;

impl Builder<'_, '_> {
    /// `quantity` in period `t`, in terms of the variables.
    pub(super) fn sum(&mut self, quantity: Quantity, t: usize) -> Sum {
        let (river, at) = (self.river, |index: usize| index * self.river.periods + t);
        let just = |column: usize| vec![(Operand::Variable(column), 1.0)];
        match quantity {
            Quantity::Storage(r) => just(self.storage(r, t + 1)),
            Quantity::Level(r) => self.level(r, t + 1),
            Quantity::Spill(r) => just(self.model.spill[at(r)]),
            Quantity::Outflow(r) if self.outflows[at(r)].is_some() => just(self.outflow(r, t)),
            Quantity::Outflow(r) => {
                let outlets = river.reservoirs[r].outlets.clone();
                let parts = outlets.map(|o| {
                    (Operand::Variable(self.release(o, t)), river.outlets[o].river_share())
                });
                parts.filter(|part| part.1 > 0.0).chain(just(self.model.spill[at(r)])).collect()
            }
            Quantity::Release(o) => just(self.release(o, t)),
            Quantity::Power(o) => self.powers[at(o)].into_iter().collect(),
            Quantity::NetPower(g) => {
                river.groups[g].iter().filter_map(|&o| self.powers[at(o)]).collect()
            }
        }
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

    /// The least and most that the variables' bounds leave to `sum`, and its value at the start.
    pub(super) fn extent(&self, sum: &[(Operand, f64)]) -> ([f64; 2], f64) {
        let program = &self.model.program;
        sum.iter().fold(([0.0; 2], 0.0), |([low, high], start), &(operand, factor)| {
            let (range, value) = match operand {
                _ if factor == 0.0 => ([0.0; 2], 0.0),
                Operand::One => ([1.0; 2], 1.0),
                Operand::Variable(column) => (program.bounds(column), program.start(column)),
                Operand::Element(element, range) => {
                    let own = &program.elements[element];
                    (range, program.at_start(own.formula, own.arguments()))
                }
            };
            let [a, b] = range.map(|bound| bound * factor);
            ([low + a.min(b), high + a.max(b)], start + factor * value)
        })
    }

    /// A new variable that equals `sum`.
    pub(super) fn variable_for(&mut self, sum: &Sum, unit: f64) -> usize {
        let ([low, high], start) = self.extent(sum);
        let free = if low < high { f64::INFINITY } else { 0.0 };
        let column = self.model.program.variable([start - free, start + free], start, unit);
        let row = self.model.program.row([0.0; 2], unit);
        self.add_sum(row, sum, 1.0);
        self.model.program.add(row, column, -1.0);
        column
    }
}
