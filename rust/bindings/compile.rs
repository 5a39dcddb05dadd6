//! Reads the dataclasses of `forebay.model.network` into a [`River`].

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{flat, require};
use super::curve;
use crate::river::curve::Curve;
use crate::river::objective::{Kind, Term};
use crate::river::plant::{Fall, Plant};
use crate::river::system::{Destination, Evaporation, Limit, Outlet, Reservoir, River};

/// A Python object with series of `periods` values among its attributes.
struct Source<'py> {
    object: Bound<'py, PyAny>,
    periods: usize,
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

    fn list<T>(&self, name: &str, read: impl Fn(&Self) -> PyResult<T>) -> PyResult<Vec<T>> {
        let items = self.object.getattr(name)?.try_iter()?;
        items.map(|item| read(&Source { object: item?, periods: self.periods })).collect()
    }

    fn series(&self) -> PyResult<Vec<f64>> {
        flat(&self.object.extract()?, self.periods)
    }

    fn curve(&self) -> PyResult<Curve> {
        Ok(self.object.cast::<curve::Curve>()?.get().0.clone())
    }

    fn limit(&self) -> PyResult<Limit> {
        let (min, max) = (self.part("min")?.series()?, self.part("max")?.series()?);
        Ok(Limit { min, max, tolerance: self.get("tolerance")? })
    }

    fn plant(&self) -> PyResult<Plant> {
        let fall = match self.optional("tailwater", Self::curve)? {
            Some(curve) => Fall::ToTailwater(curve),
            None => Fall::Fixed(self.get("head")?),
        };
        Ok(Plant {
            capacity: self.get("capacity")?,
            coefficient: self.get("coefficient")?,
            fall,
            head_loss: self.get("head_loss")?,
            head_range: [self.get("min_head")?, self.get("max_head")?],
            price: self.part("price")?.series()?,
        })
    }

    fn outlet(&self) -> PyResult<Outlet> {
        let to = match (self.get("to_river")?, self.get("to")?) {
            (true, _) => Destination::River,
            (false, Some(index)) => Destination::Reservoir(index),
            (false, None) => Destination::Outside,
        };
        Ok(Outlet {
            to,
            release: self.part("release")?.limit()?,
            benefit: self.optional("benefit", Self::series)?,
            demand: self.optional("demand", Self::series)?,
            plant: self.optional("plant", Self::plant)?,
        })
    }

    fn reservoir(&self) -> PyResult<Reservoir> {
        let (outlets, area) = (self.part("outlets")?, self.optional("area_curve", Self::curve)?);
        let depth = self.optional("evaporation", Self::series)?;
        Ok(Reservoir {
            inflow: self.part("inflow")?.series()?,
            downstream: self.get("downstream")?,
            delay: self.get("delay")?,
            initial: self.get("initial")?,
            storage: self.part("storage")?.limit()?,
            ending: self.get("ending")?,
            level: self.optional("level_curve", Self::curve)?,
            evaporation: area.zip(depth).map(|(area, depth)| Evaporation { area, depth }),
            spillway: self.get("spillway")?,
            outflow: self.optional("outflow", Self::limit)?,
            outlets: outlets.get("start")?..outlets.get("stop")?,
        })
    }

    fn term(&self) -> PyResult<Term> {
        let kind = match self.get::<String>("name")?.as_str() {
            "benefit" => Kind::Benefit,
            "energy" => Kind::Energy,
            "power_deficit" => Kind::PowerDeficit,
            "supply_deficit" => Kind::SupplyDeficit,
            other => return Err(PyValueError::new_err(format!("unknown term {other}"))),
        };
        Ok(Term {
            kind,
            weight: self.get("cost")?,
            exponent: self.get("exponent")?,
            scale: self.get("scale")?,
        })
    }
}

pub fn compile(network: &Bound<PyAny>) -> PyResult<River> {
    let periods = network.getattr("periods")?.extract()?;
    require(periods > 0, "a period")?;
    let source = Source { object: network.clone(), periods };
    Ok(River {
        periods,
        reservoirs: source.list("reservoirs", Source::reservoir)?,
        outlets: source.list("outlets", Source::outlet)?,
        order: source.get("order")?,
        terms: source.list("terms", Source::term)?,
        flow_per_volume: source.part("flow_per_volume")?.series()?,
        cumecs_per_volume: source.part("cumecs_per_volume")?.series()?,
        hours: source.part("hours")?.series()?,
        firm_power: source.optional("firm_power", Source::limit)?,
    })
}
