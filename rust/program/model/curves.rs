//! Curves in a program: the pieces of a table, and the limits on flows that follow a curve.

use super::envelope::Envelope;
use super::{Builder, Class, Goal, Operand, Sum};
use crate::program::formula::Formula;
use crate::river::curve::{Curve, place_of};
use crate::river::limit::Limit;
use crate::river::quantity::Quantity;

/// A flow that is far from its table of limits may use this share of the room that is left, and
/// its storage must be this share of its range away from where the table would allow less.
const ROOM_USED: f64 = 0.6;
const STATE_MARGIN: f64 = 0.1;

/// The branches of a table that does not bind: with rows, and with bounds in their place.
const SLACK: i64 = -1;
const BOXED: i64 = -2;

/// A limit that follows a table, in period `t`.
#[derive(Clone, Copy)]
struct Table<'a> {
    limit: &'a Limit,
    t: usize,
    curve: &'a Curve,
    /// 1 for a greatest flow, and -1 for a least.
    outward: f64,
    /// The variable that the table is read at, and the values that it can reach.
    state: usize,
    states: [f64; 2],
}

impl<'a> Builder<'a, '_> {
    /// Prepares for a formula that reads `curve` at `per_unit` times a variable. Unless tables are
    /// rounded, the variable is held to the piece that it starts on.
    pub(super) fn follow_table(&mut self, column: usize, curve: &Curve, per_unit: f64) {
        let Some(pieces) = curve.table() else { return };
        self.model.structure.has_tables = true;
        let (start, unit) =
            (self.model.program.start(column), self.model.program.variables[column].unit);
        let [low, high] = self.model.program.bounds(column);
        let further = self.carried_on(start, unit);
        if self.model.approximation.rounding == 0.0 {
            let inset = (1e-9 * unit).min(0.5 * (high - low));
            let place = place_of(
                pieces,
                further.clamp(low + inset, (high - inset).max(low + inset)) * per_unit,
            );
            // Just inside the corners, so that rounding cannot put the variable on another piece.
            let corner = |k: usize, side: f64| match pieces.get(k).filter(|_| k > 0) {
                Some(piece) => (piece.x + side * 1e-14 * piece.x.abs()) / per_unit,
                None => -side * f64::INFINITY,
            };
            self.model.program.narrow(column, [corner(place, 1.0), corner(place + 1, -1.0)]);
            self.choose(place as i64);
        }
    }

    /// Adds `factor` times a curve of a variable to a row. `reason` says why that is nonlinear.
    pub(super) fn add_curve(
        &mut self,
        row: usize,
        factor: f64,
        column: usize,
        curve: &'a Curve,
        reason: impl Fn() -> String,
    ) {
        let program = &mut self.model.program;
        if curve.order() == 2 && program.variables[column].lower < program.variables[column].upper {
            self.note(Class::Nonconvex, reason);
        }
        self.follow_table(column, curve, 1.0);
        let program = &mut self.model.program;
        let ([low, high], start) = (program.bounds(column), program.start(column));
        let on_one_piece = curve.table().is_some() && self.model.approximation.rounding == 0.0;
        if curve.order() < 2 || on_one_piece || low == high {
            program.add(row, column, factor * curve.slope(start));
            program.add_constant(row, factor * (curve.value(start) - curve.slope(start) * start));
        } else {
            program.add_formula(Some(row), factor, Formula::Curve(curve), &[column]);
        }
    }

    pub(super) fn add_curved(
        &mut self,
        limit: &'a Limit,
        t: usize,
        range: [f64; 2],
        curve: &'a Curve,
    ) {
        let (river, r) = (self.river, self.river.site_of(limit.quantity));
        let (reservoir, stored) = (&river.reservoirs[r], self.scales.reachable.storage(r, t));
        let (state, [low, high]) = match limit.basis() {
            Quantity::Level(_) => {
                let (level, unit) = (self.level(r, t), self.scales.unit(Quantity::Level(r)));
                (self.variable_for(&level, unit), reservoir.level_range(stored))
            }
            _ => (self.storage(r, t), stored),
        };
        let (is_max, factor) = (range[1].is_finite(), -river.volume_per_flow[t]);
        let reason =
            || format!("a flow limit at {} follows a curve that is not convex", reservoir.name);
        if curve.table().is_some() {
            let outward = if is_max { 1.0 } else { -1.0 };
            if !curve.is_convex(-outward, low, high) {
                self.note(Class::Nonconvex, reason);
                self.model.structure.has_tables = true;
            }
            return self.add_table(Table { limit, t, curve, outward, state, states: [low, high] });
        }
        // Where a greatest flow's curve is under 0, the limit is 0. A least flow needs no such care.
        let (row, [least, most]) = (
            self.limit_row(limit, t, range, self.scales.unit(limit.quantity)),
            curve.range(low, high, 0.0),
        );
        if is_max && least < 0.0 {
            if most > 0.0 {
                self.note(Class::Nonconvex, reason);
            }
            let (start, unit) =
                (self.model.program.start(state), self.model.program.variables[state].unit);
            let shut = curve.value(self.carried_on(start, unit).clamp(low, high)) < 0.0;
            self.choose(shut);
            if shut {
                return;
            }
        }
        self.add_curve(row, factor, state, curve, reason);
    }

    /// Holds a sum of flows under `most` by the bound of the last of them, which is the spill if
    /// there are several. Does nothing, and says so, unless that leaves it `room` to rise.
    fn cap(&mut self, sum: &Sum, most: f64, room: f64) -> bool {
        let Some((&(Operand::Variable(column), factor), others)) = sum.split_last() else {
            return false;
        };
        let left = (most - self.extent(others).0[1]) / factor;
        let has_room = left > self.model.program.start(column) + room;
        if has_room {
            self.model.program.narrow(column, [0.0, left]);
        }
        has_room
    }

    /// Far from the table, bounds on the flow and the state do the work of its rows. Sets them and
    /// says so, if the flow is far enough.
    fn box_in(&mut self, table: Table, envelope: &Envelope, sum: &Sum) -> bool {
        let Table { limit, t, outward, state, states, .. } = table;
        let (volume, start) = (self.river.volume_per_flow[t], self.model.program.start(state));
        let ([flow, most], allowed) = (self.outward_flows(table, sum), envelope.at(start));
        let cap = if most <= allowed { most } else { flow + ROOM_USED * (allowed - flow) };
        if flow > allowed {
            return false;
        }
        let ([low, high], margin) =
            (envelope.allowing(cap, start), STATE_MARGIN * (states[1] - states[0]));
        let (is_far, unit) =
            (low + margin < start && start < high - margin, self.scales.unit(limit.quantity));
        let is_boxed =
            is_far && (cap >= most || (outward > 0.0 && self.cap(sum, cap * volume, unit)));
        if is_boxed {
            let drift = self.scales.rounding_drift(self.river, limit.basis());
            self.model.program.narrow(state, [low + drift, high - drift]);
        }
        is_boxed
    }

    /// The limited flow times `outward`: at the start, and the most that its bounds allow.
    fn outward_flows(&self, Table { t, outward, .. }: Table, sum: &Sum) -> [f64; 2] {
        let ([low, high], start) = self.extent(sum);
        let most = if outward > 0.0 { high } else { low };
        [start, most].map(|volume| outward * volume / self.river.volume_per_flow[t])
    }

    /// The lines that stand for a table, over the states that the program allows.
    fn envelope(&mut self, Table { limit, curve, outward, state, states, .. }: Table) -> Envelope {
        let program = &self.model.program;
        let ([least, most], start) = (program.bounds(state), program.start(state));
        let [low, high] = states.map(|end| end.max(least).min(most));
        let here = self.carried_on(start, program.variables[state].unit);
        // Under the sill of a river outflow nothing can leave, so no hull may lead there.
        let is_outflow = matches!(limit.quantity, Quantity::Outflow(_)) && outward > 0.0;
        let sill = curve.sill(low, high).filter(|_| is_outflow).unwrap_or(low);
        match self.model.approximation.hulls && sill <= here && sill < high {
            true => Envelope::hull(curve, outward, [sill, high]),
            false => {
                Envelope::within(curve.table().unwrap_or_default(), outward, [low, high], here)
            }
        }
    }

    /// The table is never rounded: a rating curve's steep piece is too narrow for that.
    fn add_table(&mut self, table: Table<'a>) {
        let Table { limit, t, outward, state, .. } = table;
        let (river, band) = (self.river, limit.bands[t - limit.periods.start]);
        let (volume, own) = (river.volume_per_flow[t], self.model.program.variables[state]);
        let (start, sum) = (own.start * own.unit, self.sum(limit.quantity, t));
        let ([flow, most], mut envelope) = (self.outward_flows(table, &sum), self.envelope(table));
        let unit = self.scales.unit(limit.quantity);
        // A convex program must have every line, for its optimum to be proven.
        let is_approximate = self.model.structure.class > Class::Convex;
        let may_box =
            is_approximate && self.goal == Goal::Cost && !self.model.approximation.elastic;
        if may_box && self.box_in(table, &envelope, &sum) {
            return self.choose(BOXED);
        }
        let binds = flow > envelope.at(start) - 1e-4 * unit / volume;
        self.choose(if binds { envelope.branch as i64 } else { SLACK });
        if is_approximate {
            self.choose(if binds { envelope.next_corner(start) as i64 } else { SLACK });
            envelope.simplify(start, flow);
        }
        let drift = if own.lower < own.upper {
            self.scales.rounding_drift(river, limit.basis())
        } else {
            0.0
        };
        for ([x, y], slope) in envelope.lines(most) {
            let steepness = (slope * volume).abs();
            // On a steep piece, rounding the flows moves the limit by more than its tolerance.
            let margin = (steepness * drift - 0.4 * band.tolerance_of_min()).max(0.0);
            let row_unit = unit.max(steepness * self.scales.change_unit(limit.basis()));
            let row = self.limit_row(limit, t, [band.min, band.max], row_unit);
            self.model.program.add(row, state, -outward * volume * slope);
            self.model.program.add_constant(row, outward * (margin - volume * (y - slope * x)));
        }
    }
}
