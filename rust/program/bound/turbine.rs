//! The least that a plant's power can cost in one period, by its release.

use super::convex::{Convex, Point, between};
use super::power_ceiling::PowerCeiling;
use super::prices::Prices;
use super::stage::Heads;
use crate::river::curve::Extremes;
use crate::river::interval::Interval;
use crate::river::plant::PlantInPeriod;
use crate::river::quantity::Quantity;

pub struct Turbine<'a> {
    plant: PlantInPeriod<'a>,
    bit: u64,
    /// By the power.
    cost: Convex,
    /// The river flows at which the tailwater is lowest and highest.
    flows: Extremes,
    head_losses: Interval,
    ceiling: PowerCeiling,
    /// How far the tolerances can move the head past an edge of its range.
    head_slack: f64,
}

impl<'a> Turbine<'a> {
    /// `None` if `outlet` has no plant, or if its power makes no difference.
    pub fn new(prices: &Prices<'a>, outlet: usize, t: usize) -> Option<Turbine<'a>> {
        let Prices { river, reachable, .. } = *prices;
        let plant = river.plant_in(outlet, t)?;
        let power = Quantity::Power(outlet);
        let allowed = river.allowed(power, t);
        let possible = reachable.range(river, power, t);
        let allowed =
            Interval::new(allowed.low.max(0.0), allowed.high.min(possible.high.max(allowed.low)));
        let cost = prices.cost_of(power, t, possible).plus(&Convex::line(allowed, 0.0));
        if cost.domain() == Some(possible) && cost.corners().iter().all(|corner| corner[1] == 0.0) {
            return None;
        }
        let own = &river.outlets[outlet];
        let outflows = reachable.range(river, Quantity::Outflow(own.reservoir), t);
        let heads = reachable.head(river, outlet, t);
        let releases = prices.releases(outlet, t);
        Some(Turbine {
            plant,
            bit: Heads::bit(river, outlet),
            cost,
            flows: plant.plant.tailwater_extremes(outflows.scaled(plant.flow_per_volume)),
            head_losses: plant.head_losses(releases),
            ceiling: PowerCeiling::new(plant, releases, heads, outflows, own.river_share()),
            head_slack: river.head_slack(outlet, heads.high),
        })
    }

    pub fn depends_on_level(&self) -> bool {
        self.plant.plant.tailwater.is_some()
    }

    /// Under the cost of the power, by the release.
    pub fn cost(&self, Heads { levels, standing }: Heads, releases: Interval) -> Convex {
        let Turbine { plant, head_slack, ref cost, .. } = *self;
        let Some(Interval { low: least, high: most }) = cost.domain() else {
            return Convex::default();
        };
        let heads = plant.gross_heads(levels, self.flows) - self.head_losses;
        let Interval { low: min_head, high: max_head } = plant.plant.head_range;
        let stands = standing.map(|bits| bits & self.bit != 0);
        let may_be_inside =
            heads.high + head_slack >= min_head && heads.low - head_slack <= max_head;
        let may_be_outside =
            heads.low - head_slack < min_head || heads.high + head_slack > max_head;
        let can_run = stands.map_or(may_be_inside, |stands| !stands);
        let can_stand = stands.unwrap_or(may_be_outside);

        let most_power = match can_run {
            true => self.ceiling.at(plant, heads),
            false => releases.ends().map(|release| [release, 0.0]).to_vec(),
        };
        let [best, lowest_cost] = cost.lowest();
        let wanted = along(&most_power, cost, |power| {
            (power >= least * (1.0 - 1e-12)).then(|| cost.at(power.min(best)))
        });
        // With curves, no more is known of the least power than that it is 0 or more.
        if (best == most && most >= plant.available) || can_stand || plant.plant.has_curves() {
            return wanted;
        }
        // The least power lies above its chord. Beyond the best power, more of it costs more.
        let per_volume = plant.plant.if_running(heads.low, plant.powers_per_volume(heads).low);
        let chord =
            releases.ends().map(|release| [release, (release * per_volume).min(plant.available)]);
        let unwanted = |power: f64| {
            (power <= most * (1.0 + 1e-12)).then(|| cost.at(power.max(best)) - lowest_cost)
        };
        wanted.plus(&along(&chord, cost, unwanted))
    }
}

/// `value` of the power along `line`, a polyline of power by release. It bends at the corners of `cost`.
fn along(line: &[Point], cost: &Convex, value: impl Fn(f64) -> Option<f64>) -> Convex {
    let mut points = Vec::with_capacity(line.len() + cost.corners().len());
    points.extend(line.first());
    for pair in line.windows(2) {
        let ([from, to], first) = ([pair[0], pair[1]], points.len());
        let (low, high) = if from[1] < to[1] { (from, to) } else { (to, from) };
        let crossed = cost
            .corners()
            .iter()
            .map(|corner| corner[0])
            .filter(|&power| low[1] < power && power < high[1]);
        points.extend(
            crossed.map(|power| [between([low[1], low[0]], [high[1], high[0]], power), power]),
        );
        if from[1] > to[1] {
            points[first..].reverse();
        }
        points.push(to);
    }
    Convex::under(
        points.into_iter().filter_map(|[release, power]: Point| Some([release, value(power)?])),
    )
}
