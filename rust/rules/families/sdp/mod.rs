//! Stochastic dynamic programming (SDP) for a river with one storage.
//!
//! The state is the season, the storage and the class of recent inflow. A period's signal is its
//! cell of the table, `season * classes + class`. The table has the value of water that is left at
//! the end of a period. To operate, each period's end storage is chosen against those values with
//! the period's actual inflows (Tejada-Guibert et al. 1993).

mod stage;
pub mod table;

use self::stage::{OnePeriodRiver, StageEvaluator};
use super::{Checked, Tables};
use crate::river::curve::Curve;
use crate::river::features::{Feature, Takes};
use crate::rules::operator::Decide;
use crate::rules::trace::Trace;
use crate::rules::wishes::Wish;
use crate::search::run::Monitor;

pub const NAME: &str = "sdp";

/// Its state is one storage, and its costs must belong to single periods.
pub const TAKES: Takes = Takes {
    solver: NAME,
    instead: "Choose another family.",
    features: &[
        Feature::SeveralOutlets,
        Feature::Delay,
        Feature::Pump,
        Feature::Loss,
        Feature::Diversion,
        Feature::RatingCurve,
        Feature::FreeSpillway,
        Feature::PlantCurve,
        Feature::StorageChange,
        Feature::FlowChange,
        Feature::WantedPower,
        Feature::Sum,
        Feature::FinalSum,
    ],
};

/// The table's storages are the middles of bands, within each of which water has one value.
fn band_edges(storages: &[f64]) -> Checked<Vec<f64>> {
    if storages.len() < 2 || !storages.is_sorted_by(|a, b| a < b) {
        return Err("rising storages".into());
    }
    let between = storages.windows(2).map(|pair| 0.5 * (pair[0] + pair[1]));
    let mut edges: Vec<f64> = [0.0].into_iter().chain(between).chain([0.0]).collect();
    let last = storages.len();
    (edges[0], edges[last]) =
        (2.0 * storages[0] - edges[1], 2.0 * storages[last - 1] - edges[last - 1]);
    Ok(edges)
}

/// The cost to come, less that at the lowest storage, as a curve of the storage.
fn cost_to_come(edges: &[f64], water_values: &[f64]) -> Curve {
    let mut points = vec![[edges[0], 0.0]];
    for (k, value) in water_values.iter().enumerate() {
        points.push([edges[k + 1], points[k][1] - value * (edges[k + 1] - edges[k])]);
    }
    Curve::through(&points)
}

/// Each period's cell, of which there must be fewer than `count`.
fn cells_of(trace: &Trace, count: usize) -> Checked<Vec<usize>> {
    let cells: Vec<usize> = trace.record.signals.iter().map(|&cell| cell as usize).collect();
    let is_sound = trace.signal_count() == 1 && cells.iter().all(|&cell| cell < count);
    is_sound.then_some(cells).ok_or_else(|| "a cell for each period".into())
}

pub fn rule<'a>(tables: &'a Tables, trace: &'a Trace, _: &'a Monitor) -> Checked<Box<Decide<'a>>> {
    let (storages, values) = (tables.all("storages")?, tables.all("water_values")?);
    let (edges, stage) =
        (band_edges(storages)?, OnePeriodRiver::new(trace, tables.number("store")? as usize)?);
    let by_cell = values.chunks_exact(storages.len());
    let later: Vec<Curve> = by_cell.map(|own| cost_to_come(&edges, own)).collect();
    let (cells, mut evaluator) = (cells_of(trace, later.len())?, StageEvaluator::new(&stage, 0.0));
    Ok(Box::new(move |today, wishes| {
        let start = today.state.storage[stage.store];
        evaluator.begin(&stage, today.t, &today.inflow, &today.arriving, start);
        wishes.sites[stage.store] =
            Wish::ending_at(evaluator.best(&stage, &later[cells[today.t]]).aim);
        Some(())
    }))
}
