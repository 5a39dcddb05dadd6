//! The power of plants and pumps, for those that a limit or a cost depends on.

use super::{Builder, Class, Goal, Operand, Part};
use crate::program::formula::{Formula, Station};
use crate::river::plant::Pump;
use crate::river::quantity::Quantity;

impl<'a> Builder<'a, '_> {
    pub(super) fn add_power(&mut self) {
        let river = self.river;
        for (o, outlet) in river.outlets.iter().enumerate() {
            let counts = |power| {
                let costs = self.goal == Goal::Cost && river.costs_on(power).next().is_some();
                costs || river.limits_on(power).next().is_some()
            };
            if !river.powers_of(o).any(counts) {
                continue;
            }
            let (reservoir, varies) = (&river.reservoirs[outlet.reservoir], river.head_varies(o));
            for t in 0..river.periods {
                self.powers[o * river.periods + t] = match (&outlet.plant, &outlet.pump) {
                    (Some(plant), _) => {
                        self.add_plant(o, Station { river, reservoir, plant, t }, varies)
                    }
                    (_, Some(pump)) => self.add_pump(o, pump, t),
                    _ => None,
                };
                self.name_rows(Part::Machine(o), t);
            }
        }
    }

    /// The variables that the head of a plant depends on, and its release.
    fn arguments(&mut self, o: usize, station: Station<'a>, varies: bool) -> [usize; 4] {
        let (r, t, release) =
            (self.river.outlets[o].reservoir, station.t, self.release(o, station.t));
        let [start, end] = [t, t + 1].map(|k| self.storage(r, k));
        // A fixed variable stands in for an outflow that has no effect.
        let mut outflow = self.storage(r, 0);
        if varies {
            self.note(Class::Nonconvex, || {
                format!("the head at {} varies", station.river.outlets[o].label)
            });
            if let Some(curve) = station.plant.tailwater().filter(|curve| curve.order() > 0) {
                outflow = self.outflow(r, t);
                self.follow_table(outflow, curve, self.river.flow_per_volume[t]);
            }
            if let Some(curve) = &station.reservoir.level {
                [start, end].into_iter().for_each(|storage| self.follow_table(storage, curve, 1.0));
            }
        }
        [start, end, outflow, release]
    }

    /// The most that outlet `o` can have to pass in period `t` because the spillway will not do.
    fn obliged(&self, o: usize, t: usize) -> f64 {
        let river = self.river;
        let ramped = self.scales.ramped_need[o] * river.volume_per_flow[t];
        river.needed_release(o, t).max(ramped)
    }

    fn add_plant(
        &mut self,
        o: usize,
        station: Station<'a>,
        varies: bool,
    ) -> Option<(Operand, f64)> {
        let Station { river, plant, t, .. } = station;
        let (arguments, unit) =
            (self.arguments(o, station, varies), self.scales.unit(Quantity::Power(o)));
        let (release, head) =
            (arguments[3], self.model.program.at_start(Formula::Head(station), &arguments));
        let heads = if varies { self.scales.reachable.head(river, o, t) } else { [head; 2] };
        let per_volume = plant.raw_powers(river.cumecs_per_volume[t], heads)[1];
        let ([least, most], full_flow) =
            (self.model.program.bounds(release), plant.capacity / per_volume);
        // Water beyond what makes full power can just as well go over the spillway.
        let can_spill = self.obliged(o, t) <= full_flow;
        if !varies && (per_volume <= 0.0 || plant.if_running(head, 1.0) == 0.0) {
            return None;
        }
        if !varies && (can_spill || most <= full_flow) {
            self.model.program.narrow(release, [least, full_flow]);
            return Some((Operand::Variable(release), per_volume));
        }

        let raw = self.model.program.at_start(Formula::Power(station), &arguments);
        let (unwanted, can_exceed) = (river.power_is_unwanted(o, t), most > full_flow);
        // Members of an ensemble have different heads, so one release cannot suit them all.
        let stays_under =
            !can_exceed || (can_spill && !river.is_committed(Quantity::Release(o), t));
        let mut capped = false;
        if unwanted && can_exceed && !can_spill {
            let label = &river.outlets[o].label;
            self.note(Class::Rugged, || {
                format!("power at {label} is both capped and at times unwanted")
            });
            capped = (self.carried_on(raw, unit) > plant.capacity) != self.flips();
            self.choose(capped);
        }
        if varies && !self.runs(o, station, &arguments, raw) {
            return None;
        }
        let formula = match varies {
            true => {
                let element = self.power_element(station, &arguments, head);
                (Operand::Element(element, [f64::NEG_INFINITY, plant.capacity]), 1.0)
            }
            false => (Operand::Variable(release), per_volume),
        };
        let mut hold = |range: [f64; 2]| {
            let row = self.model.program.row(range, unit);
            self.add_sum(row, &vec![formula], 1.0);
            row
        };
        if capped {
            hold([plant.capacity, f64::INFINITY]);
            return Some((Operand::One, plant.capacity));
        }
        if !(unwanted || stays_under) {
            // Wanted power rises to the lesser of its formula and the capacity by itself.
            let row = hold([0.0, f64::INFINITY]);
            let power = self.model.program.variable([-unit, plant.capacity], raw, unit);
            self.model.program.add(row, power, -1.0);
            return Some((Operand::Variable(power), 1.0));
        }
        if can_exceed {
            hold([f64::NEG_INFINITY, plant.capacity]);
        }
        Some(formula)
    }

    /// The raw power of a plant whose head varies, and starts at `head`. A table of efficiency needs
    /// the head as a variable, so that it can be held to one piece.
    fn power_element(&mut self, station: Station<'a>, arguments: &[usize; 4], head: f64) -> usize {
        let (Station { river, plant, t, .. }, program) = (station, &mut self.model.program);
        let Some(efficiency) = &plant.efficiency else {
            return program.element(Formula::Power(station), arguments);
        };
        let unit = head.abs().max(1e-3);
        let column = program.variable([f64::NEG_INFINITY, f64::INFINITY], head, unit);
        let row = program.row([0.0; 2], unit);
        program.add_formula(Some(row), 1.0, Formula::Head(station), &arguments[..3]);
        program.add(row, column, -1.0);
        self.follow_table(column, efficiency, 1.0);
        let formula = Formula::Generating(plant, river.cumecs_per_volume[t]);
        self.model.program.element(formula, &[column, arguments[3]])
    }

    /// Whether a plant counts as running. Power drops to nothing at the edge of its head range,
    /// which no derivative shows, so a running plant is charged for a head beyond the edge.
    fn runs(&mut self, o: usize, station: Station<'a>, arguments: &[usize; 4], raw: f64) -> bool {
        let Station { river, plant, t, .. } = station;
        let ([low, high], [lowest, highest]) =
            (plant.head_range, self.scales.reachable.head(river, o, t));
        let head = self.model.program.at_start(Formula::Head(station), arguments);
        if highest < low || lowest > high {
            return false;
        }
        let inset = 0.1 * river.head_margin(river.outlets[o].reservoir, head);
        let range = [
            if lowest < low && low > 0.0 {
                low + inset.min(0.5 * (highest - low))
            } else {
                f64::NEG_INFINITY
            },
            if highest > high { high - inset.min(0.5 * (high - lowest)) } else { f64::INFINITY },
        ];
        let (window, ranged) = (
            self.model.approximation.head_window * head.abs(),
            range.iter().any(|x| x.is_finite()),
        );
        let mut running = head > 0.0 && range[0] - window <= head && head <= range[1] + window;
        if ranged {
            self.model.structure.has_head_ranges = true;
            self.note(Class::Rugged, String::new);
            running ^= head > 0.0 && self.flips();
        }
        self.choose(running);
        // A plant that stands must stay out of its range only if its power would do harm.
        let held = match running {
            true => range,
            false if !river.power_is_unwanted(o, t) => return false,
            false if head - low < high - head => [f64::NEG_INFINITY, low - 20.0 * inset],
            false => [high + 20.0 * inset, f64::INFINITY],
        };
        if ranged && head > 0.0 && window.is_finite() {
            let row = self.model.program.row(held, 0.1 * head);
            self.model.program.add_formula(Some(row), 1.0, Formula::Head(station), &arguments[..3]);
            let power = raw.max(0.02 * self.scales.unit(Quantity::Power(o))).min(plant.capacity);
            self.soften(
                row,
                head,
                self.stake(o, t, if running { [power, 0.0] } else { [0.0, power] }) / window,
            );
        }
        running
    }

    /// What it adds to the goal if outlet `o` makes `instead` of `planned` power in period `t`, and
    /// the rest stays as it is.
    fn stake(&self, o: usize, t: usize, [planned, instead]: [f64; 2]) -> f64 {
        let (river, mut stake) = (self.river, 0.0);
        for quantity in river.powers_of(o) {
            let others = self.reference.value(river, quantity, t)
                - self.reference.power[o * river.periods + t];
            for cost in river.costs_on(quantity).filter(|_| self.goal == Goal::Cost) {
                let change =
                    cost.weight * (cost.at(t, others + instead) - cost.at(t, others + planned));
                stake += change.max(0.0);
            }
            for limit in river.limits_on(quantity) {
                let breach = |power: f64| {
                    limit.band(t).map_or(0.0, |band| band.excess(others + power).abs())
                };
                let added = (breach(instead) - breach(planned)).max(0.0);
                stake += match self.goal {
                    Goal::Cost if added > 0.0 => 30.0 * self.scales.term_sizes[1],
                    Goal::Cost => 0.0,
                    Goal::Breaches => self.scales.breach_price(limit) * added,
                };
            }
        }
        stake.max(1e-3 * self.model.program.cost_unit)
    }

    fn add_pump(&mut self, o: usize, pump: &'a Pump, t: usize) -> Option<(Operand, f64)> {
        let (river, outlet, release) = (self.river, &self.river.outlets[o], self.release(o, t));
        let sites = [outlet.reservoir, outlet.feeds()?];
        let storages = [0, 1, 2, 3].map(|k| self.storage(sites[k / 2], t + k % 2));
        let (lift, cumecs) =
            (Formula::Lift(pump, sites.map(|r| &river.reservoirs[r])), river.cumecs_per_volume[t]);
        let start = self.model.program.at_start(lift, &storages);
        if pump.lift.is_some() || !sites.iter().any(|&r| river.level_varies(r)) {
            return (start > 0.0)
                .then(|| (Operand::Variable(release), pump.raw_power(cumecs, start)));
        }
        self.note(Class::Nonconvex, || format!("the head at {} varies", outlet.label));
        for (k, &storage) in storages.iter().enumerate() {
            if let Some(curve) = &river.reservoirs[sites[k / 2]].level {
                self.follow_table(storage, curve, 1.0);
            }
        }
        // A pump uses nothing at a negative head, so the head stays on its side of 0.
        let [lowest, highest] = self.scales.reachable.head(river, o, t);
        let head_unit = lowest.abs().max(highest.abs()).max(1e-3);
        let lifts = self.carried_on(start, head_unit) > 0.0;
        self.choose(lifts);
        let side = match (lifts, lowest < 0.0 && highest > 0.0) {
            (_, false) => [f64::NEG_INFINITY, f64::INFINITY],
            (true, true) => [0.0, f64::INFINITY],
            (false, true) => [f64::NEG_INFINITY, 0.0],
        };
        let program = &mut self.model.program;
        let (head, row) =
            (program.variable(side, start, head_unit), program.row([0.0; 2], head_unit));
        program.add_formula(Some(row), 1.0, lift, &storages);
        program.add(row, head, -1.0);
        if !lifts {
            return None;
        }
        let power = program.element(Formula::Pumping(pump, cumecs), &[head, release]);
        Some((Operand::Element(power, [f64::NEG_INFINITY, 0.0]), 1.0))
    }
}
