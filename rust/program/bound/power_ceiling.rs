//! A concave function of a plant's release that its power never exceeds.
//!
//! The releases are cut into cells. On each, the useful flow lies under a straight line. So does the
//! head, which falls as the release raises the tailwater and the head loss. Their product is a parabola,
//! which lies within the triangle of its two ends and the point where its tangents there meet.

use super::convex::{Convex, Point};
use crate::river::curve::Curve;
use crate::river::flow_curve::Gives;
use crate::river::interval::Interval;
use crate::river::plant::PlantInPeriod;

/// So many even cells reach from the least release to well beyond that of full power.
const CELLS: u32 = 8;
const CELLS_WITH_CURVES: u32 = 16;
const BEYOND_FULL: f64 = 1.5;

/// Each pair is at the cell's two ends.
struct Cell {
    releases: Interval,
    useful_flow: [f64; 2],
    /// The head that is surely lost, against the best that any release has.
    lost_head: [f64; 2],
}

pub struct PowerCeiling(Vec<Cell>);

/// The two ends of a straight line under `curve` over these `places`. Unless it `slopes`, it is level.
fn line_under(curve: &Curve, places: Interval, slopes: bool) -> [f64; 2] {
    let tilt = match slopes && places.width() > 0.0 {
        true => (curve.value(places.high) - curve.value(places.low)) / places.width(),
        false => 0.0,
    };
    let intercept = curve.range(places, tilt).low;
    places.ends().map(|x| intercept + tilt * x)
}

impl PowerCeiling {
    /// For `releases`, `heads` and river `outflows` within these. This share of the release reaches the river.
    pub fn new(
        plant: PlantInPeriod,
        releases: Interval,
        heads: Interval,
        outflows: Interval,
        river_share: f64,
    ) -> PowerCeiling {
        let to_flow = plant.flow_per_volume;
        let river_flows = outflows.scaled(to_flow);
        // The river carries at least this release, so the tailwater is at least that high.
        let tailwater = plant.plant.tailwater.as_ref().filter(|curve| {
            curve.order() > 0
                && river_share > 0.0
                && curve.never_falls(river_flows.low, river_flows.high)
        });
        let flow_curve = plant.plant.flow_curve.as_ref();
        let raises_the_tailwater = tailwater.map_or(releases.low, |_| outflows.low / river_share);
        let mut edges = vec![releases.low, releases.high];
        let mut last_even = releases.low;
        let bends = plant.plant.head_loss.is_some()
            || flow_curve.is_some_and(|curve| curve.gives == Gives::Efficiency);
        if bends || tailwater.is_some() {
            let first = if bends { releases.low } else { releases.nearest(raises_the_tailwater) };
            let full = plant.full_release(Interval::point(heads.high)).low;
            last_even = releases.nearest((BEYOND_FULL * full).max(first));
            let count = if bends { CELLS_WITH_CURVES } else { CELLS };
            edges.extend(
                (0..=count).map(|k| first + (last_even - first) * f64::from(k) / f64::from(count)),
            );
            edges.push(raises_the_tailwater);
        }
        if let Some(curve) = flow_curve {
            let corners = curve.table.turns(releases.low * to_flow, releases.high * to_flow, 0.0);
            edges.extend(corners.chain([curve.runs_from()]).map(|flow| flow / to_flow));
        }
        edges.iter_mut().for_each(|edge| *edge = releases.nearest(*edge));
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        if let [only] = edges[..] {
            edges.push(only);
        }

        let least_loss = plant.head_losses(releases).low;
        let cell = |ends: &[f64]| {
            let releases = Interval::new(ends[0], ends[1]);
            let flows = releases.scaled(to_flow);
            let slopes = releases.low < last_even;
            let mut lost_head = [0.0; 2];
            if let Some(curve) = &plant.plant.head_loss {
                lost_head = line_under(curve, flows, slopes).map(|loss| loss - least_loss);
            }
            if let Some(curve) = tailwater.filter(|_| releases.low >= raises_the_tailwater) {
                let in_river = flows.scaled(river_share);
                let levels = line_under(curve, in_river, slopes);
                lost_head = [0, 1].map(|k| lost_head[k] + levels[k] - curve.value(river_flows.low));
            }
            let useful_flow = flow_curve.map_or(flows.ends(), |curve| curve.line_above(flows));
            Cell { releases, useful_flow, lost_head }
        };
        PowerCeiling(edges.windows(2).map(cell).collect())
    }

    /// Its corners, for a head within `heads`.
    pub fn at(&self, plant: PlantInPeriod, heads: Interval) -> Vec<Point> {
        let (useful_heads, least_slope) = plant.plant.useful_heads(heads);
        let mut points = Vec::with_capacity(3 * self.0.len());
        for cell in &self.0 {
            let [flow_a, flow_b] = cell.useful_flow.map(|flow| flow * plant.power_per_flow);
            let useful_head =
                |lost: f64| (useful_heads.high - least_slope.max(0.0) * lost).max(0.0);
            let [head_a, head_b] = cell.lost_head.map(useful_head);
            let Interval { low, high } = cell.releases;
            let first = [low, flow_a * head_a];
            let last = [high, flow_b * head_b];
            let apex = 0.5 * (flow_a * head_b + flow_b * head_a).max(first[1] + last[1]);
            let triangle = [first, [0.5 * (low + high), apex], last];
            if plant.plant.has_curves() {
                let highest = heads.high - cell.lost_head[0].min(cell.lost_head[1]).max(0.0);
                let cap = plant.caps(Interval::new(heads.low, highest.max(heads.low))).high;
                add_cut_off(&mut points, triangle, cap);
            } else {
                points.extend(triangle);
            }
        }
        // The hull is taken upside down.
        let hull = Convex::under(points.into_iter().map(|[release, power]| [release, -power]));
        hull.corners().iter().map(|&[release, power]| [release, -power]).collect()
    }
}

/// Adds to `points` the polyline through these `corners`, but no higher than `top`.
fn add_cut_off(points: &mut Vec<Point>, corners: [Point; 3], top: f64) {
    for (k, [x, y]) in corners.into_iter().enumerate() {
        if let Some([x_before, y_before]) = k.checked_sub(1).map(|k| corners[k])
            && (y_before - top) * (y - top) < 0.0
        {
            points.push([x_before + (x - x_before) * (top - y_before) / (y - y_before), top]);
        }
        points.push([x, y.min(top)]);
    }
}
