//! The variables for water, and the balances between them.

use super::{Builder, Class, Goal, Operand, Part, Sum};
use crate::program::formula::Formula;
use crate::river::limit::Baseline;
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
        let unit = self.scales.unit(quantity);
        let column = self.model.program.variable(bounds, start.max(min).min(max), unit);
        self.model.program.variables[column].leeway =
            (self.scales.change_unit(quantity) / unit).min(1.0);
        column
    }

    /// The variable for a release or spill. Members that must agree on it share that of the first.
    fn flow(&mut self, quantity: Quantity, t: usize) -> usize {
        let (river, site) = (self.river, self.river.site_of(quantity));
        let (made, flow, place): (_, fn(usize) -> Quantity, _) = match quantity {
            Quantity::Release(o) => {
                (&self.model.releases, Quantity::Release, [o, river.outlets.len()])
            }
            _ => (&self.model.spill, Quantity::Spill, [site, river.reservoirs.len()]),
        };
        let first = river.is_committed(quantity, t).then(|| river.sharing(flow, place, t).next());
        first
            .flatten()
            .and_then(|index| made.get(index * river.periods + t).copied())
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

    /// The level of reservoir `r` after `t` periods.
    pub(super) fn level(&mut self, r: usize, t: usize) -> Sum {
        let (place, reservoir) = (r * (self.river.periods + 1) + t, &self.river.reservoirs[r]);
        let (storage, Some(curve)) = (self.storage(r, t), &reservoir.level) else {
            return Sum::new();
        };
        let ([low, high], start) =
            (self.model.program.bounds(storage), self.model.program.start(storage));
        if curve.order() < 2 || low == high {
            let slope = curve.slope(start);
            let intercept = curve.value(start) - slope * start;
            return vec![(Operand::Variable(storage), slope), (Operand::One, intercept)];
        }
        if self.levels[place].is_none() {
            self.note(Class::Nonconvex, || {
                format!("a limit or term is on the curved level of {}", reservoir.name)
            });
            self.follow_table(storage, curve, 1.0);
            let level = self.model.program.element(Formula::Curve(curve), &[storage]);
            self.levels[place] = Some(Operand::Element(level, [f64::NEG_INFINITY, f64::INFINITY]));
        }
        self.levels[place].iter().map(|&level| (level, 1.0)).collect()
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

    /// In an ensemble, a lake's overflow comes on top of the spill that the other members share.
    fn add_overflow(&mut self, r: usize, t: usize) {
        let river = self.river;
        if t >= river.ensemble.committed || !river.ensemble.overflows(r, t) {
            return;
        }
        if let Some(other) = river.sharing(Quantity::Spill, [r, river.reservoirs.len()], t).next() {
            let unit = self.scales.unit(Quantity::Spill(r));
            let row = self.model.program.row([0.0, f64::INFINITY], unit);
            for (site, factor) in [(r, 1.0), (other, -1.0)] {
                self.model.program.add(row, self.model.spill[site * river.periods + t], factor);
            }
        }
    }

    pub(super) fn add_balances(&mut self) {
        let (river, periods) = (self.river, self.river.periods);
        for (r, reservoir) in river.reservoirs.iter().enumerate() {
            let unit = self.scales.unit(Quantity::Outflow(r));
            let rows =
                reservoir.inflow.iter().map(|&inflow| self.model.program.row([inflow; 2], unit));
            self.model.balances.extend(rows);
            self.name_rows(Part::Balances(r), 0);
        }
        for (r, reservoir) in river.reservoirs.iter().enumerate() {
            for t in 0..periods {
                let (row, start) = (self.model.balances[r * periods + t], self.storage(r, t));
                let end = self.storage(r, t + 1);
                self.model.program.add(row, end, 1.0);
                self.model.program.add(row, start, -1.0);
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
                // The bound needs this variable's multiplier where there are return flows. With
                // ramps or routing, it keeps the rows short.
                let has_ramps = river
                    .limits_on(Quantity::Outflow(r))
                    .any(|limit| matches!(limit.baseline, Baseline::Previous(_)));
                let is_used_often = reservoir.routing.shares.len() > 4
                    || (has_ramps && reservoir.outlets.len() > 1);
                if river.has_return_flows(r) || is_used_often {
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
                self.add_overflow(r, t);
                self.name_rows(Part::Outflow(r), t);
            }
        }
    }
}
