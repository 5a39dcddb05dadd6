//! The registries, as plain Python data.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::search::algorithms::{self, ONE_OBJECTIVE, SEVERAL_OBJECTIVES};
use crate::search::functions::FUNCTIONS;
use crate::search::method::{Kind, Parameter, Settings};

type Text = &'static str;
type ParameterRow = (Text, Text, f64, String, Text);
type MethodRow = (Text, Text, Text, bool, Vec<ParameterRow>);
type FunctionRow = (Text, Vec<[f64; 2]>, Vec<f64>, f64);

fn describe(parameter: &Parameter) -> ParameterRow {
    let kind = match parameter.kind {
        Kind::Count => "count",
        Kind::Real => "real",
        Kind::Switch => "switch",
    };
    (parameter.name, kind, parameter.default, parameter.range(), parameter.meaning)
}

#[pyfunction]
pub fn methods() -> Vec<MethodRow> {
    let lists = [(ONE_OBJECTIVE, false), (SEVERAL_OBJECTIVES, true)].into_iter();
    let all = lists.flat_map(|(list, several)| list.iter().map(move |method| (method, several)));
    all.map(|(m, several)| {
        (m.name, m.title, m.source, several, m.parameters.iter().map(describe).collect())
    })
    .collect()
}

pub fn checked(method: &str, given: &[(String, f64)]) -> PyResult<Settings> {
    let found = algorithms::find(method)
        .ok_or_else(|| PyValueError::new_err(format!("no method {method}")))?;
    Settings::new(found, given).map_err(PyValueError::new_err)
}

#[pyfunction]
pub fn settings(method: &str, given: Vec<(String, f64)>) -> PyResult<Vec<f64>> {
    Ok(checked(method, &given)?.values)
}

#[pyfunction]
pub fn functions() -> Vec<FunctionRow> {
    FUNCTIONS.iter().map(|f| (f.name, f.ranges.to_vec(), f.minimiser.to_vec(), f.minimum)).collect()
}
