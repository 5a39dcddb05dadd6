//! Running searches for Python.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Array, require, rows};
use super::methods::checked;
use super::problem::Problem;
use super::waiting::supervise;
use crate::search::method::Settings;
use crate::search::problem::{self, Bounds, Evaluator, Member, UNKNOWN_COST, untamed};
use crate::search::run::{self, Limits, Monitor, Outcome, Stop};

/// The problem, method, parameters, seed, budget and time limit of one run.
type Job<'py> = (Bound<'py, Problem>, String, Vec<(String, f64)>, u64, Option<u64>, Option<f64>);

/// A Python function as a problem. It runs on the caller's thread, and its first exception ends
/// the search.
struct Callable<'a> {
    function: &'a Py<PyAny>,
    bounds: &'a Bounds,
    monitor: Monitor,
    failure: Mutex<Option<PyErr>>,
}

impl Callable<'_> {
    fn call(&self, py: Python, members: &mut [Member]) -> PyResult<()> {
        py.check_signals()?;
        let points = members.iter().flat_map(|member| member.x.iter()).copied().collect();
        let answer =
            self.function.bind(py).call1((rows(py, points, self.bounds.dimensions())?,))?;
        let answer: Array = answer.extract()?;
        let answer = answer.as_array();
        require(answer.shape().first() == Some(&members.len()), "an answer for each point")?;
        for (member, values) in members.iter_mut().zip(answer.outer_iter()) {
            member.objectives.clear();
            member.objectives.extend(values.iter().filter(|_| answer.ndim() > 1));
            member.cost = values.first().copied().filter(|_| answer.ndim() == 1).unwrap_or(0.0);
        }
        Ok(())
    }
}

impl Evaluator for &Callable<'_> {
    fn evaluate(&mut self, members: &mut [Member]) {
        members.iter_mut().for_each(|member| member.cost = UNKNOWN_COST);
        if !self.monitor.interrupted.load(Relaxed)
            && let Err(error) = Python::attach(|py| self.call(py, members))
        {
            self.monitor.interrupted.store(true, Relaxed);
            *self.failure.lock().expect("nothing panics while it is held") = Some(error);
        }
    }
}

impl problem::Problem for Callable<'_> {
    fn bounds(&self) -> &Bounds {
        self.bounds
    }

    fn work(&self) -> usize {
        0
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(self)
    }
}

fn record(py: Python, outcome: Outcome) -> PyResult<Bound<PyDict>> {
    let record = PyDict::new(py);
    let front = outcome.front.into_iter().map(|member| member.x.to_vec().into_pyarray(py));
    let history = outcome.history.iter().flat_map(|&(spent, cost)| [spent as f64, untamed(cost)]);
    let stop = match outcome.stop {
        Stop::Evaluations => "evaluations",
        Stop::Time => "time_limit",
        Stop::Interrupted => "interrupted",
        Stop::Stalled => "stalled",
    };
    record.set_item("x", outcome.best.x.to_vec().into_pyarray(py))?;
    record.set_item("cost", untamed(outcome.best.cost))?;
    record.set_item("front", front.collect::<Vec<_>>())?;
    record.set_item("evaluations", outcome.evaluations)?;
    record.set_item("history", rows(py, history.collect(), 2)?)?;
    record.set_item("seconds", outcome.seconds)?;
    record.set_item("stop", stop)?;
    Ok(record)
}

/// Runs `jobs`, calling `finished(index, outcome)` as each ends. Returns whether Ctrl-C was pressed.
#[pyfunction]
pub fn search(
    py: Python,
    jobs: Vec<Job>,
    threads: usize,
    finished: Py<PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<bool> {
    let report =
        |py: Python, (index, outcome)| finished.call1(py, (index, record(py, outcome)?)).map(drop);
    let mut native: Vec<(usize, &dyn problem::Problem, Settings, u64, Limits)> = Vec::new();
    for (index, (problem, method, parameters, seed, evaluations, seconds)) in
        jobs.iter().enumerate()
    {
        let limits = Limits { evaluations: evaluations.unwrap_or(u64::MAX), seconds: *seconds };
        let settings = checked(method, parameters)?;
        match problem.get().native() {
            Ok(problem) => native.push((index, problem, settings, *seed, limits)),
            Err((function, bounds)) => {
                let callable = Callable {
                    function,
                    bounds,
                    monitor: Monitor::default(),
                    failure: Mutex::new(None),
                };
                let outcome =
                    run::search(&callable, &settings, *seed, limits, false, &callable.monitor);
                if let Ok(Some(error)) = callable.failure.into_inner() {
                    return Err(error);
                }
                report(py, (index, outcome))?;
            }
        }
    }

    // Several runs take a thread each; a lone one spreads its generations if they are long enough.
    let shared = matches!(&native[..], [(_, problem, settings, ..)]
        if threads > 1 && run::worth_sharing(*problem, settings.count("population")));
    let workers = if shared { 1 } else { threads.min(native.len()) };
    let next = AtomicUsize::new(0);
    let work = |monitor: &Monitor, sender: std::sync::mpsc::Sender<_>| {
        let take_jobs = || {
            while let Some((index, problem, settings, seed, limits)) =
                native.get(next.fetch_add(1, Relaxed))
            {
                let outcome = run::search(*problem, settings, *seed, *limits, shared, monitor);
                if sender.send((*index, outcome)).is_err() || monitor.interrupted.load(Relaxed) {
                    break;
                }
            }
        };
        rayon::scope(|scope| (0..workers).for_each(|_| scope.spawn(|_| take_jobs())));
    };
    supervise(py, if shared { threads } else { workers }, progress.as_ref(), work, report)
}
