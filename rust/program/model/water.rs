//! The variables for water, and the balances between them.

use super::{Builder, Class, Goal, Sum};
use crate::program::formula::Formula;
use crate::river::curve::{Curve, place_of};
use crate::river::quantity::Quantity;

impl<'a> Builder<'a, '_> {
    /// The bounds of the variable for `quantity`. When the goal is few breaches, they are only what
    /// is physically certain, and the limits become rows that may be broken.
    fn bounds(&self, quantity: Quantity, t: usize) -> [f64; 2] {
        let ([least, most], river) = (self.river.allowed(quantity, t), self.river);
        let reservoir = &river.reservoirs[river.site_of(quantity)];
        match quantity {
            _ if self.goal == Goal::Cost => [least, most],
            Quantity::Storage(_) if reservoir.spillway => {
                [f64::NEG_INFINITY, reservoir.capacity[t]]
            }
            Quantity::Storage(_) => [f64::NEG_INFINITY, f64::INFINITY],
            Quantity::Spill(_) => [0.0, most],
            Quantity::Release(_) if reservoir.spillway => [0.0, most],
            _ => [0.0, f64::INFINITY],
        }
    }

    fn decision(&mut self, quantity: Quantity, t: usize) -> usize {
        let [least, most] = self.scales.reachable.range(self.river, quantity, t);
        let [min, max] = self.river.allowed(quantity, t);
        let start = self.reference.value(self.river, quantity, t);
        // A reference that breaks the limits can be absurdly far outside them.
        let start = if self.reference.is_safe() { start } else { start.max(least).min(most) };
        let bounds = self.bounds(quantity, t);
        self.model.program.variable(bounds, start.max(min).min(max), self.scales.unit(quantity))
    }

    /// The variable for a release or spill. Members that must agree on it share that of the first.
    fn flow(&mut self, quantity: Quantity, t: usize) -> usize {
        let (river, site) = (self.river, self.river.site_of(quantity));
        let (made, index, count) = match quantity {
            Quantity::Release(o) => (&self.model.releases, o, river.outlets.len()),
            _ => (&self.model.spill, site, river.reservoirs.len()),
        };
        let shared =
            made.get(index % (count / river.ensemble.members) * river.periods + t).copied();
        shared
            .filter(|_| river.is_committed(quantity, t))
            .unwrap_or_else(|| self.decision(quantity, t))
    }

    pub(super) fn add_decisions(&mut self) {
        for (r, reservoir) in self.river.reservoirs.iter().enumerate() {
            let (initial, unit) = (reservoir.initial, self.scales.unit(Quantity::Storage(r)));
            self.model.storage.push(self.model.program.variable([initial; 2], initial, unit));
            for t in 0..self.river.periods {
                let storage = self.decision(Quantity::Storage(r), t);
                let spill = self.flow(Quantity::Spill(r), t);
                self.model.storage.push(storage);
                self.model.spill.push(spill);
            }
            for o in reservoir.outlets.clone() {
                for t in 0..self.river.periods {
                    let release = self.flow(Quantity::Release(o), t);
                    self.model.releases.push(release);
                }
            }
        }
    }

    /// The variable for the storage of reservoir `r` after `t` periods.
    pub(super) fn storage(&self, r: usize, t: usize) -> usize {
        self.model.storage[r * (self.river.periods + 1) + t]
    }

    pub(super) fn release(&self, o: usize, t: usize) -> usize {
        self.model.releases[o * self.river.periods + t]
    }

    /// The variable for the level of reservoir `r` after `t` periods.
    pub(super) fn level(&mut self, r: usize, t: usize) -> usize {
        let (place, reservoir) = (r * (self.river.periods + 1) + t, &self.river.reservoirs[r]);
        if let Some(level) = self.levels[place] {
            return level;
        }
        let (storage, unit) = (self.storage(r, t), self.scales.unit(Quantity::Level(r)));
        let program = &mut self.model.program;
        let (start, [low, high]) =
            (reservoir.level_at(program.start(storage)), program.bounds(storage));
        let free = if low < high { f64::INFINITY } else { 0.0 };
        let level = program.variable([start - free, start + free], start, unit);
        if let Some(curve) = reservoir.level.as_ref().filter(|_| low < high) {
            let row = program.row([0.0; 2], unit);
            program.add(row, level, -1.0);
            let reason = || format!("a limit or term is on the curved level of {}", reservoir.name);
            self.add_curve(row, 1.0, storage, curve, reason);
        }
        *self.levels[place].insert(level)
    }

    /// The variable for the river outflow of reservoir `r`.
    pub(super) fn outflow(&mut self, r: usize, t: usize) -> usize {
        let place = r * self.river.periods + t;
        if let Some(outflow) = self.outflows[place] {
            return outflow;
        }
        let (parts, outflow) =
            (self.sum(Quantity::Outflow(r), t), self.decision(Quantity::Outflow(r), t));
        let row = self.model.program.row([0.0; 2], self.scales.unit(Quantity::Outflow(r)));
        self.add_sum(row, &parts, 1.0);
        self.model.program.add(row, outflow, -1.0);
        self.model.outflow_rows[place] = Some(row);
        *self.outflows[place].insert(outflow)
    }

    /// `quantity` in period `t`, in terms of the variables.
    pub(super) fn sum(&mut self, quantity: Quantity, t: usize) -> Sum {
        let (river, at) = (self.river, |index: usize| index * self.river.periods + t);
        match quantity {
            Quantity::Storage(r) => vec![(self.storage(r, t + 1), 1.0)],
            Quantity::Level(r) => vec![(self.level(r, t + 1), 1.0)],
            Quantity::Spill(r) => vec![(self.model.spill[at(r)], 1.0)],
            Quantity::Outflow(r) if self.outflows[at(r)].is_some() => {
                vec![(self.outflow(r, t), 1.0)]
            }
            Quantity::Outflow(r) => {
                let outlets = river.reservoirs[r].outlets.clone();
                let parts = outlets.map(|o| (self.release(o, t), river.outlets[o].river_share()));
                parts.filter(|part| part.1 > 0.0).chain([(self.model.spill[at(r)], 1.0)]).collect()
            }
            Quantity::Release(o) => vec![(self.release(o, t), 1.0)],
            Quantity::Power(o) => self.powers[at(o)].into_iter().collect(),
            Quantity::NetPower(g) => {
                river.groups[g].iter().filter_map(|&o| self.powers[at(o)]).collect()
            }
        }
    }

    pub(super) fn add_sum(&mut self, row: usize, sum: &Sum, factor: f64) {
        sum.iter().for_each(|&(column, own)| self.model.program.add(row, column, factor * own));
    }

    /// The least and most that the variables' bounds leave to `sum`, and its value at the start.
    pub(super) fn extent(&self, sum: &Sum) -> ([f64; 2], f64) {
        let program = &self.model.program;
        sum.iter().fold(([0.0; 2], 0.0), |([low, high], start), &(column, factor)| {
            let [a, b] = program.bounds(column).map(|bound| bound * factor);
            ([low + a.min(b), high + a.max(b)], start + factor * program.start(column))
        })
    }

    /// Prepares for a formula that reads `curve` at `per_unit` times a variable. Unless tables are
    /// rounded, the variable is held to the piece that it starts on.
    pub(super) fn follow_table(&mut self, column: usize, curve: &Curve, per_unit: f64) {
        let Some(pieces) = curve.table() else { return };
        self.model.structure.has_tables = true;
        let (start, unit) =
            (self.model.program.start(column), self.model.program.variables[column].unit);
        let [low, high] = self.model.program.bounds(column);
        let further = self.carried_on(start, unit);
        if self.approximation.rounding == 0.0 {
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
        let on_one_piece = curve.table().is_some() && self.approximation.rounding == 0.0;
        if curve.order() < 2 || on_one_piece || low == high {
            program.add(row, column, factor * curve.slope(start));
            program.add_constant(row, factor * (curve.value(start) - curve.slope(start) * start));
        } else {
            program.add_formula(Some(row), factor, Formula::Curve(curve), &[column]);
        }
    }

    pub(super) fn add_balances(&mut self) {
        let (river, periods) = (self.river, self.river.periods);
        for (r, reservoir) in river.reservoirs.iter().enumerate() {
            let unit = self.scales.unit(Quantity::Outflow(r));
            let rows =
                reservoir.inflow.iter().map(|&inflow| self.model.program.row([inflow; 2], unit));
            self.model.balances.extend(rows);
        }
        for (r, reservoir) in river.reservoirs.iter().enumerate() {
            for t in 0..periods {
                let (row, start) = (self.model.balances[r * periods + t], self.storage(r, t));
                self.add_sum(row, &vec![(self.storage(r, t + 1), 1.0), (start, -1.0)], 1.0);
                if let Some(evaporation) =
                    reservoir.evaporation.as_ref().filter(|e| e.depth[t] != 0.0)
                {
                    let reason =
                        || format!("evaporation at {} follows a curved area_curve", reservoir.name);
                    self.add_curve(
                        row,
                        evaporation.from_area(t, 1.0),
                        start,
                        &evaporation.area,
                        reason,
                    );
                }
                if river.has_return_flows(r) {
                    // The bound needs this variable's multiplier.
                    self.outflow(r, t);
                }
                let outflow = self.sum(Quantity::Outflow(r), t);
                self.add_sum(row, &outflow, 1.0);
                for (next, when, share) in river.arrivals(r, t) {
                    self.add_sum(self.model.balances[next * periods + when], &outflow, -share);
                }
                for o in reservoir.outlets.clone() {
                    let (outlet, release) = (&river.outlets[o], self.release(o, t));
                    self.model.program.add(row, release, 1.0 - outlet.river_share());
                    if let Some(next) = outlet.feeds() {
                        let arrival = self.model.balances[next * periods + t];
                        self.model.program.add(arrival, release, -outlet.returned);
                    }
                }
            }
        }
    }
}
