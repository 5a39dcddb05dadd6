//! A linear solver in Python, as a [`Solver`]. It gets arrays and knows no physics.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, flat};
use crate::program::interior::InteriorPoint;
use crate::program::pattern::Pattern;
use crate::program::sparse::{Program, Request, Solution, Solver, Status};

/// The costs that HiGHS can weigh against each other. A program with a wider range is left unsolved.
const LARGEST_COST: f64 = 1e6;
const SMALLEST_COST: f64 = 1e-6;

pub struct PythonSolver<'a> {
    /// `forebay.highs.Run`.
    pub start: &'a Py<PyAny>,
    /// Says when to stop.
    pub watch: &'a InteriorPoint<'a>,
    pub failure: Mutex<Option<PyErr>>,
}

impl PythonSolver<'_> {
    fn run(&self, py: Python, program: &Program) -> PyResult<Option<Solution>> {
        let Program { variables, rows, entries, .. } = program;
        let places: Vec<[u32; 2]> =
            entries.iter().map(|entry| [entry.row as u32, entry.column as u32]).collect();
        let pattern = Pattern::of(&places, variables.len());
        let mut factors = vec![0.0; pattern.rows.len()];
        entries
            .iter()
            .zip(&pattern.places)
            .for_each(|(entry, &k)| factors[k as usize] += entry.factor);
        // The smallest term is brought to 1, unless that would make another too large to handle.
        let largest = variables.iter().map(|variable| variable.cost.abs()).fold(0.0, f64::max);
        let unit = program.cost_unit.max(largest / LARGEST_COST).log2().round().exp2();
        let unsolved = || Solution {
            values: variables.iter().map(|variable| variable.start).collect(),
            multipliers: vec![0.0; rows.len()],
            ..Default::default()
        };
        if program.cost_unit < SMALLEST_COST * unit {
            return Ok(Some(unsolved()));
        }
        let array = |values: Vec<f64>| values.into_pyarray(py);
        let indices =
            |of: &[u32]| of.iter().map(|&k| k as i32).collect::<Vec<_>>().into_pyarray(py);
        let run = self.start.bind(py).call1((
            array(variables.iter().map(|variable| variable.cost / unit).collect()),
            array(variables.iter().map(|variable| variable.lower).collect()),
            array(variables.iter().map(|variable| variable.upper).collect()),
            array(rows.iter().map(|row| row.lower).collect()),
            array(rows.iter().map(|row| row.upper).collect()),
            (indices(&pattern.starts), indices(&pattern.rows), array(factors)),
        ))?;
        while !run.call_method0("wait")?.is_truthy()? {
            if self.watch.must_stop() {
                run.call_method0("cancel")?;
                return Ok(None);
            }
        }
        self.watch.monitor.evaluations.fetch_add(1, Relaxed);
        let Some((values, duals)) =
            run.call_method0("optimum")?.extract::<Option<(Array, Array)>>()?
        else {
            return Ok(Some(unsolved()));
        };
        let (values, multipliers) = (flat(&values, variables.len())?, flat(&duals, rows.len())?);
        Ok(Some(Solution {
            values: values
                .iter()
                .zip(variables)
                .map(|(x, own)| x.max(own.lower).min(own.upper))
                .collect(),
            multipliers: multipliers.iter().map(|dual| -dual * unit).collect(),
            status: Status::Solved,
            keeps_rows: true,
            noise: 1e-9 * unit,
        }))
    }
}

impl Solver for PythonSolver<'_> {
    fn solve(&self, program: &Program, _: Request) -> Option<Solution> {
        if self.watch.must_stop() {
            return None;
        }
        Python::attach(|py| self.run(py, program)).unwrap_or_else(|error| {
            self.watch.monitor.interrupted.store(true, Relaxed);
            *self.failure.lock().expect("nothing panics while it is held") = Some(error);
            None
        })
    }
}
