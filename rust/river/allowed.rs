//! What the limits allow to a quantity in one period.

use super::interval::Interval;
use super::limit::Limit;
use super::quantity::Quantity;
use super::system::{Outlet, River};

impl River {
    /// The range that the fixed limits leave to `quantity` in period `t`.
    pub fn allowed(&self, quantity: Quantity, t: usize) -> Interval {
        self.allowed_by(quantity, t, |_| true)
    }

    /// The storages that `site` may end period `t` with, apart from any final storage.
    pub fn storage_band(&self, site: usize, t: usize) -> Interval {
        self.allowed_by(Quantity::Storage(site), t, |limit| !limit.is_final)
    }

    /// A limit on the level is one on the storage too.
    fn allowed_by(&self, quantity: Quantity, t: usize, counts: fn(&Limit) -> bool) -> Interval {
        let within = |quantity: Quantity, widest: Interval| {
            let limits = self.fixed_limits_on(quantity).filter(|limit| counts(limit));
            let bands = limits.filter_map(|limit| limit.band(t));
            bands.fold(widest, |range, band| range.intersect(band.range()))
        };
        let widest = if quantity.is_flow() { Interval::at_least(0.0) } else { Interval::ANY };
        let own = within(quantity, widest);
        let Quantity::Storage(site) = quantity else { return own };
        let levels = within(Quantity::Level(site), Interval::ANY);
        match &self.reservoirs[site].level {
            Some(curve) if levels != Interval::ANY => curve.places_within(levels, own),
            _ => own,
        }
    }

    /// The range that the fixed limits and the rating curves leave to a flow in period `t`, when
    /// that starts with a storage within `storage`.
    pub fn allowed_from(&self, quantity: Quantity, t: usize, storage: Interval) -> Interval {
        let mut range = self.allowed(quantity, t);
        for limit in self.rated_limits_on(quantity) {
            let (Some(rating), Some(band)) = (&limit.rating, limit.band(t)) else { continue };
            let readings = match rating.read_at {
                Quantity::Level(site) => self.reservoirs[site].level_range(storage),
                _ => storage,
            };
            let extremes = rating.curve.extremes(readings);
            let volume = |reading: f64| rating.volume(reading, self.volume_per_flow[t]);
            let rated = Interval::new(volume(extremes.lowest_at), volume(extremes.highest_at));
            range = range.intersect(rated + band.range());
        }
        range
    }

    /// The least and most river outflow of `site`, spill included, that the fixed limits allow.
    pub fn river_range(&self, site: usize, t: usize) -> Interval {
        self.river_within(site, |flow| self.allowed(flow, t))
    }

    fn river_within(&self, site: usize, allowed: impl Fn(Quantity) -> Interval) -> Interval {
        let passed = self.released_within(site, &allowed, Outlet::river_share);
        (allowed(Quantity::Spill(site)) + passed).intersect(allowed(Quantity::Outflow(site)))
    }

    /// The least and most of the sum of `share(outlet)` times each release of `site`.
    pub fn released_within(
        &self,
        site: usize,
        allowed: impl Fn(Quantity) -> Interval,
        share: impl Fn(&Outlet) -> f64,
    ) -> Interval {
        let mut sum = Interval::ZERO;
        for outlet in self.reservoirs[site].outlets.clone() {
            let share = share(&self.outlets[outlet]);
            if share > 0.0 {
                sum = sum + allowed(Quantity::Release(outlet)).scaled(share);
            }
        }
        sum
    }

    /// The least and most water that can leave `site` by its river and by the outlets that are
    /// `counted`, with each flow within `allowed`.
    pub fn leaving_within(
        &self,
        site: usize,
        allowed: impl Fn(Quantity) -> Interval,
        counted: impl Fn(&Outlet) -> bool,
    ) -> Interval {
        let diverted =
            |outlet: &Outlet| if counted(outlet) { 1.0 - outlet.river_share() } else { 0.0 };
        self.river_within(site, &allowed) + self.released_within(site, &allowed, diverted)
    }
}
