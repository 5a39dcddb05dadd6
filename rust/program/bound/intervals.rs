//! The least cost of one priced reservoir, by dynamic programming over intervals of storage.
//!
//! A move between two intervals may let go any amount of water that their points allow, and is
//! credited with the best head among them. Water is paid for at its price, so the slack of an
//! interval gains little. Every schedule follows some path of intervals, and costs no less than it.
//!
//! At short steps an interval is wider than a period's flow, and a path can climb by that slack alone.
//! At one price it would so gain head for less than it costs. But any straight line may stand for the
//! worth of the water in an interval, so each may have a price in proportion to its head: see `pricing` and `slack`.

use rayon::prelude::*;

use super::convex::{Convex, Point, between};
use super::prices::Prices;
use super::pricing::WaterPricing;
use super::slack::{Priced, least_with_premiums};
use super::stage::{Heads, PricedStage};
use crate::river::curve::Curve;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;

/// With more intervals than this only the cost of a path is kept, which saves memory.
const MOST_TRACED: usize = 64;

/// One interval of storage, at the moment between two periods.
struct Node {
    storage: Interval,
    level: Interval,
    /// What evaporation leaves of the storage in the period that it starts.
    kept: Interval,
    /// What its water is worth beyond the one price, in the period that it ends and in the next.
    premiums: [f64; 2],
    /// With a free crest: its part of the spill of the period that it ends.
    end_part: Interval,
    /// The least that ending a period here adds, apart from the flows.
    holding: f64,
    /// The least cost of getting here.
    cost: f64,
    /// The node before this one on the way that costs so.
    from: u16,
}

/// Under `factor` times a curve that counts as at least 0.
fn under_clipped(curve: &Curve, factor: f64, domain: Interval) -> Convex {
    let under = Convex::under_curve(curve, factor, domain);
    match factor < 0.0 {
        true => Convex::under(under.corners().iter().map(|&[x, y]| [x, y.min(0.0)])),
        false => under,
    }
}

/// Where interval `k` of `count` begins.
pub fn edge(whole: Interval, k: usize, count: usize) -> f64 {
    if k == count { whole.high } else { whole.low + whole.width() * k as f64 / count as f64 }
}

/// What it adds, apart from the flows, that a reservoir holds some storage after `t` periods.
pub struct Holding<'a> {
    prices: &'a Prices<'a>,
    site: usize,
    t: usize,
    /// The costs of the storage and of the level, unless there are none.
    costs: [Option<Convex>; 2],
}

impl<'a> Holding<'a> {
    pub fn new(prices: &'a Prices<'a>, site: usize, t: usize) -> Self {
        let whole = prices.reachable.storage[(site, t)];
        let levels = prices.river.reservoirs[site].level_range(whole);
        let costs = [(Quantity::Storage(site), whole), (Quantity::Level(site), levels)].map(
            |(state, range)| {
                let cost = (t > 0).then(|| prices.cost_of(state, t - 1, range));
                cost.filter(|cost| {
                    cost.corners().iter().any(|c| c[1] != 0.0)
                        || prices.curves(state, t).next().is_some()
                })
            },
        );
        Holding { prices, site, t, costs }
    }

    /// Under that cost, for a storage within `storage`.
    pub fn within(&self, storage: Interval) -> Convex {
        self.at_premiums(storage, [0.0; 2])
    }

    /// The same if water is dearer by these `premiums` in the period before and in the period after.
    fn at_premiums(&self, storage: Interval, premiums: [f64; 2]) -> Convex {
        let Holding { prices, site, t, .. } = *self;
        let reservoir = &prices.river.reservoirs[site];
        let price_before = if t > 0 { prices.water(site, t - 1) + premiums[0] } else { 0.0 };
        let price_after = prices.water(site, t) + premiums[1];
        let mut holding = Convex::line(storage, price_before - price_after);
        if let Some(evaporation) =
            reservoir.evaporation.as_ref().filter(|_| t < prices.river.periods)
        {
            let price_of_area = evaporation.from_area(t, price_after);
            holding = holding.plus(&Convex::under_curve(&evaporation.area, price_of_area, storage));
        }
        for (state, cost) in
            [Quantity::Storage(site), Quantity::Level(site)].into_iter().zip(&self.costs)
        {
            let Some(cost) = cost else { continue };
            let is_level = state == Quantity::Level(site);
            let range = if is_level { reservoir.level_range(storage) } else { storage };
            let curves =
                prices.curves(state, t).map(|(curve, factor)| under_clipped(curve, factor, range));
            let mut own =
                curves.fold(Convex::line(range, 0.0).plus(cost), |sum, curve| sum.plus(&curve));
            if let Some(curve) = reservoir.level.as_ref().filter(|_| is_level) {
                own = by_storage(&own, curve, storage);
            }
            holding = holding.plus(&own);
        }
        holding
    }
}

/// The storage of `site` after `t` periods, cut into `count` intervals.
fn cut(prices: &Prices, site: usize, pricing: WaterPricing, t: usize, count: usize) -> Vec<Node> {
    let reservoir = &prices.river.reservoirs[site];
    let whole = prices.reachable.storage[(site, t)];
    let count = if whole.low < whole.high { count } else { 1 };
    let evaporates = reservoir.evaporation.is_some() && t < prices.river.periods;
    let holding = Holding::new(prices, site, t);
    let crest = reservoir.spillway.crest(t.saturating_sub(1));
    let premium_share = pricing.premium_shares(prices, site, t);
    let earned = [t.saturating_sub(1), t].map(|own| prices.earned_at(site, own));
    let middle = |range: Interval| 0.5 * (range.low + range.high);
    let node = |k: usize| {
        let storage = Interval::new(edge(whole, k, count), edge(whole, k + 1, count));
        let level = reservoir.level_range(storage);
        let kept =
            if evaporates { reservoir.loss_range(t, storage, 1.0).scaled(-1.0) } else { storage };
        let gain = if count > 1 { premium_share(middle(level)) } else { 0.0 };
        let premiums = earned.map(|own| gain * own);
        // A premium is on the water beyond the middle of its interval.
        let at_the_middles = premiums[0] * middle(storage) - premiums[1] * middle(kept);
        Node {
            storage,
            level,
            kept,
            premiums,
            end_part: crest.map_or(Interval::ZERO, |crest| storage.map(|end| crest.of_end(end))),
            holding: holding.at_premiums(storage, premiums).lowest()[1] - at_the_middles,
            cost: f64::INFINITY,
            from: 0,
        }
    };
    (0..count).map(node).collect()
}

/// Under a `cost` of the level, as a function of the storage.
fn by_storage(cost: &Convex, level: &Curve, storage: Interval) -> Convex {
    let bottom = level.value(storage.low);
    let top = level.value(storage.high);
    if level.order() == 1 && bottom < top {
        let storage_at = |height: f64| between([bottom, storage.low], [top, storage.high], height);
        return Convex::under(cost.corners().iter().map(|&[height, y]| [storage_at(height), y]));
    }
    let slope = if bottom != top { (cost.at(top) - cost.at(bottom)) / (top - bottom) } else { 0.0 };
    Convex::under_curve(level, slope, storage).raised(cost.clone().tilted(-slope).lowest()[1])
}

/// A stage's cost for one band of mean levels, with its domain and its lowest point.
struct LevelBand {
    cost: Convex,
    domain: Interval,
    lowest: Point,
}

/// The moves of one period, grouped by the highest mean level that they can have.
struct LevelBands {
    /// From the top down.
    bands: Vec<LevelBand>,
    top: f64,
    bands_per_level: f64,
}

impl LevelBands {
    fn new(stage: &PricedStage, starts: &[Node], ends: &[Node]) -> LevelBands {
        let tops = |nodes: &[Node]| {
            let tops = nodes.iter().map(|node| Interval::point(node.level.high));
            tops.fold(Interval::EMPTY, Interval::hull)
        };
        let widest =
            |nodes: &[Node]| nodes.iter().map(|node| node.level.width()).fold(0.0, f64::max);
        let Interval { low: bottom, high: top } = (tops(starts) + tops(ends)).scaled(0.5);
        let is_graded = stage.depends_on_level() && top > bottom;
        let last = if is_graded { (starts.len() + ends.len() - 2).div_ceil(2) } else { 0 };
        let step = (top - bottom) / last.max(1) as f64;
        let depth = 0.5 * (widest(starts) + widest(ends));
        let band = |k: usize| {
            let highest = top - step * k as f64;
            let cost = stage
                .cost(Heads::within(Interval::new((highest - step).max(bottom) - depth, highest)));
            let domain = cost.domain().unwrap_or(Interval::point(f64::INFINITY));
            LevelBand { domain, lowest: cost.lowest(), cost }
        };
        LevelBands {
            bands: (0..last + 1).into_par_iter().with_min_len(32).map(band).collect(),
            top,
            bands_per_level: if last > 0 { 1.0 / step } else { 0.0 },
        }
    }

    #[inline(always)]
    fn of_move(&self, start: &Node, end: &Node) -> &LevelBand {
        let below_top = 0.5 * (2.0 * self.top - start.level.high - end.level.high);
        &self.bands[((below_top * self.bands_per_level) as usize).min(self.bands.len() - 1)]
    }
}

pub struct Path {
    pub cost: f64,
    /// The sum of the sizes of the cost's parts, which tells its rounding error.
    pub magnitude: f64,
    /// The top of the interval after each period. It is empty with over [`MOST_TRACED`] intervals.
    pub storage: Vec<f64>,
}

/// Gives each of the `ends` of period `t` its cheapest way from the `starts`.
fn find_moves(prices: &Prices, site: usize, t: usize, starts: &[Node], ends: &mut [Node]) {
    let Prices { river, reachable, .. } = prices;
    let bands = LevelBands::new(&PricedStage::new(prices, site, t), starts, ends);
    let inflow = reachable.unpumped_inflow[(site, t)];
    let fullest = reachable.storage.start_of(site, t).high;
    let brought = |pump: usize| {
        reachable.range(river, Quantity::Release(pump), t).high * river.outlets[pump].returned
    };
    let pumped_in: f64 = prices.pumps_into(site).map(brought).sum();
    let rounding = 1e-13 * (fullest.abs() + inflow.low.abs() + inflow.high.abs() + pumped_in);
    let rounding = Interval::new(-rounding, rounding);
    for (from, start) in (0..).zip(starts).filter(|(_, start)| start.cost < f64::INFINITY) {
        let water = start.kept + inflow + rounding;
        // Limits that follow a curve are priced, and hold here too.
        let allowed = |flow| river.allowed_from(flow, t, start.storage);
        let may_leave = river.leaving_within(site, allowed, |_| true)
            - Interval::new(0.0, pumped_in)
            + rounding;
        let beside_a_crest = river.reservoirs[site].spillway.crest(t).map(|crest| {
            let released = river.released_within(site, allowed, |_| 1.0);
            let start_part = start.storage.map(|storage| crest.of_start(storage));
            (crest, start_part, released - Interval::new(0.0, pumped_in) + rounding.scaled(1e3))
        });
        let kept = Priced { volumes: start.kept, premium: start.premiums[1] };
        let first = ends.partition_point(|end| water.low - end.storage.high > may_leave.high);
        let is_in_reach = |end: &&mut Node| water.high - end.storage.low >= may_leave.low;
        for end in ends[first..].iter_mut().take_while(is_in_reach) {
            let LevelBand { cost, domain, lowest: [best_leaving, least_cost] } =
                bands.of_move(start, end);
            let mut leaving = (water - end.storage).intersect(may_leave);
            if let Some((crest, start_part, released)) = beside_a_crest {
                let spills = crest.unless_cut_short(start_part + end.end_part, end.storage);
                leaving = leaving.intersect(released + spills);
                if leaving.low > leaving.high {
                    continue;
                }
            }
            let is_possible = leaving.high >= domain.low && leaving.low <= domain.high;
            let stored = Priced { volumes: end.storage, premium: end.premiums[0] };
            let most_gained = kept.most_gained() + stored.most_gained();
            let to_beat = end.cost - start.cost + most_gained;
            if *least_cost >= to_beat || !is_possible {
                continue;
            }
            let mut added = cost.at(leaving.nearest(*best_leaving));
            if most_gained > 0.0 && added < to_beat {
                let leaving = domain.narrowed_by(leaving);
                added = least_with_premiums(cost, kept, inflow + rounding, stored, leaving);
            }
            if start.cost + added < end.cost {
                end.cost = start.cost + added;
                end.from = from;
            }
        }
    }
    ends.iter_mut().for_each(|end| end.cost += end.holding);
}

/// The cheapest path of `site` through `count` intervals. `None` if `must_stop`.
pub fn cheapest_path(
    prices: &Prices,
    site: usize,
    pricing: WaterPricing,
    count: usize,
    must_stop: impl Fn() -> bool,
) -> Option<Path> {
    let reachable = prices.reachable;
    let mut starts = cut(prices, site, pricing, 0, 1);
    starts[0].cost = starts[0].holding;
    let mut magnitude = 0.0;
    let mut ways: Vec<Vec<u16>> = Vec::new();
    for t in 0..prices.river.periods {
        if must_stop() {
            return None;
        }
        let mut ends = cut(prices, site, pricing, t + 1, count);
        find_moves(prices, site, t, &starts, &mut ends);
        let best = ends.iter().map(|end| end.cost).fold(f64::INFINITY, f64::min);
        let most_water = reachable.storage.start_of(site, t).high.abs()
            + reachable.unpumped_inflow[(site, t)].high.abs();
        let premium = ends.iter().map(|end| end.premiums[0].abs()).fold(0.0, f64::max);
        magnitude += best.abs() + (prices.water(site, t).abs() + 2.0 * premium) * most_water;
        if count <= MOST_TRACED {
            ways.push(ends.iter().map(|end| end.from).collect());
        }
        starts = ends;
    }
    let mut place = (0..starts.len()).min_by(|&a, &b| starts[a].cost.total_cmp(&starts[b].cost))?;
    let mut path = Path { cost: starts[place].cost, magnitude, storage: vec![0.0; ways.len()] };
    for (t, from) in ways.iter().enumerate().rev() {
        path.storage[t] = edge(reachable.storage.end_of(site, t), place + 1, from.len());
        place = usize::from(from[place]);
    }
    Some(path)
}
