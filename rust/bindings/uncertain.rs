//! Operation without knowledge of later inflows, for Python: re-planning and SDP.

use numpy::IntoPyArray;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, Vector, flat, require, trajectory_record};
use super::river::River;
use super::waiting::supervise;
use crate::operation::stochastic::{Programme, Record, follow};
use crate::program::replanning::{Replanning, Step};
use crate::search::run::Monitor;

/// The answer of `work`, which has none to give after Ctrl-C.
fn uninterrupted<T: Send>(
    py: Python,
    threads: usize,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Monitor) -> Option<T> + Send,
) -> PyResult<T> {
    let mut answer = None;
    let interrupted = supervise(
        py,
        threads,
        progress.as_ref(),
        |monitor, _| answer = work(monitor),
        |_, ()| Ok(()),
    )?;
    answer.filter(|_| !interrupted).ok_or_else(|| PyKeyboardInterrupt::new_err(()))
}

/// See [`Replanning`]. Each of `steps` has the members' starts, the tail and the worth of water.
#[pyfunction]
pub fn replan<'py>(
    river: &River,
    horizon: usize,
    in_transit: Array<'py>,
    record: Vec<Vec<f64>>,
    steps: Vec<(Vec<usize>, usize, Option<Vec<f64>>)>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, river, count) = (in_transit.py(), &*river.with_head_margins, steps.len());
    let steps: Vec<Step> =
        steps.into_iter().map(|(starts, tail, worth)| Step { starts, tail, worth }).collect();
    let (sites, known) = (river.reservoirs.len(), record.iter().map(Vec::len).min().unwrap_or(0));
    let is_sound = |step: &Step| {
        let recorded = step.starts.iter().all(|start| start + horizon <= known);
        recorded
            && (1..=step.starts.len()).contains(&step.tail)
            && step.worth.iter().all(|worth| worth.len() == sites)
    };
    require(horizon > 0 && (1..=river.periods).contains(&count), "a horizon and some steps")?;
    require(record.len() == sites && steps.iter().all(is_sound), "members within the record")?;
    let in_transit = flat(&in_transit, sites * river.periods)?;
    let replanning = Replanning { river, horizon, in_transit, record, steps };
    trajectory_record(py, uninterrupted(py, 1, progress, |monitor| replanning.run(monitor))?, count)
}

fn checked_record<'a>(
    river: &'a River,
    cells: &'a [usize],
    count: usize,
    storages: &[f64],
) -> PyResult<Record<'a>> {
    let river = &*river.with_head_margins;
    require(river.reservoirs.len() == 1 && river.outlets.len() <= 1, "one reservoir and outlet")?;
    require(cells.len() == river.periods && cells.iter().all(|&cell| cell < count), "cells")?;
    require(storages.len() > 1 && storages.is_sorted_by(|a, b| a < b), "rising storages")?;
    Ok(Record::new(river, cells))
}

/// The water values and the releases of [`Programme`]. `shape` is the seasons and the classes.
#[pyfunction]
pub fn stochastic_programme<'py>(
    py: Python<'py>,
    rivers: Vec<PyRef<River>>,
    cells: Vec<Vec<usize>>,
    shape: (usize, usize),
    storages: Vec<f64>,
    threads: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Vector<'py>, Vector<'py>)> {
    let ((seasons, classes), pairs) = (shape, rivers.iter().zip(&cells));
    let records =
        pairs.map(|(river, cells)| checked_record(river, cells, seasons * classes, &storages));
    let (records, storages) = (records.collect::<PyResult<Vec<_>>>()?, &storages[..]);
    let mut seen = vec![false; seasons];
    cells[..records.len()].iter().flatten().for_each(|cell| seen[cell / classes] = true);
    require(seasons > 0 && seen.iter().all(|&seen| seen), "every season")?;
    let table = uninterrupted(py, threads, progress, |monitor| {
        Some(Programme { records, seasons, classes, storages, monitor }.solve())
    })?;
    Ok((table.water_values.into_pyarray(py), table.releases.into_pyarray(py)))
}

/// See [`follow`].
#[pyfunction]
pub fn follow_water_values<'py>(
    river: &River,
    cells: Vec<usize>,
    storages: Vec<f64>,
    water_values: Array<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, count) = (water_values.py(), water_values.as_array().len() / storages.len().max(1));
    let record = checked_record(river, &cells, count, &storages)?;
    let values = flat(&water_values, count * storages.len())?;
    trajectory_record(py, py.detach(|| follow(&record, &storages, &values)), cells.len())
}
