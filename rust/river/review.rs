//! What the ranges show to be wrong or doubtful in a river, for the checks on input.

use super::cost::{Distance, Form, Shape, Side};
use super::interval::Interval;
use super::limit::Limit;
use super::quantity::Quantity;
use super::reachable::ReachableRanges;
use super::sizes::Sizes;
use super::system::River;

/// A curve is overrun by more than a trifle from this share of the storage range on.
const OVERRUN: f64 = 0.02;
const SAMPLES: u32 = 200;

pub struct Findings {
    /// The outlets whose pumps could send any amount round a loop.
    pub unbounded_pumps: Vec<usize>,
    /// The terms with a curve that falls, each with whether it does so at a usual distance.
    pub falling_curves: Vec<(usize, bool)>,
    /// The limits whose curves one period can overrun: each one's `source`, a storage, and the storage
    /// that the flow at the limit then leaves.
    pub overruns: Vec<(usize, f64, f64)>,
}

/// A curve is read at the period's start. It is overrun where starting with more water ends with less.
fn overrun(river: &River, reachable: &ReachableRanges, limit: &Limit) -> Option<(usize, f64, f64)> {
    let rating = limit.rating.as_ref()?;
    let flow = limit.expression.single()?;
    let volumes = &river.volume_per_flow;
    let t = limit.periods().max_by(|&a, &b| volumes[a].total_cmp(&volumes[b]))?;
    let Interval { low, high } = reachable.widest(river, Quantity::Storage(river.site_of(flow)));
    let mut storages: Vec<f64> =
        (0..=SAMPLES).map(|k| low + (high - low) * f64::from(k) / f64::from(SAMPLES)).collect();
    if matches!(rating.read_at, Quantity::Storage(_)) {
        storages.extend(rating.curve.turns(low, high, 0.0));
    }
    storages.sort_unstable_by(f64::total_cmp);
    let is_max = limit.band(t)?.max.is_finite();
    let mut allowed = river.allowed(flow, t);
    if let Quantity::Release(outlet) = flow {
        allowed.high = reachable.most_released(river, outlet, t);
    }
    let mut highest = f64::NEG_INFINITY;
    let mut deepest = OVERRUN * (high - low);
    let mut found = None;
    for storage in storages {
        let rated = river.allowed_from(flow, t, Interval::point(storage));
        let at_the_limit = if is_max { rated.high } else { rated.low };
        let left = (storage - at_the_limit.min(allowed.high).max(allowed.low)).max(low);
        highest = highest.max(left);
        if highest - left > deepest * (1.0 + 1e-9) {
            deepest = highest - left;
            found = Some((limit.source, storage, left));
        }
    }
    found
}

impl Findings {
    pub fn of(river: &River, reachable: &ReachableRanges, sizes: &Sizes) -> Findings {
        let is_unbounded = |&o: &usize| {
            river.outlets[o].closes_loop
                && (0..river.periods).any(|t| reachable.most_released(river, o, t).is_infinite())
        };
        let mut falling_curves = Vec::new();
        for cost in river.records.costs() {
            let Form::Distance(distance @ Distance { shape: Shape::Curve(curve), .. }) = &cost.form
            else {
                continue;
            };
            let reached = |t: usize| {
                reachable
                    .of_expression(river, &cost.expression, t)
                    .ends()
                    .map(|x| distance.at(t, x))
            };
            let farthest = cost.periods.clone().flat_map(reached).fold(0.0, f64::max);
            if distance.side != Side::Signed
                && farthest.is_finite()
                && !curve.never_falls(0.0, farthest)
            {
                // A flow can be as large as a whole lake let go at once.
                let is_open = cost.expression.is_flow() && distance.side != Side::Under;
                let usual = sizes.usual_of(river, &cost.expression) * distance.per_unit[0];
                falling_curves
                    .push((cost.term, !is_open || !curve.never_falls(0.0, farthest.min(usual))));
            }
        }
        Findings {
            unbounded_pumps: (0..river.outlets.len()).filter(is_unbounded).collect(),
            falling_curves,
            overruns: river
                .limits()
                .iter()
                .filter_map(|limit| overrun(river, reachable, limit))
                .collect(),
        }
    }
}
