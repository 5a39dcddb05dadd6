//! Reads the dataclasses of `forebay.model.network` and `forebay.model.records` into a [`River`].

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{flat, require};
use super::curve;
use crate::river::cost::{Cost, Distance, Form, Shape, Side};
use crate::river::curve::Curve;
use crate::river::ensemble::Ensemble;
use crate::river::limit::{Band, Baseline, Limit, TOLERANCE};
use crate::river::plant::{Fall, Plant, Pump};
use crate::river::quantity::Quantity;
use crate::river::system::{Destination, Evaporation, Outlet, Records, Reservoir, River, Routing};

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

    fn plant(&self) -> PyResult<Plant> {
        let fall = match self.optional("tailwater", Self::curve)? {
            Some(curve) => Fall::ToTailwater(curve),
            None => Fall::Fixed(self.get("head")?),
        };
        let (low, high): (f64, f64) = (self.get("min_head")?, self.get("max_head")?);
        Ok(Plant {
            capacity: self.get("capacity")?,
            coefficient: self.get("coefficient")?,
            efficiency: self.optional("efficiency", Self::curve)?,
            fall,
            head_loss: self.get("head_loss")?,
            head_range: [low * (1.0 - TOLERANCE), high * (1.0 + TOLERANCE)],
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
            label: network.object.call_method1("label", (&self.object,))?.extract()?,
            reservoir,
            to,
            returned: 1.0 - self.get::<f64>("loss")?,
            closes_loop: matches!(to, Destination::Reservoir(next) if places[next] < places[reservoir]),
            benefit: self.optional("benefit", Self::series)?,
            demand: self.optional("demand", Self::series)?,
            plant: self.optional("plant", Self::plant)?,
            pump: self.optional("pump", Self::pump)?,
            groups: Vec::new(),
        })
    }

    fn reservoir(&self) -> PyResult<Reservoir> {
        let (outlets, area) = (self.part("outlets")?, self.optional("area_curve", Self::curve)?);
        let (depth, storage) = (self.optional("evaporation", Self::series)?, self.part("storage")?);
        Ok(Reservoir {
            name: self.get("name")?,
            inflow: self.part("inflow")?.series()?,
            water: 0.0,
            downstream: self.get("downstream")?,
            routing: Routing { shares: self.get("routing")?, cyclic: self.get("cyclic")? },
            initial: self.get("initial")?,
            floor: Vec::new(),
            capacity: storage.part("max")?.series()?,
            level: self.optional("level_curve", Self::curve)?,
            evaporation: area.zip(depth).map(|(area, depth)| Evaporation { area, depth }),
            spillway: self.get("spillway")?,
            outlets: outlets.get("start")?..outlets.get("stop")?,
        })
    }

    /// The power of several outlets, or of a pump, becomes one of the river's groups.
    fn quantity(&self, river: &mut River) -> PyResult<Quantity> {
        let (kind, places): (String, Vec<usize>) = (self.get("kind")?, self.get("places")?);
        Ok(match (kind.as_str(), &places[..]) {
            ("storage", &[r]) => Quantity::Storage(r),
            ("level", &[r]) => Quantity::Level(r),
            ("spill", &[r]) => Quantity::Spill(r),
            ("outflow", &[r]) => Quantity::Outflow(r),
            ("release", &[o]) => Quantity::Release(o),
            ("power", &[o]) if river.outlets[o].plant.is_some() => Quantity::Power(o),
            ("power", _) => {
                let known = river.groups.iter().position(|group| *group == places);
                if known.is_none() {
                    places.iter().for_each(|&o| river.outlets[o].groups.push(river.groups.len()));
                    river.groups.push(places);
                }
                Quantity::NetPower(known.unwrap_or(river.groups.len() - 1))
            }
            _ => return unknown("quantity", &kind),
        })
    }

    fn limit(&self, id: usize, river: &mut River) -> PyResult<Limit> {
        let (quantity, periods) =
            (self.part("quantity")?.quantity(river)?, self.get("first")?..self.periods);
        let (site, curve) = (river.site_of(quantity), self.optional("curve", Self::curve)?);
        let baseline = match (self.get::<String>("baseline")?.as_str(), curve) {
            ("zero", _) => Baseline::Zero,
            ("previous", _) => Baseline::Previous(self.get("before")?),
            ("storage", Some(curve)) => Baseline::of_storage(site, curve),
            ("level", Some(curve)) => {
                Baseline::of_level(site, curve, river.reservoirs[site].level.as_ref())
            }
            (other, _) => return unknown("baseline", other),
        };
        let (min, max) = (self.part("min")?.series()?, self.part("max")?.series()?);
        let bands: Vec<Band> = periods.clone().map(|t| Band::new(min[t], max[t])).collect();
        let is_gate = matches!(baseline, Baseline::Zero)
            && match quantity {
                Quantity::Release(_) => true,
                Quantity::Spill(r) => {
                    let most = if river.reservoirs[r].spillway { f64::INFINITY } else { 0.0 };
                    bands.iter().all(|band| band.min <= 0.0 && band.max >= most)
                }
                _ => false,
            };
        let (priority, is_final) = (self.get("priority")?, self.get("is_final")?);
        Ok(Limit { id, quantity, baseline, periods, bands, priority, is_final, is_gate })
    }

    fn distance(&self, side: Side) -> PyResult<Form> {
        let shape = match self.optional("curve", Self::curve)? {
            Some(curve) => Shape::Curve(curve),
            None => Shape::Power(self.get("exponent")?),
        };
        let (target, per_unit) = (self.part("target")?.series()?, self.part("per_unit")?.series()?);
        Ok(Form::Distance(Distance { side, target, per_unit, shape }))
    }

    fn cost(&self, term: usize, river: &mut River) -> PyResult<Cost> {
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
            term,
            weight: river.weights[term],
            quantity: self.part("quantity")?.quantity(river)?,
            periods: self.get("first")?..self.periods,
            factor: self.part("factor")?.series()?,
            form,
            is_final: self.get("is_final")?,
            elsewhere: None,
        })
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
    let mut river = River {
        periods,
        reservoirs: source.list("reservoirs", Source::reservoir)?,
        outlets: source.list("outlets", |outlet| outlet.outlet(&source, &places))?,
        records: vec![Records::default(); order.len() + 1],
        order,
        groups: Vec::new(),
        weights: source.list("terms", |term| term.get("signed_weight"))?,
        criteria: source.list("criteria", |criterion| criterion.get("as_cost"))?,
        volume_per_flow: source.part("volume_per_flow")?.series()?,
        flow_per_volume: source.part("flow_per_volume")?.series()?,
        cumecs_per_volume: source.part("cumecs_per_volume")?.series()?,
        ensemble: Ensemble::single(),
    };
    let (mut ids, mut terms) = (0.., 0..);
    for limit in source.list("limits", |limit| limit.limit(ids.next().unwrap_or(0), &mut river))? {
        let site = river.site_of(limit.quantity);
        river.records[site].limits.push(limit);
    }
    let costs = source.list("terms", |own| {
        let term = terms.next().unwrap_or(0);
        own.list("costs", |cost| cost.cost(term, &mut river))
    })?;
    for cost in costs.into_iter().flatten() {
        let site = river.site_of(cost.quantity);
        river.records[site].costs.push(cost);
    }
    Ok(river)
}
