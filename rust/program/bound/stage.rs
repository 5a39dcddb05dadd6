//! The least that it can cost one reservoir, at given prices, to let water go in one period.

use super::convex::{Convex, Point, between};
use super::prices::Prices;
use super::pumping::{PumpPrice, pump_prices};
use crate::river::curve::Extremes;
use crate::river::interval::Interval;
use crate::river::plant::Plant;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// How many pieces follow what the flow through a plant adds to its tailwater.
const TAILWATER_PIECES: u32 = 8;

/// What is known of the heads in a move.
#[derive(Clone, Copy)]
pub struct Heads {
    /// The mean level is within these.
    pub levels: Interval,
    /// The [`Heads::bit`]s of the plants that are out of their head ranges, if that is known.
    pub standing: Option<u64>,
}

impl Heads {
    pub fn within(levels: Interval) -> Heads {
        Heads { levels, standing: None }
    }

    /// By the outlet's place at its site. Any after the 64th has none.
    pub fn bit(river: &River, outlet: usize) -> u64 {
        let place = outlet - river.reservoirs[river.outlets[outlet].reservoir].outlets.start;
        1_u64.unbounded_shl(place as u32)
    }
}

/// An outlet in one period.
struct Way<'a> {
    /// By the release, without its plant.
    cost: Convex,
    /// Whether all of the release counts in the river outflow.
    direct: bool,
    turbine: Option<Turbine<'a>>,
    /// With the volume that is pumped for a unit of the release.
    pump: Option<(PumpPrice, f64)>,
}

struct Turbine<'a> {
    plant: &'a Plant,
    bit: u64,
    /// The m3/s in a unit of volume.
    cumecs: f64,
    /// By the power.
    cost: Convex,
    /// The river flows at which the tailwater is lowest and highest.
    flows: Extremes,
    /// By the release: under the release times the rise of the tailwater above its lowest.
    backwater: Convex,
    /// How far the tolerances can move the head past an edge of its range.
    head_slack: f64,
}

pub struct PricedStage<'a> {
    /// Those whose cost depends on the level.
    ways: Vec<Way<'a>>,
    /// The other ways merged: the spillway with the outlets into the river, and the diversions.
    direct: Convex,
    diverted: Convex,
    outflow: Convex,
}

impl Way<'_> {
    fn depends_on_level(&self) -> bool {
        self.turbine.as_ref().is_some_and(|turbine| turbine.plant.tailwater().is_some())
            || self.pump.is_some_and(|(price, _)| price.per_level != 0.0)
    }

    /// The least cost of sharing water between this outlet and `others`.
    fn merged(&self, others: &Convex, heads: Heads) -> Convex {
        if let Some((price, pumped)) = self.pump {
            return others.merged(&self.cost.clone().tilted(pumped * price.least(heads.levels)));
        }
        match (&self.turbine, self.cost.domain()) {
            (Some(turbine), Some(releases)) => {
                others.merged(&self.cost.plus(&turbine.cost(heads, releases)))
            }
            _ => others.merged(&self.cost),
        }
    }
}

/// `others` merged with those of `ways` that are, or are not, `direct`.
fn merged(others: &Convex, ways: &[Way], direct: bool, heads: Heads) -> Convex {
    let mut chosen = ways.iter().filter(|way| way.direct == direct);
    let first = chosen.next().map_or_else(|| others.clone(), |way| way.merged(others, heads));
    chosen.fold(first, |sum, way| way.merged(&sum, heads))
}

impl<'a> PricedStage<'a> {
    pub fn new(prices: &Prices<'a>, r: usize, t: usize) -> PricedStage<'a> {
        let (river, water) = (prices.river, prices.water(r, t));
        let cost_of =
            |quantity| prices.cost_of(quantity, t, prices.reachable.range(river, quantity, t));
        let sold: f64 =
            river.arrivals(r, t).map(|own| own.share * prices.water(own.site, own.t)).sum();
        let (mut outflow, mut constant) = (cost_of(Quantity::Outflow(r)).tilted(-sold), 0.0);
        // Return flows mix the river outflow with the diversions, so it is then priced too.
        let mut into_river = 0.0;
        if river.has_return_flows(r) {
            into_river = prices.multipliers.outflow[(r, t)];
            constant = outflow.clone().tilted(-into_river).lowest()[1];
            let most = outflow.domain().map_or(0.0, |flows| flows.high);
            outflow = Convex::line(Interval::new(0.0, most), into_river);
        }
        let way = |o: usize| {
            let (outlet, direct) = (&river.outlets[o], river.outlets[o].river_share() == 1.0);
            let mut price = water + if direct { 0.0 } else { into_river * outlet.river_share() };
            price -= outlet.feeds().map_or(0.0, |next| outlet.returned * prices.water(next, t));
            let pump = outlet.pump.is_some().then(|| (pump_prices(prices, o, t)[0], 1.0));
            let turbine = outlet.plant.as_ref().and_then(|plant| Turbine::new(prices, o, plant, t));
            let cost = prices.cost_of(Quantity::Release(o), t, prices.releases(o, t));
            Way { cost: cost.tilted(price), direct, turbine, pump }
        };
        // What a pump brings is a negative release.
        let arrival = |o: usize| {
            let pumped = prices.reachable.range(river, Quantity::Release(o), t);
            let share = river.outlets[o].returned;
            let pump = Some((pump_prices(prices, o, t)[1], -1.0 / share));
            Way {
                cost: Convex::line(pumped.scaled(-share), 0.0),
                direct: false,
                turbine: None,
                pump,
            }
        };
        let (ways, fixed): (Vec<Way>, Vec<Way>) = river.reservoirs[r]
            .outlets
            .clone()
            .map(way)
            .chain(prices.pumps_into(r).map(arrival))
            .partition(Way::depends_on_level);
        let nothing = Convex::under([[0.0, constant - water * river.reservoirs[r].inflow[t]]]);
        PricedStage {
            ways,
            direct: merged(
                &cost_of(Quantity::Spill(r)).tilted(water),
                &fixed,
                true,
                Heads::within(Interval::ZERO),
            ),
            diverted: merged(&nothing, &fixed, false, Heads::within(Interval::ZERO)),
            outflow,
        }
    }

    pub fn depends_on_level(&self) -> bool {
        !self.ways.is_empty()
    }

    /// With a further `cost` of the river outflow, if there is one.
    pub fn with_outflow_cost(mut self, cost: Option<&Convex>) -> Self {
        if let Some(cost) = cost {
            self.outflow = self.outflow.plus(cost);
        }
        self
    }

    /// By the water that goes straight into the river.
    pub fn river_cost(&self, heads: Heads) -> Convex {
        merged(&self.direct, &self.ways, true, heads).plus(&self.outflow)
    }

    /// By the rest of the water that leaves.
    pub fn diverted_cost(&self, heads: Heads) -> Convex {
        merged(&self.diverted, &self.ways, false, heads)
    }

    /// By all the water that leaves.
    pub fn cost(&self, heads: Heads) -> Convex {
        self.diverted_cost(heads).merged(&self.river_cost(heads))
    }
}

impl<'a> Turbine<'a> {
    /// `None` if the plant's power makes no difference.
    fn new(prices: &Prices, o: usize, plant: &'a Plant, t: usize) -> Option<Turbine<'a>> {
        let (river, reachable, power) = (prices.river, prices.reachable, Quantity::Power(o));
        let allowed = river.allowed(power, t);
        let possible = reachable.range(river, power, t);
        let allowed =
            Interval::new(allowed.low.max(0.0), allowed.high.min(possible.high.max(allowed.low)));
        let cost = prices.cost_of(power, t, possible).plus(&Convex::line(allowed, 0.0));
        if cost.domain() == Some(possible) && cost.corners().iter().all(|corner| corner[1] == 0.0) {
            return None;
        }
        let (outlet, to_flow) = (&river.outlets[o], river.flow_per_volume[t]);
        let in_river =
            reachable.range(river, Quantity::Outflow(outlet.reservoir), t).scaled(to_flow);
        let Interval { low, high } = in_river;
        let heads = reachable.head(river, o, t);
        let (releases, cumecs) = (prices.releases(o, t), river.cumecs_per_volume[t]);
        let flows = plant.tailwater_extremes(in_river);
        let (mut backwater, per_release) =
            (Convex::line(releases, 0.0), outlet.river_share() * to_flow);
        if let Some(curve) = plant
            .tailwater()
            .filter(|c| c.order() > 0 && per_release > 0.0 && c.never_falls(low, high))
        {
            // The river carries at least this release, so the tailwater is at least that high.
            let full_flow = plant.full_flow(cumecs, heads).low;
            let first = (low / per_release).clamp(releases.low, releases.high);
            let last = (1.5 * full_flow).min(high / per_release).min(releases.high).max(first);
            let edge = |k: u32| first + (last - first) * f64::from(k) / f64::from(TAILWATER_PIECES);
            let (base, mut points) =
                (curve.value(low), vec![[releases.low, 0.0]; usize::from(first > releases.low)]);
            for (a, b) in
                (0..TAILWATER_PIECES).map(|k| (edge(k), edge(k + 1))).filter(|(a, b)| a < b)
            {
                let [from, to] = [a, b].map(|release| release * per_release);
                let tilt = ((curve.value(to) - curve.value(from)) / (to - from)).max(0.0);
                let (rise, climb) =
                    (curve.range(Interval::new(from, to), tilt).low - base, tilt * per_release);
                // A parabola lies above its tangents at the two ends, which meet half way.
                let middle = 0.5 * (a + b);
                points.push([a, a * (rise + climb * a)]);
                points.push([middle, middle * rise + climb * a * b]);
                points.push([b, b * (rise + climb * b)]);
            }
            let rise = curve.value((last * per_release).clamp(low, high)) - base;
            points.extend([last, releases.high].map(|release| [release, release * rise]));
            backwater = Convex::under(points);
        }
        let head_slack = river.head_slack(o, heads.high);
        Some(Turbine {
            plant,
            bit: Heads::bit(river, o),
            cumecs,
            cost,
            flows,
            backwater,
            head_slack,
        })
    }

    /// Under the cost of the power, by the release.
    fn cost(&self, Heads { levels, standing }: Heads, releases: Interval) -> Convex {
        let Turbine { plant, cumecs, ref cost, flows, head_slack, .. } = *self;
        let Some(Interval { low: least, high: most }) = cost.domain() else {
            return Convex::default();
        };
        let lowest = plant.head(levels.low, levels.low, flows.highest_at);
        let highest = plant.head(levels.high, levels.high, flows.lowest_at);
        let Interval { low: min_head, high: max_head } = plant.head_range;
        let stands = standing.map(|bits| bits & self.bit != 0);
        let may_be_inside = highest + head_slack >= min_head && lowest - head_slack <= max_head;
        let may_be_outside = lowest - head_slack < min_head || highest + head_slack > max_head;
        let can_run = stands.map_or(may_be_inside, |stands| !stands);
        let can_stand = stands.unwrap_or(may_be_outside);
        let (useful_heads, least_slope) = plant.useful_heads(Interval::new(lowest, highest));
        let (per_volume, per_backwater) = (cumecs * plant.coefficient, least_slope.max(0.0));
        // The most power, as a concave function. It is turned upside down for the hull.
        let most_power =
            Convex::under(self.backwater.corners().iter().map(|&[release, backwater]| {
                let power = per_volume * (release * useful_heads.high - per_backwater * backwater);
                [release, if can_run { -power.max(0.0) } else { 0.0 }]
            }));
        let [best, lowest_cost] = cost.lowest();
        let line: Vec<Point> =
            most_power.corners().iter().map(|&[release, power]| [release, -power]).collect();
        let wanted = along(&line, cost, |power| {
            (power >= least * (1.0 - 1e-12)).then(|| cost.at(power.min(best)))
        });
        if best == most && most >= plant.capacity || can_stand {
            return wanted;
        }
        // The least power lies above its chord. Beyond the best power, more of it costs more.
        let least_power =
            |release: f64| (release * per_volume * useful_heads.low).min(plant.capacity);
        let chord = releases
            .ends()
            .map(|release| [release, plant.if_running(lowest, least_power(release))]);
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
