//! The summed cost of an ensemble's worst members, after Rockafellar and Uryasev (2000): so many
//! times a threshold, plus what each member's cost exceeds that threshold by.

use std::mem::take;

use super::Builder;
use crate::program::sparse::Use;
use crate::river::ensemble::BEYOND_THE_TAIL;
use crate::river::interval::Interval;

impl Builder<'_, '_> {
    pub(super) fn add_tail_cost(&mut self) {
        let (river, tail) = (self.river, self.river.ensemble.tail);
        let unit = self.scales.largest_term * river.periods as f64;
        let variables = self.model.program.variables.iter_mut().enumerate();
        let mut charges: Vec<(usize, f64)> =
            variables.map(|(j, v)| (j, take(&mut v.cost))).collect();

        // Each member's costs are added as usual, and then moved into a row of its own.
        let mut rows = Vec::new();
        for (member, &chance) in river.ensemble.chances.iter().enumerate() {
            let first = self.model.program.uses.len();
            let own = river.costs().filter(|cost| river.member_of(cost.term) == member);
            own.for_each(|cost| self.add_cost(cost));
            let (program, mut start) = (&mut self.model.program, take(&mut self.constant_cost));
            let row = program.row(Interval::at_most(-start), unit);
            for j in 0..program.variables.len() {
                let (cost, own_unit) =
                    (take(&mut program.variables[j].cost), program.variables[j].unit);
                if cost != 0.0 {
                    start += cost * program.variables[j].start;
                    program.add(row, j, cost / own_unit);
                    charges.push((j, BEYOND_THE_TAIL * cost));
                }
            }
            for k in first..program.uses.len() {
                if let Use { element, row: None, factor } = program.uses[k] {
                    let own = &program.elements[element];
                    start += factor * program.at_start(own.formula, own.arguments());
                    program.add_element(Some(row), element, factor);
                    program.uses[k].factor *= BEYOND_THE_TAIL;
                }
            }
            rows.push((row, start / chance, chance));
        }

        let program = &mut self.model.program;
        charges.into_iter().for_each(|(j, cost)| program.variables[j].cost += cost);
        rows.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut counted = 0.0;
        let beyond = rows.iter().find(|&&(.., chance)| {
            counted += chance;
            counted > tail
        });
        let (level, weight) = (beyond.map_or(0.0, |row| row.1), 1.0 - BEYOND_THE_TAIL);
        let threshold = program.variable(Interval::ANY, level, unit);
        program.charge(threshold, weight * tail);
        for (row, start, chance) in rows {
            let excess = program.variable(Interval::at_least(0.0), chance * (start - level), unit);
            program.charge(excess, weight);
            program.add(row, threshold, -chance);
            program.add(row, excess, -1.0);
        }
    }
}
