//! Limits as bounds on variables, or as rows.

use super::{Builder, Class, Goal, Link, Record};
use crate::river::curve::{Curve, Piece, place_of};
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
        let outward = if is_max { 1.0 } else { -1.0 };
        let convex = curve.is_convex(-outward, low, high);
        let Some(pieces) = curve.table().filter(|_| convex || self.approximation.rounding == 0.0)
        else {
            let row = self.limit_row(limit, t, range);
            return self.add_curve(row, factor, state, curve, reason);
        };
        if !convex {
            self.note(Class::Nonconvex, reason);
            self.model.structure.has_tables = true;
        }
        let here = if convex { start } else { self.carried_on(start, unit) };
        let (lines, passed) = lines_within(pieces, outward, [low, high], here);
        self.choose(passed);
        for (intercept, slope) in lines {
            let row = self.limit_row(limit, t, range);
            self.model.program.add(row, state, factor * slope);
            self.model.program.add_constant(row, factor * intercept);
        }
    }
}

/// Lines, as intercept and slope, that together keep a flow within a table from `low` to `high`:
/// under it if `outward` is 1, and over it if that is -1. Going away from `here`, they follow the
/// corners that tighten the limit and ignore those that loosen it. Also counts the ignored corners
/// before `here`.
fn lines_within(
    pieces: &[Piece],
    outward: f64,
    [low, high]: [f64; 2],
    here: f64,
) -> (Vec<(f64, f64)>, i64) {
    let (first, last) = (place_of(pieces, low), place_of(pieces, high.next_down().max(low)));
    let place = place_of(pieces, here).clamp(first, last);
    let own = (pieces[place].y - pieces[place].slope * pieces[place].x, pieces[place].slope);
    let (mut lines, mut passed) = (vec![own], 0);
    for (direction, corners) in
        [(1.0, (place + 1..=last).collect::<Vec<_>>()), (-1.0, (first + 1..=place).rev().collect())]
    {
        let mut line = own;
        for k in corners {
            let bend = pieces[k].slope - pieces[k - 1].slope;
            if outward * bend < 0.0 {
                line = (line.0 - direction * bend * pieces[k].x, line.1 + direction * bend);
                lines.push(line);
            } else if direction < 0.0 && outward * bend > 1e-12 * pieces[k].slope.abs() {
                passed += 1;
            }
        }
    }
    (lines, passed)
}
