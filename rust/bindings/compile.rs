//! Reads the dataclasses of `forebay.model.network` and `forebay.model.records` into a [`River`].

use std::sync::Arc;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{flat, require};
use super::curve;
use super::state::read_state;
use crate::river::band::{Band, TOLERANCE};
use crate::river::cost::{Cost, Distance, Form, Shape, Side};
use crate::river::curve::Curve;
use crate::river::ensemble::Ensemble;
use crate::river::expression::{Expression, Part};
use crate::river::flow_curve::{FlowCurve, Gives};
use crate::river::goals::{CostCap, Goals};
use crate::river::interval::Interval;
use crate::river::limit::{Limit, Rating, Windows};
use crate::river::plant::Plant;
use crate::river::pump::Pump;
use crate::river::quantity::Quantity;
use crate::river::records::Records;
use crate::river::spillway::Spillway;
use crate::river::state::State;
use crate::river::system::{Destination, Evaporation, Outlet, Reservoir, River, Routing};
use crate::river::total::{Total, Window};

/// A Python object with series of `periods` values among its attributes.
struct Source<'py> {
    object: Bound<'py, PyAny>,
    periods: usize,
}

fn unknown<T>(what: &str, name: &str) -> PyResult<T> {
    Err(PyValueError::new_err(format!("unknown {what} {name}")))
}

impl<'py> Source<'py> {
    fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        self.object.getattr(name)?.extract().map_err(Into::into)
    }

    fn part(&self, name: &str) -> PyResult<Self> {
        Ok(Source { object: self.object.getattr(name)?, periods: self.periods })
    }

    fn optional<T>(&self, name: &str, read: impl Fn(&Self) -> PyResult<T>) -> PyResult<Option<T>> {
        let part = self.part(name)?;
        (!part.object.is_none()).then(|| read(&part)).transpose()
    }

    fn list<T>(&self, name: &str, mut read: impl FnMut(&Self) -> PyResult<T>) -> PyResult<Vec<T>> {
        let items = self.object.getattr(name)?.try_iter()?;
        items.map(|item| read(&Source { object: item?, periods: self.periods })).collect()
    }

    fn series(&self) -> PyResult<Vec<f64>> {
        flat(&self.object.extract()?, self.periods)
    }

    fn curve(&self) -> PyResult<Curve> {
        Ok(self.object.cast::<curve::Curve>()?.get().0.clone())
    }

    fn points(&self) -> PyResult<Vec<[f64; 2]>> {
        let points: Vec<[f64; 2]> = self.object.extract()?;
        require(points.len() >= 2 && points.is_sorted_by(|a, b| a[0] < b[0]), "two rising points")?;
        Ok(points)
    }

    fn plant(&self) -> PyResult<Plant> {
        let level_beyond = |own: &Self| Ok(Curve::level_beyond(&own.points()?));
        let of_flow = |name: &str, gives: Gives| {
            self.optional(name, |own| Ok(FlowCurve::new(gives, &own.points()?)))
        };
        let min_head: f64 = self.get("min_head")?;
        let max_head: f64 = self.get("max_head")?;
        Ok(Plant {
            capacity: self.get("capacity")?,
            available: self.part("available")?.series()?,
            capacity_curve: self.optional("capacity_curve", level_beyond)?,
            coefficient: self.get("coefficient")?,
            efficiency: self.optional("efficiency_by_head", level_beyond)?,
            flow_curve: of_flow("power_by_flow", Gives::Power)?
                .or(of_flow("efficiency_by_flow", Gives::Efficiency)?),
            tailwater: self.optional("tailwater", Self::curve)?,
            given_head: self.part("given_head")?.series()?,
            head_loss: self.optional("head_loss", Self::curve)?.map(Curve::at_least_zero),
            head_range: Interval::new(min_head * (1.0 - TOLERANCE), max_head * (1.0 + TOLERANCE)),
            peak_flow: Interval::point(f64::INFINITY),
        })
    }

    fn pump(&self) -> PyResult<Pump> {
        Ok(Pump {
            capacity: self.get("capacity")?,
            coefficient: self.get("coefficient")?,
            lift: self.get("head")?,
            head_loss: self.get("head_loss")?,
        })
    }

    fn outlet(&self, network: &Self, places: &[usize]) -> PyResult<Outlet> {
        let reservoir: usize = self.get("reservoir")?;
        let to = match (self.get("to_river")?, self.get("to")?) {
            (true, _) => Destination::River,
            (false, Some(index)) => Destination::Reservoir(index),
            (false, None) => Destination::Outside,
        };
        Ok(Outlet {
            name: self.get("name")?,
            label: network.object.call_method1("label", (&self.object,))?.extract()?,
            reservoir,
            to,
            returned: 1.0 - self.get::<f64>("loss")?,
            closes_loop: matches!(to, Destination::Reservoir(next) if places[next] < places[reservoir]),
            benefit: self.optional("benefit", Self::series)?,
            demand: self.optional("demand", Self::series)?,
            plant: self.optional("plant", Self::plant)?,
            pump: self.optional("pump", Self::pump)?,
        })
    }

    fn routing(&self) -> PyResult<Routing> {
        let mut routing = Routing { shares: self.get("routing")?, cyclic: self.get("cyclic")? };
        if routing.cyclic {
            routing.shares.iter_mut().for_each(|(lag, _)| *lag %= self.periods);
            routing.shares.sort_by_key(|&(lag, _)| lag);
        }
        Ok(routing)
    }

    /// That of the reservoir which this is, and which holds up to `capacity`.
    fn spillway(&self, capacity: &[f64], volume_per_flow: &[f64]) -> PyResult<Spillway> {
        let free = self.optional("crest", |crest| {
            let is_by_level: bool = crest.get("is_by_level")?;
            let level = self.optional("level_curve", Self::curve)?.filter(|_| is_by_level);
            let fullest = capacity.iter().copied().fold(0.0, f64::max);
            Spillway::free(
                &crest.part("points")?.points()?,
                level.as_ref(),
                fullest,
                volume_per_flow,
            )
            .ok_or_else(|| PyValueError::new_err("a crest that the lake can reach is needed"))
        })?;
        let is_gated: bool = self.get("has_gated_spillway")?;
        Ok(free.unwrap_or(if is_gated { Spillway::Gated } else { Spillway::None }))
    }

    fn reservoir(&self, volume_per_flow: &[f64]) -> PyResult<Reservoir> {
        let (outlets, area) = (self.part("outlets")?, self.optional("area_curve", Self::curve)?);
        let (depth, storage) = (self.optional("evaporation", Self::series)?, self.part("storage")?);
        let capacity = storage.part("max")?.series()?;
        Ok(Reservoir {
            name: self.get("name")?,
            local_inflow: self.part("local_inflow")?.series()?,
            inflow: Vec::new(),
            water: 0.0,
            downstream: self.get("downstream")?,
            routing: self.routing()?,
            initial: 0.0,
            floor: Vec::new(),
            spillway: self.spillway(&capacity, volume_per_flow)?,
            capacity,
            level: self.optional("level_curve", Self::curve)?,
            evaporation: area.zip(depth).map(|(area, depth)| Evaporation { area, depth }),
            outlets: outlets.get("start")?..outlets.get("stop")?,
        })
    }

    fn quantity(&self) -> PyResult<Quantity> {
        let kind: String = self.get("kind")?;
        let place = self.get("place")?;
        Ok(match kind.as_str() {
            "storage" => Quantity::Storage(place),
            "level" => Quantity::Level(place),
            "spill" => Quantity::Spill(place),
            "outflow" => Quantity::Outflow(place),
            "release" => Quantity::Release(place),
            "power" => Quantity::Power(place),
            other => return unknown("quantity", other),
        })
    }

    fn expression(&self) -> PyResult<Expression> {
        let parts = self.list("parts", |part| {
            let quantity = part.part("quantity")?.quantity()?;
            Ok(Part { quantity, weight: part.get("weight")?, lag: part.get("lag")? })
        })?;
        require(!parts.is_empty(), "an expression with a part")?;
        Ok(Expression::new(parts))
    }

    fn rating(&self, river: &River) -> PyResult<Rating> {
        let curve = self.part("curve")?.curve()?;
        Ok(match self.part("read_at")?.quantity()? {
            Quantity::Level(site) => {
                Rating::of_level(site, curve, river.reservoirs[site].level.as_ref())
            }
            other => Rating::of_storage(river.site_of(other), curve),
        })
    }

    fn total(&self, place: usize) -> PyResult<Total> {
        let firsts: PyReadonlyArray1<i64> = self.get("firsts")?;
        let ends: PyReadonlyArray1<i64> = self.get("ends")?;
        let window = |(&first, &end): (&i64, &i64)| Window {
            first: first as isize,
            end: end as usize,
            used_before: 0.0,
        };
        let windows: Vec<Window> =
            firsts.as_array().iter().zip(ends.as_array()).map(window).collect();
        let is_inside =
            |window: &Window| !window.periods().is_empty() && window.end <= self.periods;
        require(windows.iter().all(is_inside), "windows within the horizon")?;
        Ok(Total { place, rolling: self.get("rolling")?, windows })
    }

    /// The limit that follows the `earlier` ones, of which so many are `totals`.
    fn limit(
        &self,
        network: &Self,
        river: &River,
        earlier: usize,
        totals: usize,
    ) -> PyResult<Limit> {
        let first: usize = self.get("first")?;
        let total = self.optional("total", |total| total.total(totals))?;
        let count = total.as_ref().map_or(self.periods, |total| total.windows.len());
        let min = flat(&self.get("min")?, count)?;
        let max = flat(&self.get("max")?, count)?;
        let name: String = network.object.call_method1("name_of", (&self.object,))?.extract()?;
        Ok(Limit {
            id: 0,
            source: earlier,
            name: name.into(),
            expression: self.part("expression")?.expression()?,
            rating: self.optional("rating", |rating| rating.rating(river))?,
            windows: total.map_or(Windows::EachPeriod(first..self.periods), Windows::Total),
            bands: (first..count).map(|k| Band::new(min[k], max[k])).collect(),
            priority: self.get("priority")?,
            is_final: self.get("is_final")?,
            is_gate: false,
        })
    }

    /// Takes the capped terms' weights out of those of the `objective`, but for their share in it.
    fn cap(&self, objective: &mut [f64]) -> PyResult<CostCap> {
        let share_in_objective = self.get("share_in_objective")?;
        let mut weights = vec![0.0; objective.len()];
        for term in self.get::<Vec<usize>>("terms")? {
            weights[term] = objective[term];
            objective[term] *= share_in_objective;
        }
        Ok(CostCap {
            weights,
            most: self.get("most")?,
            tolerance: self.get("tolerance")?,
            share_in_objective,
        })
    }

    fn distance(&self, side: Side) -> PyResult<Form> {
        let shape = match self.optional("curve", Self::curve)? {
            Some(curve) => Shape::Curve(curve),
            None => Shape::Power(self.get("exponent")?),
        };
        let (target, per_unit) = (self.part("target")?.series()?, self.part("per_unit")?.series()?);
        Ok(Form::Distance(Distance { side, target, per_unit, shape }))
    }

    fn cost(&self, term: usize, name: &Arc<str>, river: &River) -> PyResult<Cost> {
        let form = match self.get::<String>("form")?.as_str() {
            "linear" => Form::Linear,
            "under" => self.distance(Side::Under)?,
            "over" => self.distance(Side::Over)?,
            "both" => self.distance(Side::Both)?,
            "signed" => self.distance(Side::Signed)?,
            "highest" => Form::Extreme(1.0),
            "lowest" => Form::Extreme(-1.0),
            other => return unknown("form", other),
        };
        Ok(Cost {
            id: 0,
            source: 0,
            name: name.clone(),
            term,
            weight: river.weights[term],
            expression: self.part("expression")?.expression()?,
            periods: self.get("first")?..self.periods,
            factor: self.part("factor")?.series()?,
            form,
            is_final: self.get("is_final")?,
            elsewhere: None,
        })
    }
}

pub fn read_expression(object: &Bound<PyAny>) -> PyResult<Expression> {
    Source { object: object.clone(), periods: 0 }.expression()
}

/// The only fixed limit on a release or on a spill is a gate. A second one could contradict it.
fn mark_gates(river: &mut River) {
    let is_gate = |limit: &Limit| match limit.fixed() {
        Some(flow @ (Quantity::Release(_) | Quantity::Spill(_))) => {
            river.fixed_limits_on(flow).count() == 1
        }
        _ => false,
    };
    let gates: Vec<bool> = river.limits().iter().map(is_gate).collect();
    for (limit, is_gate) in river.records.limits_mut().iter_mut().zip(gates) {
        limit.is_gate = is_gate;
    }
}

/// The river is complete once it has been measured: see [`River::measure`].
pub fn compile(network: &Bound<PyAny>) -> PyResult<River> {
    let periods = network.getattr("periods")?.extract()?;
    require(periods > 0, "a period")?;
    let source = Source { object: network.clone(), periods };
    let order: Vec<usize> = source.get("order")?;
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &r)| places[r] = place);
    let volume_per_flow = source.part("volume_per_flow")?.series()?;
    let mut river = River {
        periods,
        reservoirs: source.list("reservoirs", |site| site.reservoir(&volume_per_flow))?,
        outlets: source.list("outlets", |outlet| outlet.outlet(&source, &places))?,
        records: Records::default(),
        start: State::default(),
        order,
        weights: source.list("terms", |term| term.get("signed_weight"))?,
        goals: Goals { ranks: source.get("ranks")?, caps: Vec::new() },
        criteria: source.list("criteria", |criterion| criterion.get("as_cost"))?,
        volume_per_flow,
        flow_per_volume: source.part("flow_per_volume")?.series()?,
        cumecs_per_volume: source.part("cumecs_per_volume")?.series()?,
        ensemble: Ensemble::single(),
    };
    let mut limits = Vec::new();
    let mut totals = 0;
    source.list("limits", |stated| {
        let limit = stated.limit(&source, &river, limits.len(), totals)?;
        totals += usize::from(limit.total().is_some());
        limits.push(limit);
        Ok(())
    })?;
    let mut term = 0;
    let costs = source.list("terms", |stated| {
        let name: Arc<str> = stated.get::<String>("label")?.into();
        term += 1;
        stated.list("costs", |cost| cost.cost(term - 1, &name, &river))
    })?;
    let costs =
        costs.into_iter().flatten().enumerate().map(|(source, cost)| Cost { source, ..cost });
    river.records = Records::new(&river, limits, costs.collect());
    mark_gates(&mut river);
    river.goals.caps = source.list("caps", |cap| cap.cap(&mut river.weights))?;
    let start = read_state(&network.getattr("start")?)?;
    require(start.fits(&river, totals), "a state of this river")?;
    river.start_from(start);
    Ok(river)
}
