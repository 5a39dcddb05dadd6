//! Operation without foresight, for Python.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use numpy::IntoPyArray;
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, Vector, flat, require, trajectory_record};
use super::river::River;
use super::waiting::supervise;
use crate::rules::families::sdp::table::Programme;
use crate::rules::families::{self, Checked, Tables};
use crate::rules::state::{State, Wishes};
use crate::rules::trace::Record;
use crate::rules::{observed, operator, trace};
use crate::search::run::Monitor;

#[pyclass(frozen, module = "forebay._core")]
pub struct Trace(pub Arc<trace::Trace>);

#[pymethods]
impl Trace {
    /// See [`Record`]. `signals` has a row for each step.
    #[new]
    fn new(
        river: &River,
        seasons: Vec<usize>,
        local_inflow: Array,
        on_the_way: Array,
        signals: Array,
    ) -> PyResult<Self> {
        let (py, river, signals) = (signals.py(), river.exact.clone(), signals.as_array());
        let steps = signals.shape().first().copied().unwrap_or(0);
        require((1..=river.periods).contains(&steps), "some steps within the horizon")?;
        require(seasons.len() == river.periods, "a season for each period")?;
        require(river.reservoirs.iter().all(|site| !site.routing.cyclic), "no cyclic delay")?;
        let by_site = |array| flat(array, river.reservoirs.len() * river.periods);
        let (local_inflow, on_the_way) = (by_site(&local_inflow)?, by_site(&on_the_way)?);
        let record = Record {
            steps,
            seasons,
            local_inflow,
            on_the_way,
            signals: signals.iter().copied().collect(),
        };
        Ok(Trace(Arc::new(py.detach(|| trace::Trace::new(river, record)))))
    }
}

pub fn tables(given: HashMap<String, Array>) -> Tables {
    Tables(
        given
            .into_iter()
            .map(|(name, array)| (name, array.as_array().iter().copied().collect()))
            .collect(),
    )
}

pub fn expected<T>(checked: Checked<T>) -> PyResult<T> {
    checked.map_err(|what| PyValueError::new_err(format!("expected {what}")))
}

/// The answer of `work`, which has none to give after Ctrl-C.
fn uninterrupted<T: Send>(
    py: Python,
    threads: usize,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Monitor) -> Checked<Option<T>> + Send,
) -> PyResult<T> {
    let mut answer = Ok(None);
    let interrupted = supervise(
        py,
        threads,
        progress.as_ref(),
        |monitor, _| answer = work(monitor),
        |_, ()| Ok(()),
    )?;
    expected(answer)?.filter(|_| !interrupted).ok_or_else(|| PyKeyboardInterrupt::new_err(()))
}

/// Operates the trace by a rule of this `family`. `progress` is told of the periods done.
#[pyfunction]
pub fn follow_rule<'py>(
    py: Python<'py>,
    trace: &Trace,
    family: &str,
    arrays: HashMap<String, Array<'py>>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (trace, tables) = (&*trace.0, tables(arrays));
    let done = uninterrupted(py, 1, progress, |monitor| {
        let mut rule = families::rule(family, &tables, trace, monitor)?;
        Ok(operator::operate(trace, &mut |state, wishes| {
            monitor.evaluations.store(state.t as u64, Relaxed);
            rule(state, wishes).filter(|()| !monitor.interrupted.load(Relaxed))
        }))
    })?;
    trajectory_record(py, done, trace.record.steps)
}

/// Operates the trace by `policy(t, storages, levels, last releases, last spill)`, which returns
/// the volumes that it wishes for by outlet and then by site, with `None` for no wish.
#[pyfunction]
pub fn follow_policy<'py>(
    py: Python<'py>,
    trace: &Trace,
    policy: Py<PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let (trace, mut failure) = (&*trace.0, None);
    let ask = |py: Python, state: &State<f64>, wishes: &mut Wishes<f64>| {
        let (last, sites) = (&state.last, trace.river.reservoirs.iter());
        let levels: Vec<f64> =
            sites.zip(&last.storage).map(|(site, &storage)| site.level_at(storage)).collect();
        let known = (state.t, &last.storage, levels, &last.releases, &last.spill);
        let wished: Vec<Option<f64>> = policy.call1(py, known)?.extract(py)?;
        require(
            wished.len() == wishes.releases.len() + wishes.spill.len(),
            "a wish for each flow",
        )?;
        let (releases, spill) = wished.split_at(wishes.releases.len());
        wishes.releases.copy_from_slice(releases);
        wishes.spill.copy_from_slice(spill);
        Ok(())
    };
    let done = operator::operate(trace, &mut |state, wishes| {
        Python::attach(|py| ask(py, state, wishes))
            .map_err(|error: PyErr| failure = Some(error))
            .ok()
    });
    failure.map_or_else(|| trajectory_record(py, done.unwrap_or_default(), trace.record.steps), Err)
}

/// See [`observed::follow_storages`].
#[pyfunction]
pub fn follow_storages<'py>(py: Python<'py>, trace: &Trace) -> PyResult<Bound<'py, PyDict>> {
    let trace = &*trace.0;
    let done = py.detach(|| observed::follow_storages(trace));
    trajectory_record(py, done.unwrap_or_default(), trace.record.steps)
}

/// The water values and the releases of [`Programme`]. `shape` is the seasons and the classes.
#[pyfunction]
pub fn stochastic_programme<'py>(
    py: Python<'py>,
    traces: Vec<PyRef<Trace>>,
    store: usize,
    shape: (usize, usize),
    storages: Vec<f64>,
    threads: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Vector<'py>, Vector<'py>)> {
    let ((seasons, classes), storages) = (shape, &storages[..]);
    let traces = traces.iter().map(|trace| &*trace.0).collect();
    let table = uninterrupted(py, threads, progress, |monitor| {
        Programme { traces, store, seasons, classes, storages, monitor }.solve().map(Some)
    })?;
    Ok((table.water_values.into_pyarray(py), table.releases.into_pyarray(py)))
}
