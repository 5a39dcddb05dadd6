//! What the bound takes from a solution, in the river's own units. Any numbers would give a bound.

use std::collections::HashMap;
use std::ptr::from_ref;

use crate::program::candidate::Attempt;
use crate::program::model::Record;
use crate::river::system::River;

/// Records are known by their addresses, since quantities and terms may repeat.
pub fn address<T>(record: &T) -> usize {
    from_ref(record).addr()
}

#[derive(Clone)]
pub struct Multipliers {
    /// By reservoir and period: of the balance, and what the river outflow's own row adds to that.
    pub water: Vec<f64>,
    pub outflow: Vec<f64>,
    /// In the order of the river's limits and of its costs, then by period.
    pub limits: Vec<Vec<f64>>,
    pub costs: Vec<Vec<f64>>,
    /// Laid out as `costs`: the distance from the target.
    pub distances: Vec<Vec<f64>>,
    /// Laid out as in a trajectory.
    pub storage: Vec<f64>,
}

impl Multipliers {
    pub fn zero(river: &River) -> Multipliers {
        let by_record = |count: usize| vec![vec![0.0; river.periods]; count];
        let by_reservoir = |length: usize| vec![0.0; river.reservoirs.len() * length];
        Multipliers {
            water: by_reservoir(river.periods),
            outflow: by_reservoir(river.periods),
            limits: by_record(river.limits().count()),
            costs: by_record(river.costs().count()),
            distances: by_record(river.costs().count()),
            storage: by_reservoir(river.periods + 1),
        }
    }

    /// `river` is the one that the program was made from.
    pub fn of(river: &River, Attempt { model, solution }: &Attempt) -> Multipliers {
        let (mut found, program) = (Multipliers::zero(river), &model.program);
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        let multiplier = |row: usize| finite(program.multiplier(solution, row));
        for (place, &row) in model.balances.iter().enumerate() {
            found.water[place] = multiplier(row);
            found.outflow[place] =
                model.outflow_rows[place].map_or(0.0, |own| multiplier(own) - multiplier(row));
        }
        let limits = river.limits().map(address).zip(0..);
        let places: HashMap<usize, usize> =
            limits.chain(river.costs().map(address).zip(0..)).collect();
        for link in &model.links {
            let series = match link.record {
                Record::Limit(limit) => &mut found.limits[places[&address(limit)]],
                Record::Cost(cost, column) => {
                    let place = places[&address(cost)];
                    found.distances[place][link.t] = finite(program.value(solution, column));
                    &mut found.costs[place]
                }
            };
            series[link.t] += multiplier(link.row) * link.factor;
        }
        found.storage = model.storage.iter().map(|&j| finite(program.value(solution, j))).collect();
        found
    }
}
