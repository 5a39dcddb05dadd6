//! A Python function as something to minimise.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use pyo3::prelude::*;

use super::arrays::{Array, require, rows};
use crate::search::problem::{self, Bounds, Evaluator, Member, UNKNOWN_COST};
use crate::search::run::Monitor;

/// It runs on the caller's thread, and its first exception ends
/// the search.
pub struct Callable<'a> {
    function: &'a Py<PyAny>,
    bounds: &'a Bounds,
    pub monitor: Monitor,
    failure: Mutex<Option<PyErr>>,
}

impl<'a> Callable<'a> {
    pub fn new(function: &'a Py<PyAny>, bounds: &'a Bounds) -> Self {
        Callable { function, bounds, monitor: Monitor::default(), failure: Mutex::new(None) }
    }

    /// Raises the exception that ended the search, if one did.
    pub fn finish(self) -> PyResult<()> {
        self.failure.into_inner().ok().flatten().map_or(Ok(()), Err)
    }

    pub fn call(&self, py: Python, members: &mut [Member]) -> PyResult<()> {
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
