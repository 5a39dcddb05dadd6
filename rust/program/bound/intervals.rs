//! The least cost of one priced reservoir, by dynamic programming over intervals of storage.
//!
//! A move between two intervals may let go any amount of water that their points allow, and is
//! credited with the best head among them. Water is paid for at its price, so the slack of an
//! interval gains little. Every schedule follows some path of intervals, and costs no less than it.

use rayon::prelude::*;

use super::convex::Convex;
use super::prices::Prices;
use super::stage::Stage;
use crate::river::curve::Curve;
use crate::river::quantity::Quantity;

struct Interval {
    storage: [f64; 2],
    level: [f64; 2],
    /// What evaporation leaves of the storage in the period that it starts.
    kept: [f64; 2],
    /// The least that ending a period here adds, apart from the flows.
    holding: f64,
    /// The least cost of getting here.
    cost: f64,
    /// The interval before this one on the way that costs so.
    from: u16,
}

/// Under `factor` times a curve that counts as at least 0.
fn under_clipped(curve: &Curve, factor: f64, range: [f64; 2]) -> Convex {
    let under = Convex::under_curve(curve, factor, range);
    match factor < 0.0 {
        true => Convex::under(under.corners().iter().map(|&[x, y]| [x, y.min(0.0)])),
        false => under,
    }
}

/// Where interval `k` of `count` begins.
fn edge([low, high]: [f64; 2], k: usize, count: usize) -> f64 {
    if k == count { high } else { low + (high - low) * k as f64 / count as f64 }
}

/// The storage of reservoir `r` after `t` periods, cut into `count` intervals.
fn cut(prices: &Prices, r: usize, t: usize, count: usize) -> Vec<Interval> {
    let (river, [low, high]) = (prices.river, prices.reachable.storage(r, t));
    let (reservoir, count) = (&river.reservoirs[r], if low < high { count } else { 1 });
    let (before, after) = (if t > 0 { prices.water(r, t - 1) } else { 0.0 }, prices.water(r, t));
    let evaporation = reservoir.evaporation.as_ref().filter(|_| t < river.periods);
    let states = [
        (Quantity::Storage(r), [low, high]),
        (Quantity::Level(r), reservoir.level_range([low, high])),
    ];
    // The costs of the storage and of the level, unless there are none.
    let costs = states.map(|(state, range)| {
        let cost = (t > 0).then(|| prices.cost_of(state, t - 1, range));
        cost.filter(|cost| {
            cost.corners().iter().any(|c| c[1] != 0.0) || prices.curves(state, t).next().is_some()
        })
    });
    let interval = |k: usize| {
        let storage = [k, k + 1].map(|k| edge([low, high], k, count));
        let level = reservoir.level_range(storage);
        let kept = match evaporation {
            Some(_) => reservoir.loss_range(t, storage, 1.0).map(|lost| -lost),
            None => [storage[1], storage[0]],
        };
        let mut holding = Convex::line(storage, before - after);
        if let Some(evaporation) = evaporation {
            holding = holding.plus(&Convex::under_curve(
                &evaporation.area,
                evaporation.from_area(t, after),
                storage,
            ));
        }
        for (((state, _), cost), range) in states.iter().zip(&costs).zip([storage, level]) {
            let Some(cost) = cost else { continue };
            let curves =
                prices.curves(*state, t).map(|(curve, factor)| under_clipped(curve, factor, range));
            let mut own =
                curves.fold(Convex::line(range, 0.0).plus(cost), |sum, curve| sum.plus(&curve));
            if let (Quantity::Level(_), Some(curve)) = (state, &reservoir.level) {
                own = by_storage(&own, curve, storage);
            }
            holding = holding.plus(&own);
        }
        Interval {
            storage,
            level,
            kept: [kept[1], kept[0]],
            holding: holding.lowest()[1],
            cost: f64::INFINITY,
            from: 0,
        }
    };
    (0..count).map(interval).collect()
}

/// Under a `cost` of the level, as a function of the storage.
fn by_storage(cost: &Convex, level: &Curve, [low, high]: [f64; 2]) -> Convex {
    let [bottom, top] = [low, high].map(|storage| level.value(storage));
    if level.order() == 1 && bottom < top {
        let storage = |height: f64| super::convex::between([bottom, low], [top, high], height);
        return Convex::under(cost.corners().iter().map(|&[height, y]| [storage(height), y]));
    }
    let slope = if bottom != top { (cost.at(top) - cost.at(bottom)) / (top - bottom) } else { 0.0 };
    Convex::under_curve(level, slope, [low, high]).raised(cost.clone().tilted(-slope).lowest()[1])
}

/// A stage's cost for one band of mean levels, with its domain and its lowest point.
struct Band {
    cost: Convex,
    domain: [f64; 2],
    lowest: [f64; 2],
}

pub struct Path {
    pub cost: f64,
    /// The sum of the sizes of the cost's parts, which tells its rounding error.
    pub magnitude: f64,
    /// The top of the interval after each period.
    pub storage: Vec<f64>,
}

/// The cheapest path of reservoir `r` through `count` intervals. `None` if `must_stop`.
pub fn cheapest_path(
    prices: &Prices,
    r: usize,
    count: usize,
    must_stop: impl Fn() -> bool,
) -> Option<Path> {
    let mut starts = cut(prices, r, 0, 1);
    starts[0].cost = starts[0].holding;
    let (mut magnitude, mut ways) = (0.0, Vec::<Vec<u16>>::new());
    for t in 0..prices.river.periods {
        if must_stop() {
            return None;
        }
        let (stage, mut ends) = (Stage::new(prices, r, t), cut(prices, r, t + 1, count));
        let span = |side: usize, of: &[Interval]| {
            let fold = |[low, high]: [f64; 2], i: &Interval| {
                [low.min(i.level[side]), high.max(i.level[side])]
            };
            of.iter().fold([f64::INFINITY, f64::NEG_INFINITY], fold)
        };
        let widest =
            |of: &[Interval]| of.iter().map(|i| i.level[1] - i.level[0]).fold(0.0, f64::max);
        // Moves are grouped into bands by the highest mean level that they can have.
        let [bottom, top] = [0, 1].map(|k| 0.5 * (span(1, &starts)[k] + span(1, &ends)[k]));
        let last = if stage.depends_on_level() && top > bottom {
            (starts.len() + ends.len() - 2).div_ceil(2)
        } else {
            0
        };
        let (step, depth) =
            ((top - bottom) / last.max(1) as f64, 0.5 * (widest(&starts) + widest(&ends)));
        let per_level = if last > 0 { 0.5 / step } else { 0.0 };
        let band = |k: usize| {
            let highest = top - step * k as f64;
            let cost = stage.cost([(highest - step).max(bottom) - depth, highest]);
            Band {
                domain: cost.domain().unwrap_or([f64::INFINITY; 2]),
                lowest: cost.lowest(),
                cost,
            }
        };
        let bands: Vec<Band> = (0..last + 1).into_par_iter().with_min_len(32).map(band).collect();
        let (inflow, [_, fullest]) =
            (prices.reachable.unpumped_inflow(r, t), prices.reachable.storage(r, t));
        let brought = |o: usize| {
            let most = prices.reachable.range(prices.river, Quantity::Release(o), t)[1];
            most * prices.river.outlets[o].returned
        };
        let pumped_in: f64 = prices.pumps_into(r).map(brought).sum();
        let slack = 1e-13 * (fullest.abs() + inflow[0].abs() + inflow[1].abs() + pumped_in);
        for (from, start) in (0..).zip(&starts).filter(|(_, start)| start.cost < f64::INFINITY) {
            let [driest, wettest] =
                [start.kept[0] + inflow[0] - slack, start.kept[1] + inflow[1] + slack];
            // Limits that follow a curve are priced, and hold here too.
            let allowed = |flow| prices.river.allowed_from(flow, t, start.storage);
            let [least_leaving, most_leaving] = prices.river.leaving_within(r, allowed, |_| true);
            let leaving = [least_leaving - pumped_in - slack, most_leaving + slack];
            let first = ends.partition_point(|end| driest - end.storage[1] > leaving[1]);
            let below_top = 2.0 * top - start.level[1];
            for end in
                ends[first..].iter_mut().take_while(|end| wettest - end.storage[0] >= leaving[0])
            {
                let k = (((below_top - end.level[1]) * per_level) as usize).min(last);
                let Band { cost, domain, lowest } = &bands[k];
                let [least, most] = [
                    (driest - end.storage[1]).max(leaving[0]),
                    (wettest - end.storage[0]).min(leaving[1]),
                ];
                if start.cost + lowest[1] < end.cost && most >= domain[0] && least <= domain[1] {
                    let total = start.cost + cost.at(lowest[0].max(least).min(most));
                    if total < end.cost {
                        (end.cost, end.from) = (total, from);
                    }
                }
            }
        }
        ends.iter_mut().for_each(|end| end.cost += end.holding);
        let best = ends.iter().map(|end| end.cost).fold(f64::INFINITY, f64::min);
        magnitude += best.abs() + prices.water(r, t).abs() * (fullest.abs() + inflow[1].abs());
        ways.push(ends.iter().map(|end| end.from).collect());
        starts = ends;
    }
    let mut place = (0..starts.len()).min_by(|&a, &b| starts[a].cost.total_cmp(&starts[b].cost))?;
    let mut path = Path { cost: starts[place].cost, magnitude, storage: vec![0.0; ways.len()] };
    for (t, from) in ways.iter().enumerate().rev() {
        path.storage[t] = edge(prices.reachable.storage(r, t + 1), place + 1, from.len());
        place = usize::from(from[place]);
    }
    Some(path)
}
