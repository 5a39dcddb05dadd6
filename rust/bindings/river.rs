use std::sync::Arc;

use numpy::{PyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, flat, require, rows, trajectory_record};
use super::compile::compile;
use super::waiting::{pool, supervise};
use crate::river::dynamic::Programme;
use crate::river::interval_bound;
use crate::river::reach::Reach;
use crate::river::rules::{Family, Rule, Trace};
use crate::river::schedule::{Batch, Given, Settled};
use crate::river::slopes::Slopes;
use crate::river::system;
use crate::river::trajectory::Trajectory;

/// A batch shorter than this many nanoseconds is done before threads would have started.
const WORTH_THREADS: usize = 1_000_000;

#[pyclass(frozen, module = "forebay._core")]
pub struct River(pub Arc<system::River>);

/// A family's name, the number of seasons, and where each reservoir's numbers start.
pub type RuleLayout = (String, usize, Vec<Option<usize>>);

impl River {
    fn by_outlet(&self, array: &Array) -> PyResult<Vec<f64>> {
        flat(array, self.0.outlets.len() * self.0.periods)
    }

    fn by_reservoir(&self, array: &Array) -> PyResult<Vec<f64>> {
        flat(array, self.0.reservoirs.len() * self.0.periods)
    }

    fn storages(&self, array: &Array) -> PyResult<Vec<f64>> {
        flat(array, self.0.reservoirs.len() * (self.0.periods + 1))
    }

    pub fn rule(&self, (family, seasons, starts): RuleLayout, numbers: usize) -> PyResult<Rule> {
        let (family, each) = match family.as_str() {
            "standard" => (Family::Standard, 0),
            "hedging" => (Family::Hedging, 2 * seasons),
            "rule-curve" => (Family::RuleCurve, seasons),
            other => return Err(PyValueError::new_err(format!("unknown family {other}"))),
        };
        require(starts.len() == self.0.reservoirs.len(), "a start for each reservoir")?;
        require(starts.iter().flatten().all(|start| start + each <= numbers), "enough numbers")?;
        Ok(Rule { family, seasons, starts })
    }

    pub fn trace(&self, rule: &Rule, seasons: Vec<usize>) -> PyResult<Trace> {
        let valid = seasons.len() == self.0.periods && seasons.iter().all(|&s| s < rule.seasons);
        require(valid, "a season for each period")?;
        Ok(Trace { river: self.0.clone(), seasons })
    }
}

#[pymethods]
impl River {
    #[new]
    fn new(network: &Bound<PyAny>) -> PyResult<Self> {
        Ok(River(Arc::new(compile(network)?)))
    }

    fn simulate<'py>(
        &self,
        releases: Array<'py>,
        spill: Array<'py>,
        penalty_exponent: f64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, releases, spill) =
            (releases.py(), self.by_outlet(&releases)?, self.by_reservoir(&spill)?);
        let mut given = Given::<f64, false> { releases: &releases, spill: Some(&spill) };
        trajectory_record(
            py,
            py.detach(|| Trajectory::of(&self.0, &mut given, penalty_exponent)),
            self.0.periods,
        )
    }

    fn settle<'py>(
        &self,
        storage: Array<'py>,
        releases: Array<'py>,
        spill: Array<'py>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, storage) = (storage.py(), self.storages(&storage)?);
        let (releases, spill) = (self.by_outlet(&releases)?, self.by_reservoir(&spill)?);
        let mut plan = Settled { storage: &storage, releases: &releases, spill: &spill };
        trajectory_record(py, py.detach(|| Trajectory::of(&self.0, &mut plan, 2.0)), self.0.periods)
    }

    #[pyo3(signature = (releases, spill, penalty_exponent, threads, one_lane = false))]
    fn evaluate<'py>(
        &self,
        releases: Array<'py>,
        spill: Option<Array<'py>>,
        penalty_exponent: f64,
        threads: usize,
        one_lane: bool,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (py, river) = (releases.py(), &*self.0);
        let count = releases.shape().first().copied().unwrap_or(0);
        let fits = |array: &Array, rows: usize| {
            array.is_c_contiguous() && array.shape() == [count, rows, river.periods]
        };
        require(fits(&releases, river.outlets.len()), "releases by schedule, outlet and period")?;
        require(spill.iter().all(|spill| fits(spill, river.reservoirs.len())), "spill to match")?;
        let spill = spill.as_ref().map(|spill| spill.as_slice()).transpose()?;
        let batch = Batch { river, releases: releases.as_slice()?, spill, penalty_exponent };
        let mut scores = vec![[0.0; 4]; count];
        if threads > 1 && count * river.work() > WORTH_THREADS {
            let pool = pool(threads)?;
            py.detach(|| pool.install(|| batch.score_in_parallel(&mut scores)));
        } else {
            py.detach(|| batch.score(&mut scores, one_lane));
        }
        rows(py, scores.into_flattened(), 4)
    }

    fn slopes<'py>(
        &self,
        storage: Array<'py>,
        outflow: Array<'py>,
        radius: Array<'py>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, record) = (storage.py(), PyDict::new(storage.py()));
        let slopes = Slopes::at(
            &self.0,
            &self.storages(&storage)?,
            &self.by_reservoir(&outflow)?,
            &self.storages(&radius)?,
        );
        for (name, values) in [
            ("loss", slopes.loss),
            ("loss_per_storage", slopes.loss_per_storage),
            ("head", slopes.head),
            ("head_per_start", slopes.head_per_start),
            ("head_per_end", slopes.head_per_end),
            ("head_per_outflow", slopes.head_per_outflow),
            ("productivity", slopes.productivity),
        ] {
            record.set_item(name, rows(py, values, self.0.periods)?)?;
        }
        Ok(record)
    }

    fn reach<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (reach, record, periods) =
            (py.detach(|| Reach::of(&self.0)), PyDict::new(py), self.0.periods);
        for (side, suffix) in ["low", "high"].into_iter().enumerate() {
            let column = |ranges: &[[f64; 2]]| ranges.iter().map(|range| range[side]).collect();
            record.set_item(
                format!("storage_{suffix}"),
                rows(py, column(&reach.storage), periods + 1)?,
            )?;
            record.set_item(
                format!("outflow_{suffix}"),
                rows(py, column(&reach.outflow), periods)?,
            )?;
        }
        record.set_item("release_high", rows(py, reach.release, periods)?)?;
        Ok(record)
    }

    fn interval_bound(&self, py: Python, intervals: usize) -> Option<f64> {
        py.detach(|| interval_bound::least_cost(&self.0, intervals.max(1)))
    }

    fn dynamic_programme<'py>(
        &self,
        py: Python<'py>,
        grid: u16,
        corridor: u16,
        precision: f64,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(Bound<'py, PyDict>, bool)> {
        let (river, grid, corridor, mut found) = (&*self.0, grid.into(), corridor.into(), None);
        require(
            grid >= 2 && corridor >= 3 && precision > 0.0,
            "a grid, a corridor and a precision",
        )?;
        require(river.reservoirs.iter().all(|r| r.outlets.len() <= 1), "at most one outlet each")?;
        let interrupted = supervise(
            py,
            1,
            progress.as_ref(),
            |monitor, finished| {
                found = Some(Programme { river, grid, corridor, precision, monitor }.solve());
                // Any message brings a last call of `progress`, with the full count.
                let _ = finished.send(());
            },
            |_, ()| Ok(()),
        )?;
        Ok((trajectory_record(py, found.unwrap_or_default(), river.periods)?, interrupted))
    }

    fn follow_rule<'py>(
        &self,
        py: Python<'py>,
        layout: RuleLayout,
        numbers: Vec<f64>,
        seasons: Vec<usize>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let rule = self.rule(layout, numbers.len())?;
        let trace = self.trace(&rule, seasons)?;
        trajectory_record(py, py.detach(|| rule.trajectory(&numbers, &trace)), self.0.periods)
    }
}
