//! A [`State`] to and from the fields of `forebay.model.state.State`.

use std::collections::VecDeque;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::require;
use crate::river::state::{LastFlows, State, Transit};
use crate::river::total::Used;

#[derive(FromPyObject, IntoPyObject)]
struct Fields {
    storage: Vec<f64>,
    last_releases: Vec<f64>,
    last_spill: Vec<f64>,
    last_outflow: Vec<f64>,
    sent: Vec<Vec<f64>>,
    earlier_flow: Vec<f64>,
    used: Vec<Vec<f64>>,
    used_is_whole: Vec<bool>,
}

pub fn read_state(object: &Bound<PyAny>) -> PyResult<State> {
    let fields: Fields = object.extract()?;
    let is_paired = fields.sent.len() == fields.earlier_flow.len()
        && fields.used.len() == fields.used_is_whole.len();
    require(is_paired, "a whole state")?;
    let in_transit = fields.sent.into_iter().zip(fields.earlier_flow);
    let totals = fields.used.into_iter().zip(fields.used_is_whole);
    Ok(State {
        storage: fields.storage,
        last: LastFlows {
            releases: fields.last_releases,
            spill: fields.last_spill,
            outflow: fields.last_outflow,
        },
        in_transit: in_transit
            .map(|(sent, earlier_flow)| Transit { sent: sent.into(), earlier_flow })
            .collect(),
        totals: totals
            .map(|(volumes, is_whole)| Used { volumes: volumes.into(), is_whole })
            .collect(),
    })
}

pub fn state_record(py: Python, state: State) -> PyResult<Bound<PyDict>> {
    let listed = |values: &VecDeque<f64>| values.iter().copied().collect();
    let fields = Fields {
        storage: state.storage,
        last_releases: state.last.releases,
        last_spill: state.last.spill,
        last_outflow: state.last.outflow,
        sent: state.in_transit.iter().map(|own| listed(&own.sent)).collect(),
        earlier_flow: state.in_transit.iter().map(|own| own.earlier_flow).collect(),
        used: state.totals.iter().map(|own| listed(&own.volumes)).collect(),
        used_is_whole: state.totals.iter().map(|own| own.is_whole).collect(),
    };
    fields.into_pyobject(py)
}
