//! The variables for water, and the balances between them:
//!
//! ```text
//! storage(t + 1) - storage(t) + evaporation + outflow + diversions - arrivals = local inflow
//! ```

use super::{Builder, Class, Goal, Operand, Purpose, Sum};
use crate::program::formula::Formula;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;
use crate::river::spillway::Spillway;

impl<'a> Builder<'a, '_> {
    /// The bounds of the variable for `quantity`. When the goal is few breaches, they are only what
    /// is physically certain, and the limits become rows that may be broken.
    fn bounds(&self, quantity: Quantity, t: usize) -> Interval {
        let allowed = self.river.allowed(quantity, t);
        let reservoir = &self.river.reservoirs[self.river.site_of(quantity)];
        let spillway = &reservoir.spillway;
        let has_spillway = !matches!(spillway, Spillway::None);
        match quantity {
            // The crest's own rows keep its spill from being negative.
            Quantity::Spill(_) if spillway.is_free() => Interval::ANY,
            _ if self.goal == Goal::Cost => allowed,
            Quantity::Storage(_) if spillway.is_gated() => Interval::at_most(reservoir.capacity[t]),
            Quantity::Storage(_) => Interval::ANY,
            Quantity::Spill(_) if !has_spillway => Interval::ZERO,
            Quantity::Release(_) if has_spillway => Interval::new(0.0, allowed.high),
            _ => Interval::at_least(0.0),
        }
    }

    fn decision(&mut self, quantity: Quantity, t: usize) -> usize {
        let mut start = self.reference.value(self.river, quantity, t);
        if !self.reference.is_safe() {
            // A reference that breaks the limits can be absurdly far outside them.
            start = self.scales.reachable.range(self.river, quantity, t).nearest(start);
        }
        start = self.river.allowed(quantity, t).nearest(start);
        let unit = self.scales.unit(quantity);
        let column = self.model.program.variable(self.bounds(quantity, t), start, unit);
        self.model.program.variables[column].leeway =
            (self.scales.change_unit(quantity) / unit).min(1.0);
        column
    }

    /// The variable for a release or spill. Members that must agree on it share that of the first.
    fn flow(&mut self, flow: Quantity, t: usize) -> usize {
        let river = self.river;
        let first = river.is_committed(flow, t).then(|| river.sharing(flow, t).next()).flatten();
        match first.filter(|&first| first != flow) {
            Some(Quantity::Release(outlet)) => self.model.releases[(outlet, t)],
            Some(Quantity::Spill(site)) => self.model.spill[(site, t)],
            _ => self.decision(flow, t),
        }
    }

    pub(super) fn add_decisions(&mut self) {
        for (site, reservoir) in self.river.reservoirs.iter().enumerate() {
            let initial = reservoir.initial;
            let unit = self.scales.unit(Quantity::Storage(site));
            self.model.storage[(site, 0)] =
                self.model.program.variable(Interval::point(initial), initial, unit);
            for t in 0..self.river.periods {
                let storage = self.decision(Quantity::Storage(site), t);
                self.model.storage.set_end_of(site, t, storage);
                self.model.spill[(site, t)] = self.flow(Quantity::Spill(site), t);
            }
            for outlet in reservoir.outlets.clone() {
                for t in 0..self.river.periods {
                    self.model.releases[(outlet, t)] = self.flow(Quantity::Release(outlet), t);
                }
            }
        }
    }

    /// The level of `site` when so many periods have `passed`.
    pub(super) fn level(&mut self, site: usize, passed: usize) -> Sum {
        let reservoir = &self.river.reservoirs[site];
        let Some(curve) = &reservoir.level else { return Sum::new() };
        let storage = self.model.storage[(site, passed)];
        if curve.order() < 2 || self.model.program.bounds(storage).width() == 0.0 {
            let start = self.model.program.start(storage);
            let slope = curve.slope(start);
            let intercept = curve.value(start) - slope * start;
            return vec![(Operand::Variable(storage), slope), (Operand::One, intercept)];
        }
        if self.levels[(site, passed)].is_none() {
            self.note(Class::Nonconvex, || {
                format!("a limit or term is on the curved level of {}", reservoir.name)
            });
            self.follow_table(storage, curve, 1.0);
            let level = self.model.program.element(Formula::Curve(curve), &[storage]);
            self.levels[(site, passed)] = Some(Operand::Element(level, Interval::ANY));
        }
        self.levels[(site, passed)].iter().map(|&level| (level, 1.0)).collect()
    }

    /// The variable for the river outflow of `site`.
    pub(super) fn outflow(&mut self, site: usize, t: usize) -> usize {
        if let Some(outflow) = self.outflows[(site, t)] {
            return outflow;
        }
        let parts = self.quantity(Quantity::Outflow(site), t);
        let outflow = self.decision(Quantity::Outflow(site), t);
        let row = self.model.program.row(Interval::ZERO, self.scales.unit(Quantity::Outflow(site)));
        self.add_sum(row, &parts, 1.0);
        self.model.program.add(row, outflow, -1.0);
        self.model.outflow_rows[(site, t)] = Some(row);
        self.outflows[(site, t)] = Some(outflow);
        outflow
    }

    /// In an ensemble, a lake's overflow comes on top of the spill that the other members share.
    fn add_overflow(&mut self, site: usize, t: usize) {
        let river = self.river;
        if t >= river.ensemble.committed || !river.ensemble.overflows(site, t) {
            return;
        }
        if let Some(shared) = river.sharing(Quantity::Spill(site), t).next() {
            let unit = self.scales.unit(Quantity::Spill(site));
            let row = self.model.program.row(Interval::at_least(0.0), unit);
            self.model.program.add(row, self.model.spill[(site, t)], 1.0);
            self.model.program.add(row, self.model.spill[(river.site_of(shared), t)], -1.0);
        }
    }

    pub(super) fn add_balances(&mut self) {
        let river = self.river;
        for (site, reservoir) in river.reservoirs.iter().enumerate() {
            let unit = self.scales.unit(Quantity::Outflow(site));
            for (row, &inflow) in
                self.model.balances.row_mut(site).iter_mut().zip(&reservoir.inflow)
            {
                *row = self.model.program.row(Interval::point(inflow), unit);
            }
            self.name_rows(Purpose::Balances(site), 0);
        }
        for (site, reservoir) in river.reservoirs.iter().enumerate() {
            // The bound needs the multiplier of an outflow variable where there are return flows.
            // With ramps or routing, such a variable keeps the rows short.
            let has_ramps = river.ramps_on(Quantity::Outflow(site)).next().is_some();
            let has_outflow_variable = river.has_return_flows(site)
                || reservoir.routing.shares.len() > 4
                || (has_ramps && reservoir.outlets.len() > 1);
            for t in 0..river.periods {
                self.add_storage_change(site, t);
                if has_outflow_variable {
                    self.outflow(site, t);
                }
                self.add_flows(site, t);
                self.add_overflow(site, t);
                self.name_rows(Purpose::Outflow(site), t);
            }
        }
    }

    /// Adds to the balance of `site` what it stores, and what evaporates.
    fn add_storage_change(&mut self, site: usize, t: usize) {
        let reservoir = &self.river.reservoirs[site];
        let row = self.model.balances[(site, t)];
        let start = self.model.storage.start_of(site, t);
        self.model.program.add(row, self.model.storage.end_of(site, t), 1.0);
        self.model.program.add(row, start, -1.0);
        if let Some(evaporation) = reservoir.evaporation.as_ref().filter(|own| own.depth[t] != 0.0)
        {
            let reason =
                || format!("evaporation at {} follows a curved area_curve", reservoir.name);
            self.add_curve(row, evaporation.from_area(t, 1.0), start, &evaporation.area, reason);
        }
    }

    /// Adds the water that leaves `site` to its balance, and to those of the sites that it reaches.
    fn add_flows(&mut self, site: usize, t: usize) {
        let river = self.river;
        let row = self.model.balances[(site, t)];
        let outflow = self.quantity(Quantity::Outflow(site), t);
        self.add_sum(row, &outflow, 1.0);
        for arrival in river.arrivals(site, t) {
            self.add_sum(self.model.balances[(arrival.site, arrival.t)], &outflow, -arrival.share);
        }
        for place in river.reservoirs[site].outlets.clone() {
            let outlet = &river.outlets[place];
            let release = self.model.releases[(place, t)];
            self.model.program.add(row, release, 1.0 - outlet.river_share());
            if let Some(next) = outlet.feeds() {
                self.model.program.add(self.model.balances[(next, t)], release, -outlet.returned);
            }
        }
    }
}
