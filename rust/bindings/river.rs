use std::sync::{Arc, OnceLock};

use numpy::{PyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, flat, require, rows, trajectory_record};
use super::compile::compile;
use super::waiting::{WORTH_THREADS, pool, supervise};
use crate::operation::dynamic::Programme;
use crate::operation::schedule::{Batch, simulate};
use crate::program::bound::Multipliers;
use crate::program::model::Scales;
use crate::river::ensemble::{Commitment, Ensemble};
use crate::river::limit::TOLERANCE;
use crate::river::quantity::Quantity;
use crate::river::reachable::ReachableRanges;
use crate::river::review::Findings;
use crate::river::sizes::Sizes;
use crate::river::system;
use crate::rules::fitting;

#[pyclass(frozen, module = "forebay._core")]
pub struct River {
    pub exact: Arc<system::River>,
    /// What optimisers work on: see [`system::River::with_head_margins`].
    pub with_head_margins: Arc<system::River>,
    sizes: Sizes,
    /// Kept from a solve with the usual settings: see [`crate::program::bound::least_cost`].
    pub multipliers: OnceLock<Multipliers>,
}

impl River {
    fn of(exact: system::River, reachable: &ReachableRanges, sizes: Sizes) -> River {
        let exact = Arc::new(exact);
        let with_head_margins =
            exact.with_head_margins(reachable).map_or_else(|| exact.clone(), Arc::new);
        River { exact, with_head_margins, sizes, multipliers: OnceLock::new() }
    }

    fn by_outlet(&self, array: &Array) -> PyResult<Vec<f64>> {
        flat(array, self.exact.outlets.len() * self.exact.periods)
    }

    fn by_reservoir(&self, array: &Array) -> PyResult<Vec<f64>> {
        flat(array, self.exact.reservoirs.len() * self.exact.periods)
    }
}

#[pymethods]
impl River {
    #[new]
    fn new(network: &Bound<PyAny>) -> PyResult<Self> {
        let mut river = compile(network)?;
        Ok(network.py().detach(|| {
            let (reachable, sizes) = river.measure();
            River::of(river, &reachable, sizes)
        }))
    }

    /// The `members` side by side: see [`Ensemble`]. Without `overflowing`, spill is not committed.
    #[staticmethod]
    fn ensemble(
        members: Vec<PyRef<River>>,
        chances: Vec<f64>,
        committed: usize,
        tail: f64,
        overflowing: Option<Vec<bool>>,
    ) -> PyResult<Self> {
        require(!members.is_empty() && chances.len() == members.len(), "a chance for each member")?;
        let [periods, sites, ..] = members[0].exact.shape();
        let flags = members.len() * sites * committed;
        require(
            committed <= periods && overflowing.iter().all(|own| own.len() == flags),
            "committed periods",
        )?;
        let is_alike = |member: &PyRef<River>| member.exact.shape() == members[0].exact.shape();
        require(members.iter().all(is_alike), "members of one shape")?;
        let commitment = overflowing
            .map_or(Commitment::Releases, |overflowing| Commitment::Outflows { overflowing });
        let ensemble = Ensemble { chances, committed, commitment, tail };
        let members: Vec<&system::River> = members.iter().map(|member| &*member.exact).collect();
        let river = system::River::side_by_side(&members, ensemble);
        let reachable = ReachableRanges::of(&river);
        let sizes = Sizes::of(&river, &reachable);
        Ok(River::of(river, &reachable, sizes))
    }

    /// For each outlet, whether it only carries on what comes to a junction.
    fn outlets_that_flow_on(&self) -> Vec<bool> {
        (0..self.exact.outlets.len()).map(|o| self.exact.must_flow_on(o)).collect()
    }

    /// See [`Sizes`].
    #[getter]
    fn throughput(&self) -> Vec<f64> {
        self.sizes.throughput.clone()
    }

    #[getter]
    fn water(&self) -> Vec<f64> {
        self.sizes.water.clone()
    }

    /// For each reservoir, the least breach of its storage limits that is let pass.
    #[getter]
    fn storage_tolerances(&self) -> Vec<f64> {
        let usual = |r| self.sizes.usual(&self.exact, Quantity::Storage(r));
        (0..self.exact.reservoirs.len()).map(|r| TOLERANCE * usual(r)).collect()
    }

    /// What a usual change of one variable does to the smallest term.
    fn cost_size(&self, py: Python) -> f64 {
        py.detach(|| Scales::of(&self.exact).term_sizes[0])
    }

    /// See [`Findings`].
    fn findings<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (river, record) = (&*self.exact, PyDict::new(py));
        let found = py.detach(|| Findings::of(river, &ReachableRanges::of(river), &self.sizes));
        record.set_item("unbounded_pumps", found.unbounded_pumps)?;
        record.set_item("falling_curves", found.falling_curves)?;
        record.set_item("overruns", found.overruns)?;
        Ok(record)
    }

    fn simulate<'py>(
        &self,
        releases: Array<'py>,
        spill: Array<'py>,
        penalty_exponent: f64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, releases, spill) =
            (releases.py(), self.by_outlet(&releases)?, self.by_reservoir(&spill)?);
        trajectory_record(
            py,
            py.detach(|| simulate(&self.exact, &releases, &spill, penalty_exponent)),
            self.exact.periods,
        )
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
        let (py, river) = (releases.py(), &*self.exact);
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

    /// For each reservoir, the most that a unit of its water can take off the cost.
    fn highest_water_values(&self, py: Python) -> Vec<f64> {
        py.detach(|| fitting::highest_water_values(&self.exact))
    }

    fn dynamic_programme<'py>(
        &self,
        py: Python<'py>,
        grid: u16,
        corridor: u16,
        precision: f64,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(Bound<'py, PyDict>, bool)> {
        let (river, grid, corridor, mut found) =
            (&*self.with_head_margins, grid.into(), corridor.into(), None);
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
}
