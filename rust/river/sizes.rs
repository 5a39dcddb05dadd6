//! How much water can really pass each site. Tolerances, the solver's scales and the checks on input
//! all read it. A limit can lower a size and never raises one, since it may stand for "no limit".

use super::expression::Expression;
use super::quantity::Quantity;
use super::reachable::ReachableRanges;
use super::system::River;

/// A storage counts as at least this share of all the water that passes it. Its tolerance then
/// covers flows that were rounded to 10 digits, even in a pond on a great river.
const ROUNDING_SHARE: f64 = 0.01;
/// A flow counts as at least this share of its site's water, spread over the horizon.
const STORED_SHARE: f64 = 1e-3;
/// But as no more than this many times the most that can pass its way, even out of a sea.
const MOST_PER_CAPACITY: f64 = 100.0;

pub struct Sizes {
    /// By reservoir: the mean inflow in a period, with that from upstream.
    pub throughput: Vec<f64>,
    /// By reservoir: all the water that can ever be in it or pass through it.
    pub water: Vec<f64>,
    /// The most that the limits let pass in a period: by outlet, and by reservoir into the river.
    releases: Vec<Capacity>,
    outflows: Vec<Capacity>,
}

/// Over the horizon.
#[derive(Clone, Copy, Default)]
struct Capacity {
    total: f64,
    peak: f64,
}

impl Capacity {
    fn of(volumes: impl Iterator<Item = f64>) -> Capacity {
        let add = |sum: Capacity, volume| Capacity {
            total: sum.total + volume,
            peak: sum.peak.max(volume),
        };
        volumes.fold(Capacity::default(), add)
    }
}

impl Sizes {
    pub fn of(river: &River, reachable: &ReachableRanges) -> Sizes {
        let release = |o: usize| {
            Capacity::of((0..river.periods).map(|t| reachable.most_released(river, o, t)))
        };
        let outflow =
            |r: usize| Capacity::of((0..river.periods).map(|t| river.river_range(r, t).high));
        let mut sizes = Sizes {
            throughput: Vec::new(),
            water: Vec::new(),
            releases: (0..river.outlets.len()).map(release).collect(),
            outflows: (0..river.reservoirs.len()).map(outflow).collect(),
        };
        let inflows: Vec<f64> =
            river.reservoirs.iter().map(|r| r.inflow.iter().map(|q| q.abs()).sum()).collect();
        let own = inflows.iter().zip(&river.reservoirs).map(|(inflow, r)| inflow + r.initial.abs());
        sizes.water = sizes.gathered(river, own.collect(), |a, b| a + b);
        let passing = sizes.gathered(river, inflows, |a, b| a + b);
        sizes.throughput = passing.iter().map(|total| total / river.periods as f64).collect();
        sizes
    }

    /// Each reservoir's `own` volume over the horizon, with what can reach it from the others. `join`
    /// puts together what comes by different ways. Water that can go two ways counts on both.
    pub fn gathered(&self, river: &River, own: Vec<f64>, join: fn(f64, f64) -> f64) -> Vec<f64> {
        let (all, mut totals) = (own.iter().sum::<f64>(), own.clone());
        // A second pass takes pumped water round its loop.
        let passes = if river.outlets.iter().any(|outlet| outlet.closes_loop) { 2 } else { 1 };
        let mut arriving = vec![0.0; own.len()];
        for &r in river.order.iter().cycle().take(passes * own.len()) {
            totals[r] = (own[r] + std::mem::take(&mut arriving[r])).min(all);
            let reservoir = &river.reservoirs[r];
            let outlets =
                reservoir.outlets.clone().map(|o| (river.outlets[o].feeds(), self.releases[o]));
            let ways = outlets.chain([(reservoir.downstream, self.outflows[r])]);
            let mut ways: Vec<_> =
                ways.filter_map(|(next, way)| Some((next?, way.total))).collect();
            ways.sort_by_key(|way| way.0);
            for same in ways.chunk_by(|a, b| a.0 == b.0) {
                let (next, most) = (same[0].0, same.iter().map(|way| way.1).sum());
                arriving[next] = join(arriving[next], totals[r].min(most));
            }
        }
        totals
    }

    /// The size that the tolerance of a limit on `quantity` is a share of, unless its bound is larger.
    pub fn usual(&self, river: &River, quantity: Quantity) -> f64 {
        let r = river.site_of(quantity);
        let water = || if self.water[r] > 0.0 { self.water[r] } else { 1.0 };
        let within = |size: f64, most: f64| {
            if most > 0.0 { size.min(MOST_PER_CAPACITY * most) } else { size }
        };
        let flow = || {
            let size = self.throughput[r].max(STORED_SHARE * water() / river.periods as f64);
            let outlets = river.reservoirs[r].outlets.clone().map(|o| self.releases[o].peak);
            within(size, outlets.fold(self.outflows[r].peak, f64::max))
        };
        match quantity {
            Quantity::Storage(_) => {
                let capacity = river.reservoirs[r].capacity.iter().copied().fold(0.0, f64::max);
                capacity.min(water()).max(ROUNDING_SHARE * water())
            }
            Quantity::Level(_) => {
                river.reservoirs[r].level_at(river.reservoirs[r].initial).abs().max(1.0)
            }
            Quantity::Spill(_) | Quantity::Outflow(_) => within(flow(), self.outflows[r].peak),
            Quantity::Release(o) => within(flow(), self.releases[o].peak),
            Quantity::Power(_) => 1.0,
        }
    }

    /// The same for an expression: that of its largest part.
    pub fn usual_of(&self, river: &River, expression: &Expression) -> f64 {
        let parts = expression.parts().iter();
        parts.map(|part| part.weight.abs() * self.usual(river, part.quantity)).fold(0.0, f64::max)
    }
}

impl River {
    /// Fills in what follows from the records: floors, sizes, peak flows and tolerances.
    pub fn measure(&mut self) -> (ReachableRanges, Sizes) {
        let reachable = ReachableRanges::of(self);
        let sizes = Sizes::of(self, &reachable);
        for r in 0..self.reservoirs.len() {
            self.reservoirs[r].floor =
                (0..self.periods).map(|t| self.storage_band(r, t).low).collect();
            self.reservoirs[r].water = sizes.water[r];
        }
        for outlet in 0..self.outlets.len() {
            let peak_flow = self.find_peak_flow(outlet);
            self.outlets[outlet].plant.iter_mut().for_each(|plant| plant.peak_flow = peak_flow);
        }
        let usual: Vec<f64> =
            self.limits().iter().map(|limit| sizes.usual_of(self, &limit.expression)).collect();
        let limits = self.records.limits_mut().iter_mut();
        for (limit, size) in limits.zip(usual) {
            limit.bands.iter_mut().for_each(|band| *band = band.sized(size));
        }
        (reachable, sizes)
    }
}
