//! What the limit records allow to a quantity in one period.

use super::limit::{Baseline, Limit};
use super::quantity::Quantity;
use super::system::{Outlet, River};

const ANY: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

impl River {
    /// The range that the fixed limits leave to `quantity` in period `t`.
    pub fn allowed(&self, quantity: Quantity, t: usize) -> [f64; 2] {
        self.allowed_by(quantity, t, |_| true)
    }

    /// The storages that reservoir `r` may end period `t` with, apart from any final storage.
    pub fn storage_band(&self, r: usize, t: usize) -> [f64; 2] {
        self.allowed_by(Quantity::Storage(r), t, |limit| !limit.is_final)
    }

    /// A limit on the level is one on the storage too.
    fn allowed_by(
        &self,
        quantity: Quantity,
        t: usize,
        counts: impl Fn(&Limit) -> bool,
    ) -> [f64; 2] {
        let within = |quantity: Quantity, widest: [f64; 2]| {
            let limits = self.limits_on(quantity).filter(|limit| limit.is_fixed() && counts(limit));
            let bands = limits.filter_map(|limit| limit.band(t));
            bands.fold(widest, |[low, high], band| [low.max(band.min), high.min(band.max)])
        };
        let own = within(quantity, if quantity.is_flow() { [0.0, f64::INFINITY] } else { ANY });
        let Quantity::Storage(r) = quantity else { return own };
        match (within(Quantity::Level(r), ANY), &self.reservoirs[r].level) {
            (levels, Some(curve)) if levels != ANY => curve.places_within(levels, own),
            _ => own,
        }
    }

    /// The range that the fixed limits and the curves leave to a flow in period `t`, when that starts
    /// with a storage within `storage`.
    pub fn allowed_from(&self, quantity: Quantity, t: usize, storage: [f64; 2]) -> [f64; 2] {
        let mut range = self.allowed(quantity, t);
        for limit in self.limits_on(quantity) {
            let (Baseline::Curve(state, curve), Some(band)) = (&limit.baseline, limit.band(t))
            else {
                continue;
            };
            let [low, high] = match *state {
                Quantity::Level(r) => self.reservoirs[r].level_range(storage),
                _ => storage,
            };
            let [least, most] =
                curve.extremes(low, high).map(|x| limit.baseline_at(t, x, &self.volume_per_flow));
            range = [range[0].max(least + band.min), range[1].min(most + band.max)];
        }
        range
    }

    /// The least and most river outflow of reservoir `r`, spill included, that the limits allow.
    pub fn river_range(&self, r: usize, t: usize) -> [f64; 2] {
        self.river_within(r, |quantity| self.allowed(quantity, t))
    }

    fn river_within(&self, r: usize, allowed: impl Fn(Quantity) -> [f64; 2]) -> [f64; 2] {
        let (spill, [least, most]) = (allowed(Quantity::Spill(r)), allowed(Quantity::Outflow(r)));
        let passed = self.released_within(r, &allowed, Outlet::river_share);
        [(spill[0] + passed[0]).max(least), (spill[1] + passed[1]).min(most)]
    }

    /// The least and most of the sum of `share(outlet)` times each release of reservoir `r`.
    pub fn released_within(
        &self,
        r: usize,
        allowed: impl Fn(Quantity) -> [f64; 2],
        share: impl Fn(&Outlet) -> f64,
    ) -> [f64; 2] {
        let shares = self.reservoirs[r].outlets.clone().map(|o| (o, share(&self.outlets[o])));
        shares.filter(|&(_, share)| share > 0.0).fold([0.0; 2], |sum, (o, share)| {
            let release = allowed(Quantity::Release(o));
            [sum[0] + share * release[0], sum[1] + share * release[1]]
        })
    }

    /// The least and most water that can leave reservoir `r` by its river and by the outlets that
    /// are `counted`, with each flow within `allowed`.
    pub fn leaving_within(
        &self,
        r: usize,
        allowed: impl Fn(Quantity) -> [f64; 2],
        counted: impl Fn(&Outlet) -> bool,
    ) -> [f64; 2] {
        let diverted =
            |outlet: &Outlet| if counted(outlet) { 1.0 - outlet.river_share() } else { 0.0 };
        let (river, others) =
            (self.river_within(r, &allowed), self.released_within(r, &allowed, diverted));
        [river[0] + others[0], river[1] + others[1]]
    }
}
