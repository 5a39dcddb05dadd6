use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Vector, require};
use crate::river::curve;

#[pyclass(frozen, module = "forebay._core")]
pub struct Curve(pub curve::Curve);

fn each<'py>(x: &Array<'py>, function: impl Fn(f64) -> f64) -> Vector<'py> {
    x.as_array().iter().map(|&x| function(x)).collect::<Vec<_>>().into_pyarray(x.py())
}

#[pymethods]
impl Curve {
    #[staticmethod]
    fn polynomial(coefficients: Vec<f64>) -> PyResult<Self> {
        require(!coefficients.is_empty(), "a coefficient")?;
        Ok(Curve(curve::Curve::Polynomial(coefficients)))
    }

    #[staticmethod]
    fn through(points: Vec<[f64; 2]>) -> PyResult<Self> {
        require(points.len() >= 2 && points.is_sorted_by(|a, b| a[0] < b[0]), "two rising points")?;
        Ok(Curve(curve::Curve::through(&points)))
    }

    #[getter]
    fn order(&self) -> usize {
        self.0.order()
    }

    fn value<'py>(&self, x: Array<'py>) -> Vector<'py> {
        each(&x, |x| self.0.value(x))
    }

    fn rising_inverse<'py>(&self, y: Array<'py>) -> Vector<'py> {
        each(&y, |y| self.0.rising_inverse(y).unwrap_or(f64::NAN))
    }

    fn never_falls(&self, low: f64, high: f64) -> bool {
        self.0.never_falls(low, high)
    }
}
