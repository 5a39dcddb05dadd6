//! The things that can be searched.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, flat, require, trajectory_record};
use super::river::{River, RuleLayout};
use super::waiting::supervise;
use crate::operation::fitting::Fitting;
use crate::operation::neutral::neutralised;
use crate::operation::problem::{Penalised, Repairing};
use crate::operation::repair::Variables;
use crate::search::functions::{FUNCTIONS, Shifted};
use crate::search::problem::Bounds;
use crate::search::run::Monitor;

pub enum Kind {
    Penalised(Penalised, usize),
    Repairing(Repairing, usize),
    Function(Shifted),
    Fitting(Fitting),
    /// Takes points in rows, and returns a cost or a row of objectives for each.
    Callable(Py<PyAny>, Bounds),
}

#[pyclass(frozen, module = "forebay._core")]
pub struct Problem(pub Kind);

fn bounds(ranges: Vec<[f64; 2]>) -> PyResult<Bounds> {
    let valid = |&[low, high]: &[f64; 2]| low <= high && (high - low).is_finite();
    require(!ranges.is_empty() && ranges.iter().all(valid), "finite ranges")?;
    let (lower, upper) = ranges.into_iter().map(|[low, high]| (low, high)).unzip();
    Ok(Bounds::new(lower, upper))
}

impl Problem {
    /// The problem itself, unless it needs Python to be evaluated.
    pub fn native(&self) -> Result<&dyn crate::search::problem::Problem, (&Py<PyAny>, &Bounds)> {
        match &self.0 {
            Kind::Penalised(problem, _) => Ok(problem),
            Kind::Repairing(problem, _) => Ok(problem),
            Kind::Function(problem) => Ok(problem),
            Kind::Fitting(problem) => Ok(problem),
            Kind::Callable(function, bounds) => Err((function, bounds)),
        }
    }
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn penalised(river: &River, storages: bool, weight: f64, exponent: f64) -> Self {
        Problem(Kind::Penalised(
            Penalised::new(river.with_head_margins.clone(), storages, weight, exponent),
            river.exact.periods,
        ))
    }

    #[staticmethod]
    fn repairing(river: &River, target_storage: bool, separate_terms: bool) -> Self {
        let variables = if target_storage { Variables::Storage } else { Variables::Fraction };
        Problem(Kind::Repairing(
            Repairing::new(river.with_head_margins.clone(), variables, separate_terms),
            river.exact.periods,
        ))
    }

    #[staticmethod]
    fn function(name: &str, ranges: Vec<[f64; 2]>, shift: Vec<f64>) -> PyResult<Self> {
        let found = FUNCTIONS.iter().find(|function| function.name == name);
        let function = found.ok_or_else(|| PyValueError::new_err(format!("no function {name}")))?;
        let fits =
            ranges.len() == shift.len() && [1, ranges.len()].contains(&function.ranges.len());
        require(fits, "a range and a shift for each dimension")?;
        Ok(Problem(Kind::Function(Shifted { function, bounds: bounds(ranges)?, shift })))
    }

    #[staticmethod]
    fn callable(function: Py<PyAny>, ranges: Vec<[f64; 2]>) -> PyResult<Self> {
        Ok(Problem(Kind::Callable(function, bounds(ranges)?)))
    }

    #[staticmethod]
    fn fitting(
        rivers: Vec<PyRef<River>>,
        seasons: Vec<Vec<usize>>,
        layout: RuleLayout,
        ranges: Vec<[f64; 2]>,
        endings: Vec<[f64; 2]>,
        tail: usize,
    ) -> PyResult<Self> {
        River::require_members(&rivers, tail)?;
        require(seasons.len() == rivers.len(), "seasons for each trace")?;
        let rule = rivers[0].rule(layout, ranges.len())?;
        let traces = rivers.iter().zip(seasons).map(|(river, seasons)| river.trace(&rule, seasons));
        let traces = traces.collect::<PyResult<_>>()?;
        Ok(Problem(Kind::Fitting(Fitting::new(rule, bounds(ranges)?, traces, endings, tail))))
    }

    #[getter]
    fn dimensions(&self) -> usize {
        self.native().map_or_else(|(_, bounds)| bounds, |problem| problem.bounds()).dimensions()
    }

    #[getter]
    fn ceiling(&self) -> f64 {
        match &self.0 {
            Kind::Repairing(problem, _) => problem.ceiling,
            _ => f64::INFINITY,
        }
    }

    /// A fitted rule's numbers, with neutral values for those that make no difference, as far as
    /// `seconds` allow. Also returns whether Ctrl-C was pressed.
    fn neutralised(&self, x: Array, seconds: Option<f64>) -> PyResult<(Vec<f64>, bool)> {
        let (py, mut x, started) = (x.py(), flat(&x, self.dimensions())?, Instant::now());
        let Kind::Fitting(fitting) = &self.0 else {
            return Err(PyValueError::new_err("only a rule has neutral values"));
        };
        let work = |monitor: &Monitor, _| {
            let is_late = |seconds| started.elapsed().as_secs_f64() > seconds;
            let must_stop = || monitor.interrupted.load(Relaxed) || seconds.is_some_and(is_late);
            x = neutralised(fitting, &x, &must_stop);
        };
        let interrupted = supervise(py, 1, None, work, |_, ()| Ok(()))?;
        Ok((x, interrupted))
    }

    fn trajectory<'py>(&self, x: Array<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (py, x) = (x.py(), flat(&x, self.dimensions())?);
        match &self.0 {
            Kind::Penalised(problem, periods) => {
                trajectory_record(py, problem.trajectory(&x), *periods)
            }
            Kind::Repairing(problem, periods) => {
                trajectory_record(py, problem.trajectory(&x), *periods)
            }
            _ => Err(PyValueError::new_err("only a schedule has a trajectory")),
        }
    }
}
