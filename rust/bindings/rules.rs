//! Operation without foresight, for Python.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use numpy::IntoPyArray;
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, Vector, flat, require, require_taken, table, trajectory_record};
use super::river::River;
use super::state::state_record;
use super::waiting::{answered, supervise};
use crate::river::by_period::ByPeriod;
use crate::rules::families::sdp::table::Programme;
use crate::rules::families::{self, Checked, Tables, sdp};
use crate::rules::operator::Operated;
use crate::rules::today::Today;
use crate::rules::trace::Record;
use crate::rules::wishes::Wishes;
use crate::rules::{observed, operator, trace};
use crate::search::run::Monitor;

#[pyclass(frozen, module = "forebay._core")]
pub struct Trace(pub Arc<trace::Trace>);

#[pymethods]
impl Trace {
    /// See [`Record`]. `signals` has a row for each step. `river` may be a part of `whole`.
    #[new]
    fn new(river: &River, whole: &River, seasons: Vec<usize>, signals: Array) -> PyResult<Self> {
        let py = signals.py();
        let river = river.exact.clone();
        let signals = signals.as_array();
        let steps = signals.shape().first().copied().unwrap_or(0);
        let weights = whole.rule_weights();
        require((1..=river.periods).contains(&steps), "some steps within the horizon")?;
        require(seasons.len() == river.periods, "a season for each period")?;
        require(river.reservoirs.iter().all(|site| !site.routing.cyclic), "no cyclic delay")?;
        require(weights.suits(&river), "a part of the whole river")?;
        require_taken(&operator::TAKES, &river)?;
        let record = Record { steps, seasons, signals: signals.iter().copied().collect() };
        Ok(Trace(Arc::new(py.detach(|| trace::Trace::new(river, record, weights)))))
    }

    /// By site: see [`trace::Trace::lets_water_go`].
    fn lets_water_go(&self) -> Vec<bool> {
        (0..self.0.river.reservoirs.len()).map(|site| self.0.lets_water_go(site)).collect()
    }
}

fn operated_record(py: Python, operated: Operated) -> PyResult<Bound<PyDict>> {
    let record = PyDict::new(py);
    record.set_item("releases", table(py, operated.schedule.releases)?)?;
    record.set_item("spill", table(py, operated.schedule.spill)?)?;
    record.set_item("state", state_record(py, operated.state)?)?;
    record.set_item("zones", operated.zones.into_pyarray(py))?;
    Ok(record)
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
    require_taken(families::takes(family), &trace.river)?;
    let done = uninterrupted(py, 1, progress, |monitor| {
        let mut rule = families::rule(family, &tables, trace, monitor)?;
        Ok(operator::operate(trace, &mut |today, wishes| {
            monitor.evaluations.store(today.t as u64, Relaxed);
            rule(today, wishes).filter(|()| !monitor.interrupted.load(Relaxed))
        }))
    })?;
    operated_record(py, done)
}

/// Operates the trace by `policy(t, storages, levels, last releases, last spill)`. Those last are
/// flows. It returns the volumes that it wishes for by outlet and then by site, with `None` for no wish.
#[pyfunction]
pub fn follow_policy<'py>(
    py: Python<'py>,
    trace: &Trace,
    policy: Py<PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let (trace, mut failure) = (&*trace.0, None);
    let ask = |py: Python, today: &Today<f64>, wishes: &mut Wishes<f64>| {
        let state = &today.state;
        let sites = trace.river.reservoirs.iter().zip(&state.storage);
        let levels: Vec<f64> = sites.map(|(site, &storage)| site.level_at(storage)).collect();
        let known = (today.t, &state.storage, levels, &state.last.releases, &state.last.spill);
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
    let done = operator::operate(trace, &mut |today, wishes| {
        Python::attach(|py| ask(py, today, wishes))
            .map_err(|error: PyErr| failure = Some(error))
            .ok()
    });
    failure.map_or_else(|| operated_record(py, answered(done)?), Err)
}

/// See [`observed::follow_storages`].
#[pyfunction]
pub fn follow_storages<'py>(river: &River, storages: Array<'py>) -> PyResult<Bound<'py, PyDict>> {
    let py = storages.py();
    let river = &*river.exact;
    require_taken(&operator::TAKES, river)?;
    let storages = flat(&storages, river.reservoirs.len() * river.periods)?;
    let storages = ByPeriod::from_flat(storages, river.periods);
    trajectory_record(py, answered(py.detach(|| observed::follow_storages(river, &storages)))?)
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
    traces.iter().try_for_each(|trace| require_taken(&sdp::TAKES, &trace.0.river))?;
    let traces = traces.iter().map(|trace| &*trace.0).collect();
    let found = uninterrupted(py, threads, progress, |monitor| {
        Programme { traces, store, seasons, classes, storages, monitor }.solve().map(Some)
    })?;
    Ok((found.water_values.into_pyarray(py), found.releases.into_pyarray(py)))
}
