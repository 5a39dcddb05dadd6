//! What the bound takes from a solution, in the river's own units. Any numbers would give a bound.

use crate::program::candidate::Attempt;
use crate::program::model::Record;
use crate::river::by_period::{AtEdges, ByPeriod};
use crate::river::system::River;

#[derive(Clone)]
pub struct Multipliers {
    /// By site: of the balance, and what the river outflow's own row adds to that.
    pub water: ByPeriod,
    pub outflow: ByPeriod,
    /// By limit, and then by window.
    pub limits: Vec<Vec<f64>>,
    /// By cost.
    pub costs: ByPeriod,
    /// By cost: the solution's distance from the target.
    pub distances: ByPeriod,
    /// By cap, and at least 0.
    pub caps: Vec<f64>,
    /// The solution's storages.
    pub storage: AtEdges,
}

impl Multipliers {
    pub fn zero(river: &River) -> Multipliers {
        let zeros = |rows: usize| ByPeriod::filled(rows, river.periods, 0.0);
        let sites = river.reservoirs.len();
        let costs = river.records.costs().len();
        Multipliers {
            water: zeros(sites),
            outflow: zeros(sites),
            limits: river.limits().iter().map(|limit| vec![0.0; limit.bands.len()]).collect(),
            costs: zeros(costs),
            distances: zeros(costs),
            caps: vec![0.0; river.goals.caps.len()],
            storage: AtEdges::filled(sites, river.periods, 0.0),
        }
    }

    /// `river` is the one that the program was made from.
    pub fn of(river: &River, Attempt { model, solution }: &Attempt) -> Multipliers {
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        let multiplier = |row: usize| finite(model.program.multiplier(solution, row));
        let value = |column: usize| finite(model.program.value(solution, column));
        let of_outflow = |site: usize, t: usize| match model.outflow_rows[(site, t)] {
            Some(row) => multiplier(row) - multiplier(model.balances[(site, t)]),
            None => 0.0,
        };
        let mut found = Multipliers {
            water: model.balances.map(|&row| multiplier(row)),
            outflow: ByPeriod::from_fn(river.reservoirs.len(), river.periods, of_outflow),
            storage: AtEdges(model.storage.0.map(|&column| value(column))),
            caps: model.cap_rows.iter().map(|&row| multiplier(row).max(0.0)).collect(),
            ..Multipliers::zero(river)
        };
        for link in &model.links {
            let added = multiplier(link.row) * link.factor;
            match link.record {
                Record::Limit { id, window } => found.limits[id][window] += added,
                Record::Cost { id, t, column } => {
                    found.costs[(id, t)] += added;
                    found.distances[(id, t)] = value(column);
                }
            }
        }
        found
    }
}
