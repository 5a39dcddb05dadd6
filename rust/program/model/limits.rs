//! Limits as bounds on variables, or as rows.

use super::{Builder, Class, Goal, Link, Record};
use crate::river::curve::{Curve, place_of};
use crate::river::limit::{Baseline, Limit};
use crate::river::quantity::Quantity;

impl<'a> Builder<'a, '_> {
    /// Lets `row` pass each of its bounds at `price` for a unit. `value` is the row at the start.
    pub(super) fn soften(&mut self, row: usize, value: f64, price: f64) {
        let program = &mut self.model.program;
        let own = program.rows[row];
        for (sign, bound) in [(1.0, own.lower), (-1.0, own.upper)] {
            if bound.is_finite() {
                let needed = sign * (bound * own.unit - value);
                let slack = program.variable([0.0, f64::INFINITY], needed, own.unit);
                program.add(row, slack, sign);
                program.charge(slack, price);
            }
        }
    }

    /// A row that holds the limit's quantity within `range`, before any baseline is taken off.
    fn limit_row(&mut self, limit: &'a Limit, t: usize, range: [f64; 2]) -> usize {
        let sum = self.sum(limit.quantity, t);
        let row = self.model.program.row(range, self.scales.unit(limit.quantity));
        self.add_sum(row, &sum, 1.0);
        self.model.links.push(Link { record: Record::Limit(limit), t, row, factor: 1.0 });
        if self.goal == Goal::Breaches {
            let value = if limit.is_fixed() {
                self.extent(&sum).1
            } else {
                range[0].max(0.0).min(range[1])
            };
            self.soften(row, value, self.scales.breach_price(limit));
        }
        row
    }

    pub(super) fn add_limit(&mut self, limit: &'a Limit) {
        let river = self.river;
        for (t, band) in limit.periods.clone().zip(&limit.bands) {
            let range = [band.min, band.max];
            match &limit.baseline {
                Baseline::Zero => self.add_fixed(limit, t, range),
                Baseline::Previous(_) => {
                    let row = self.limit_row(limit, t, range);
                    let factor = -limit.baseline_at(t, 1.0, &river.volume_per_flow);
                    if t == 0 {
                        self.model.program.add_constant(row, factor * river.initial_basis(limit));
                    } else {
                        let before = self.sum(limit.quantity, t - 1);
                        self.add_sum(row, &before, factor);
                    }
                }
                Baseline::Curve(_, curve) => self.add_curved(limit, t, range, curve),
            }
        }
    }

    /// Adds a row only for the sides that the variables' own bounds do not keep.
    fn add_fixed(&mut self, limit: &'a Limit, t: usize, [min, max]: [f64; 2]) {
        let sum = self.sum(limit.quantity, t);
        let ([low, high], _) = self.extent(&sum);
        let min = if low < min { min } else { f64::NEG_INFINITY };
        let max = if high > max { max } else { f64::INFINITY };
        if min.is_finite() || max.is_finite() {
            self.limit_row(limit, t, [min, max]);
        }
    }

    fn add_curved(&mut self, limit: &'a Limit, t: usize, range: [f64; 2], curve: &'a Curve) {
        let (river, r) = (self.river, self.river.site_of(limit.quantity));
        let (reservoir, stored) = (&river.reservoirs[r], self.scales.reachable.storage(r, t));
        let (state, [low, high]) = match limit.basis() {
            Quantity::Level(_) => (self.level(r, t), reservoir.level_range(stored)),
            _ => (self.storage(r, t), stored),
        };
        let (is_max, factor) = (range[1].is_finite(), -river.volume_per_flow[t]);
        let reason =
            || format!("a flow limit at {} follows a curve that is not convex", reservoir.name);
        let (start, unit) =
            (self.model.program.start(state), self.model.program.variables[state].unit);
        // Where a greatest flow's curve is under 0, the limit is 0. A least flow needs no such care.
        if is_max && curve.range(low, high, 0.0)[0] < 0.0 {
            if curve.range(low, high, 0.0)[1] > 0.0 {
                self.note(Class::Nonconvex, reason);
            }
            let shut = curve.value(self.carried_on(start, unit).clamp(low, high)) < 0.0;
            self.choose(shut);
            let row = self.limit_row(limit, t, range);
            return self.add_curve(row, factor * f64::from(!shut), state, curve, reason);
        }
        let convex = curve.is_convex(if is_max { -1.0 } else { 1.0 }, low, high);
        if let Some(pieces) = curve.table().filter(|_| convex) {
            for piece in
                &pieces[place_of(pieces, low)..=place_of(pieces, high.next_down().max(low))]
            {
                let row = self.limit_row(limit, t, range);
                self.model.program.add(row, state, factor * piece.slope);
                self.model.program.add_constant(row, factor * (piece.y - piece.slope * piece.x));
            }
        } else {
            let row = self.limit_row(limit, t, range);
            self.add_curve(row, factor, state, curve, reason);
        }
    }
}
