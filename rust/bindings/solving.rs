//! The default solver and the bound, for Python.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, require, require_taken, schedule, table, trajectory_record};
use super::highs::PythonSolver;
use super::river::River;
use super::waiting::{answered, supervise};
use crate::operation::schedule::simulate;
use crate::program::bound::{self, Fineness};
use crate::program::commitment::Planner;
use crate::program::interior::InteriorPoint;
use crate::program::model::Class;
use crate::program::optimise::{Options, TAKES};
use crate::program::prepared::{Prepared, Solvers, USUAL_TOLERANCE};
use crate::program::priorities::optimise_in_order;
use crate::program::sparse::Solver;
use crate::program::ties::Ties;
use crate::river::ensemble::{Commitment, Ensemble};
use crate::river::{system, tail};

/// Even a member that is most unlikely is operated sensibly. This is a multiple of the mean probability.
const LEAST_CHANCE: f64 = 1e-5;

/// Runs `work` on `threads` threads. Returns its answer, and whether Ctrl-C was pressed.
fn with_solvers<T: Send>(
    py: Python,
    linear_solver: Option<&Py<PyAny>>,
    seconds: Option<f64>,
    (threads, progress, log): (usize, Option<&Py<PyAny>>, Option<&Py<PyAny>>),
    work: impl FnOnce(Solvers) -> T + Send,
) -> PyResult<(Option<T>, bool)> {
    let deadline = seconds.map(|seconds| Instant::now() + Duration::from_secs_f64(seconds));
    let (mut answer, mut failure) = (None, None);
    let interrupted = supervise(
        py,
        threads,
        progress,
        |monitor, lines| {
            let send = |line| drop(lines.send(Some(line)));
            let log = log.map(|_| &send as &(dyn Fn(String) + Sync));
            let interior = &InteriorPoint { monitor, deadline, counts_iterations: true, log };
            let python = linear_solver.map(|start| PythonSolver {
                start,
                watch: interior,
                failure: Mutex::new(None),
            });
            answer = Some(work(Solvers {
                interior,
                linear: python.as_ref().map(|solver| solver as &dyn Solver),
            }));
            failure = python.and_then(|solver| solver.failure.into_inner().ok().flatten());
            // Any message brings a last call of `progress`, with the full count.
            let _ = lines.send(None);
        },
        |py, line| log.zip(line).map_or(Ok(()), |(log, line)| log.call1(py, (line,)).map(drop)),
    )?;
    failure.map_or(Ok((answer, interrupted)), Err)
}

/// Why the river's program is not linear, and why it is not quadratic. `None` where it is.
#[pyfunction]
pub fn nonlinearities(py: Python, river: &River) -> [Option<String>; 2] {
    py.detach(|| Prepared::new(&river.with_head_margins).structure.reasons)
}

/// The default solver. `linear_solver` takes the linear programs, if it is given. `known` is the
/// releases and the spill of a schedule that is worth starting from.
#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn optimise<'py>(
    py: Python<'py>,
    river: &River,
    linear_solver: Option<Py<PyAny>>,
    restarts: Option<usize>,
    tolerance: f64,
    seconds: Option<f64>,
    threads: usize,
    progress: Option<Py<PyAny>>,
    log: Option<Py<PyAny>>,
    known: Option<(Array<'py>, Array<'py>)>,
) -> PyResult<Bound<'py, PyDict>> {
    let (kept, river, record) = (&river.multipliers, &*river.with_head_margins, PyDict::new(py));
    require_taken(&TAKES, river)?;
    let known = known.map(|(releases, spill)| schedule(river, &releases, &spill, river.periods));
    let known = known.transpose()?;
    let (found, interrupted) = with_solvers(
        py,
        linear_solver.as_ref(),
        seconds,
        (threads, progress.as_ref(), log.as_ref()),
        |solvers| {
            let options = Options { restarts, tolerance, ties: Ties::Steady };
            (optimise_in_order(river, known, solvers, options), solvers.interior.must_stop())
        },
    )?;
    let Some((optimum, stopped)) = found else { return Ok(record) };
    let class = optimum.class;
    let is_usual =
        tolerance == USUAL_TOLERANCE && (linear_solver.is_some() || class > Class::Linear);
    if let Some(multipliers) = optimum.multipliers.filter(|_| is_usual && !stopped) {
        kept.get_or_init(|| multipliers);
    }
    let method = match class {
        Class::Linear => "lp",
        Class::Quadratic => "qp",
        _ => "nlp",
    };
    record.set_item("method", method)?;
    record.set_item("interrupted", interrupted)?;
    record.set_item("converged", optimum.converged)?;
    record.set_item("stopped", stopped)?;
    record.set_item("trajectory", trajectory_record(py, optimum.schedule)?)?;
    let water_values = optimum.water_values.map(|values| table(py, values));
    record.set_item("water_values", water_values.transpose()?)?;
    Ok(record)
}

/// See [`Planner`]. The aim is the mean cost over the worst `share` of the probability.
#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn plan<'py>(
    py: Python<'py>,
    members: Vec<PyRef<River>>,
    probabilities: Vec<f64>,
    committed: usize,
    share: f64,
    linear_solver: Py<PyAny>,
    seconds: Option<f64>,
    threads: usize,
    progress: Py<PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let rivers: Vec<&system::River> = members.iter().map(|member| &*member.exact).collect();
    require(!rivers.is_empty() && probabilities.len() == rivers.len(), "a chance for each member")?;
    require(rivers.iter().all(|river| river.has_the_shape_of(rivers[0])), "members of one shape")?;
    require((1..=rivers[0].periods).contains(&committed), "committed periods")?;
    require_taken(&TAKES, rivers[0])?;
    let count = rivers.len() as f64;
    let ensemble = Ensemble {
        chances: probabilities.iter().map(|own| (own * count).max(LEAST_CHANCE)).collect(),
        committed,
        commitment: Commitment::Releases,
        tail: tail::rounded_share(share, &probabilities) * count,
    };
    let rounding = members.iter().flat_map(|member| member.storage_tolerances()).collect();
    let watching = (threads, Some(&progress), None);
    let (found, interrupted) =
        with_solvers(py, Some(&linear_solver), seconds, watching, |solvers| {
            (Planner::new(&rivers, ensemble, rounding).plan(solvers), solvers.interior.must_stop())
        })?;
    let (planned, stopped) = answered(found)?;
    let record = PyDict::new(py);
    record.set_item("interrupted", interrupted)?;
    record.set_item("converged", planned.converged)?;
    record.set_item("is_optimum", planned.is_optimum)?;
    record.set_item("stopped", stopped)?;
    record.set_item("trajectory", trajectory_record(py, planned.run)?)?;
    Ok(record)
}

/// See [`tail::tail_weights`].
#[pyfunction]
pub fn tail_weights(costs: Vec<f64>, probabilities: Vec<f64>, share: f64) -> PyResult<Vec<f64>> {
    require(!costs.is_empty() && costs.len() == probabilities.len(), "a chance for each cost")?;
    Ok(tail::tail_weights(&costs, &probabilities, share))
}

/// See [`bound::least_cost`]. With an `aim`, it is refined until it reaches that cost. `None` after
/// Ctrl-C, or if there is no bound when the `seconds` have passed.
#[pyfunction]
pub fn least_cost(
    py: Python,
    river: &River,
    linear_solver: Py<PyAny>,
    tolerant: bool,
    aim: Option<f64>,
    seconds: Option<f64>,
    threads: usize,
) -> PyResult<(Option<f64>, bool)> {
    require_taken(&TAKES, &river.exact)?;
    let (least, interrupted) =
        with_solvers(py, Some(&linear_solver), seconds, (threads, None, None), |solvers| {
            bound::least_cost(
                [&river.exact, &river.with_head_margins],
                river.multipliers.get(),
                tolerant,
                aim.map_or(Fineness::Usual, Fineness::Until),
                solvers,
            )
            .filter(|_| aim.is_some() || !solvers.interior.must_stop())
        })?;
    Ok((least.flatten(), interrupted))
}

/// See [`bound::least_cost_of_priority`]. The rest is as for [`least_cost`].
#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn least_cost_of_priority(
    river: &River,
    releases: Array,
    spill: Array,
    rank: usize,
    linear_solver: Py<PyAny>,
    aim: Option<f64>,
    seconds: Option<f64>,
    threads: usize,
) -> PyResult<(Option<f64>, bool)> {
    let rivers = [&*river.exact, &*river.with_head_margins];
    require(rank < rivers[0].priority_count(), "one of the river's priorities")?;
    let run = simulate(rivers[0], schedule(rivers[0], &releases, &spill, rivers[0].periods)?);
    let fineness = aim.map_or(Fineness::Usual, Fineness::Until);
    let (least, interrupted) = with_solvers(
        releases.py(),
        Some(&linear_solver),
        seconds,
        (threads, None, None),
        |solvers| {
            bound::least_cost_of_priority(rivers, rank, &run, fineness, solvers)
                .filter(|_| aim.is_some() || !solvers.interior.must_stop())
        },
    )?;
    Ok((least.flatten(), interrupted))
}
