//! A plant's efficiency or power as a table of the flow through it.
//!
//! Either gives a *useful flow*, which the power is in proportion to at a given head: the flow times
//! its efficiency, or the table's power itself.

use super::band::TOLERANCE;
use super::curve::Curve;
use super::interval::Interval;
use super::number::Number;

/// A table of efficiency is outlined by about so many straight pieces of useful flow.
const OUTLINE_PIECES: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Gives {
    Efficiency,
    Power,
}

#[derive(Clone)]
pub struct FlowCurve {
    pub gives: Gives,
    /// It is level beyond its ends.
    pub table: Curve,
    /// The useful flow in straight pieces. It is exact for a table of power, from `least_flow` on.
    pub outline: Curve,
    /// Under this flow the plant stands. It is 0 unless a table of power begins above 0 MW.
    pub least_flow: f64,
    /// That of the table's last point.
    pub last_flow: f64,
    /// The range of the useful flow for a unit of flow.
    pub useful_per_flow: Interval,
}

impl FlowCurve {
    /// `points` are at least two, by rising flow. No flow is negative, and no power comes of no flow.
    pub fn new(gives: Gives, points: &[[f64; 2]]) -> FlowCurve {
        let [first_flow, first_value] = points[0];
        let last_flow = points[points.len() - 1][0];
        let table = Curve::level_beyond(points);
        let values = points.iter().map(|&[flow, value]| match gives {
            Gives::Efficiency => Interval::point(value),
            Gives::Power => Interval::new(0.0, if value > 0.0 { value / flow } else { 0.0 }),
        });
        let starts_with_a_jump = gives == Gives::Power && first_value > 0.0;
        FlowCurve {
            gives,
            outline: match gives {
                Gives::Efficiency => outline_of_efficiency(&table, last_flow, points.len()),
                Gives::Power => outline_of_power(points),
            },
            table,
            least_flow: if starts_with_a_jump { first_flow } else { 0.0 },
            last_flow,
            useful_per_flow: values
                .fold(Interval::EMPTY, Interval::hull)
                .scaled(1.0 + 2.0 * TOLERANCE),
        }
    }

    /// The useful flow, if the plant does not stand.
    #[inline(always)]
    pub fn useful<N: Number>(&self, flow: N) -> N {
        match self.gives {
            Gives::Efficiency => flow * flow.on(&self.table),
            Gives::Power => flow.on(&self.table),
        }
    }

    /// The plant runs from this flow on, which is a tolerance under its least.
    #[inline(always)]
    pub fn runs_from(&self) -> f64 {
        self.least_flow * (1.0 - TOLERANCE)
    }

    /// The least flow whose outline reaches `useful`, or else the one that comes nearest.
    pub fn flow_for(&self, useful: f64) -> f64 {
        let mut best = 0.0;
        let mut before = 0.0;
        for flow in self.outline.turns(0.0, self.last_flow, 0.0) {
            let [from, to] = [before, flow].map(|own| self.outline.value(own));
            if to >= useful && to > from {
                let share = ((useful - from) / (to - from)).max(0.0);
                return (before + share * (flow - before)).max(self.least_flow);
            }
            if to > self.outline.value(best) * (1.0 + 1e-12) {
                best = flow;
            }
            before = flow;
        }
        match self.outline.slope(2.0 * self.last_flow) {
            slope if slope > 0.0 => before + (useful - self.outline.value(before)) / slope,
            _ => best,
        }
    }

    /// The useful flows at the two ends of a straight line that lies on or above the curve over these
    /// `flows`, between which the table has no corner.
    pub fn line_above(&self, flows: Interval) -> [f64; 2] {
        let middle = 0.5 * (flows.low + flows.high);
        let bulge = match self.gives {
            Gives::Efficiency => -0.25 * self.table.slope(middle).min(0.0) * flows.width().powi(2),
            Gives::Power => 0.0,
        };
        let stands = middle < self.runs_from();
        flows.ends().map(|flow| if stands { 0.0 } else { self.useful(flow) + bulge })
    }
}

/// From no flow on. A first point above 0 MW is reached by a steep piece.
fn outline_of_power(points: &[[f64; 2]]) -> Curve {
    let [first_flow, first_power] = points[0];
    let [last_flow, last_power] = points[points.len() - 1];
    let mut corners = Vec::new();
    if first_flow > 0.0 {
        corners.push([0.0, 0.0]);
    }
    if first_power > 0.0 {
        corners.push([0.999 * first_flow, 0.0]);
    }
    corners.extend(points);
    corners.push([2.0 * last_flow, last_power]);
    Curve::through(&corners)
}

fn outline_of_efficiency(table: &Curve, last_flow: f64, points: usize) -> Curve {
    let parts = (OUTLINE_PIECES / points).max(1);
    let corners: Vec<f64> = table.turns(0.0, last_flow, 0.0).collect();
    let within = |ends: &[f64]| {
        let (from, width) = (ends[0], ends[1] - ends[0]);
        (0..parts).map(move |k| from + width * k as f64 / parts as f64)
    };
    let flows = corners.windows(2).flat_map(within).chain([last_flow, 2.0 * last_flow]);
    Curve::through(&flows.map(|flow| [flow, flow * table.value(flow)]).collect::<Vec<_>>())
}
