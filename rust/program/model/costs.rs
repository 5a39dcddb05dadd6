//! Costs as charges on variables. A distance from a target, or an extreme, gets a variable of its own.

use super::{Builder, Class, Link, Purpose, Record};
use crate::program::formula::Formula;
use crate::river::cost::{Cost, Distance, Form, Shape, Side};
use crate::river::curve::{Curve, place_of};
use crate::river::interval::Interval;

impl<'a> Builder<'a, '_> {
    pub(super) fn add_cost(&mut self, cost: &'a Cost) {
        if let Form::Extreme(sign) = cost.form {
            self.add_extreme(cost, sign);
            return self.name_rows(Purpose::Cost(cost.id), 0);
        }
        for t in cost.periods.clone().filter(|&t| cost.factor[t] != 0.0) {
            match &cost.form {
                Form::Distance(distance) if distance.per_unit[t] == 0.0 => (),
                Form::Distance(distance) => self.add_distance(cost, distance, t),
                _ => {
                    let sum = self.expression(&cost.expression, t);
                    self.charge_sum(&sum, cost.weight * cost.factor[t]);
                }
            }
            self.name_rows(Purpose::Cost(cost.id), t);
        }
    }

    /// A row that holds `factor` times the cost's expression, less a variable, within `range`.
    fn tie(&mut self, cost: &Cost, t: usize, factor: f64, column: usize, range: Interval) {
        let sum = self.expression(&cost.expression, t);
        let row = self.model.program.row(range, self.model.program.variables[column].unit);
        self.add_sum(row, &sum, factor);
        self.model.program.add(row, column, -1.0);
        let record = Record::Cost { id: cost.id, t, column };
        self.model.links.push(Link { record, row, factor });
    }

    fn add_extreme(&mut self, cost: &Cost, sign: f64) {
        let mut unit = 0.0_f64;
        let mut start = f64::NEG_INFINITY;
        for t in cost.periods.clone() {
            unit = unit.max(cost.factor[t] * self.scales.unit_of(&cost.expression));
            let sum = self.expression(&cost.expression, t);
            start = start.max(sign * cost.factor[t] * self.extent(&sum).start);
        }
        let extreme = self.model.program.variable(Interval::ANY, start, unit);
        self.model.program.charge(extreme, cost.weight * sign);
        for t in cost.periods.clone() {
            self.tie(cost, t, sign * cost.factor[t], extreme, Interval::at_most(0.0));
        }
    }

    fn add_distance(&mut self, cost: &Cost, distance: &'a Distance, t: usize) {
        let sum = self.expression(&cost.expression, t);
        let extent = self.extent(&sum);
        let target = distance.target[t];
        let unit = self.scales.distance_unit(self.river, cost, t);
        let reachable = self.scales.reachable.of_expression(self.river, &cost.expression, t);
        let [at_low, at_high] = reachable.ends().map(|value| distance.at(t, value));
        let distances = match distance.side {
            Side::Signed => Interval::new(at_low - unit, at_high + unit),
            _ => Interval::new(0.0, at_low.max(at_high)),
        };
        let start = distance.at(t, extent.start);
        let column = self.model.program.variable(Interval::at_least(distances.low), start, unit);
        // An expression that cannot pass its target needs no inequality.
        let is_one_sided = match distance.side {
            Side::Under => extent.range.high <= target,
            Side::Over => extent.range.low >= target,
            Side::Both => false,
            Side::Signed => true,
        };
        for &sign in distance.side.signs().iter().filter(|&&sign| sign != 0.0) {
            let factor = sign * distance.per_unit[t];
            let range = match is_one_sided {
                true => Interval::point(factor * target),
                false => Interval::at_most(factor * target),
            };
            self.tie(cost, t, factor, column, range);
        }
        let weight = cost.weight * cost.factor[t];
        match distance.shape {
            Shape::Power(1.0) => self.model.program.charge(column, weight),
            Shape::Power(exponent) => {
                let class = match exponent {
                    2.0 => Class::Quadratic,
                    1.0.. => Class::Convex,
                    _ => Class::Rugged,
                };
                self.note(class, || format!("a deficit has exponent {exponent}"));
                match class {
                    Class::Rugged => {
                        self.add_concave(column, weight, &distance.shape, distances.high)
                    }
                    _ => self.model.program.add_formula(
                        None,
                        weight,
                        Formula::Shape(&distance.shape),
                        &[column],
                    ),
                }
            }
            Shape::Curve(ref curve) => self.add_cost_curve(column, weight, curve, distances),
        }
    }

    /// A concave cost lies under its tangents, so a step gains at least what the tangent promises.
    fn add_concave(&mut self, column: usize, weight: f64, shape: &Shape, most: f64) {
        self.model.structure.has_concave_costs = true;
        let most = most.max(1e-6 * self.model.program.variables[column].unit);
        let mut at = self.model.program.start(column).max(1e-4 * most);
        if self.flips() {
            at = most * if at < 0.01 * most { 1.0 } else { 1e-4 };
        }
        let slope = match self.model.approximation.chords {
            true => shape.of(most) / most,
            false => Formula::Shape(shape).derivatives(&[at], &[1.0], 0.0).slopes[0],
        };
        self.model.program.charge(column, weight * slope);
        if !self.model.approximation.chords {
            self.constant_cost += weight * (shape.of(at) - slope * at);
        }
        self.choose((1e3 * slope.ln()) as i64);
    }

    fn add_cost_curve(
        &mut self,
        column: usize,
        weight: f64,
        curve: &'a Curve,
        distances: Interval,
    ) {
        let Interval { low: least, high: most } = distances;
        let convex = curve.is_convex(weight.signum(), least, f64::max(most, least));
        let program = &mut self.model.program;
        if curve.order() < 2 {
            self.constant_cost += weight * curve.value(0.0);
            return program.charge(column, weight * curve.slope(least));
        }
        let Some(pieces) = curve.table().filter(|_| convex) else {
            program.add_formula(None, weight, Formula::Curve(curve), &[column]);
            let room = 1e-3 * program.variables[column].unit;
            program.narrow(column, Interval::new(least, most + room));
            self.follow_table(column, curve, 1.0);
            let class = if convex { Class::Convex } else { Class::Rugged };
            return self.note(class, || "a term's curve is not a convex table".to_owned());
        };
        // A variable for each piece: the cheap ones fill first.
        self.constant_cost += weight * curve.value(least);
        let (unit, start) = (program.variables[column].unit, program.start(column));
        let (row, last) =
            (program.row(Interval::point(least), unit), place_of(pieces, most.max(least)));
        program.add(row, column, 1.0);
        for k in place_of(pieces, least)..=last {
            let from = if k == 0 { least } else { pieces[k].x.max(least) };
            let length = if k == last { f64::INFINITY } else { pieces[k + 1].x - from };
            let part = program.variable(Interval::new(0.0, length), start - from, unit);
            program.add(row, part, -1.0);
            program.charge(part, weight * pieces[k].slope);
        }
    }
}
