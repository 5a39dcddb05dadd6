//! How fine the intervals of storage are made.

use rayon::prelude::*;

use super::intervals::{Path, cheapest_path};
use super::multipliers::Multipliers;
use super::prices::Prices;
use super::pricing::WaterPricing;
use crate::program::model::{Class, Goal};
use crate::program::prepared::{Prepared, Solvers};

const FEWEST_INTERVALS: usize = 16;
const MOST_USUAL_INTERVALS: usize = 1024;
const MOST_INTERVALS: usize = 32_768;
/// Intervals are made fine enough to lose no more than this share of the bound, if time allows.
const WORTH_REFINING: f64 = 1e-3;
/// Where they still lose this share, it is worth four times the time to halve that.
const WORTH_WAITING: f64 = 0.03;
/// On the way to an aim that is out of their reach, intervals are halved for as long as that closes
/// this share of the distance to it.
const WORTH_HALVING: f64 = 0.1;

#[derive(Clone, Copy)]
pub enum Fineness {
    /// As fine as is worth the time.
    Usual,
    /// Until the bound reaches this cost, finer intervals gain nothing, or the solvers must stop.
    Until(f64),
}

impl Fineness {
    /// For a bound from which `constant` is yet to be taken.
    pub fn shifted(self, constant: f64) -> Fineness {
        match self {
            Fineness::Usual => Fineness::Usual,
            Fineness::Until(aim) => Fineness::Until(aim + constant),
        }
    }
}

/// The reservoirs at some prices, each a problem of its own.
pub struct Relaxation<'a> {
    prices: Prices<'a>,
    /// By site.
    pricing: Vec<WaterPricing>,
    solvers: Solvers<'a>,
}

impl<'a> Relaxation<'a> {
    pub fn new(prices: Prices<'a>, solvers: Solvers<'a>) -> Self {
        let pricing = vec![WaterPricing::OnePrice; prices.river.reservoirs.len()];
        Relaxation { prices, pricing, solvers }
    }

    /// `None` if told to stop, as for all that follows.
    fn path(&self, site: usize, pricing: WaterPricing, intervals: usize) -> Option<Path> {
        cheapest_path(&self.prices, site, pricing, intervals, || self.solvers.interior.must_stop())
    }

    /// Each reservoir's cheapest path.
    pub fn paths(&self, intervals: usize) -> Option<Vec<Path>> {
        let sites = self.pricing.par_iter().enumerate().with_max_len(1);
        sites.map(|(site, &pricing)| self.path(site, pricing, intervals)).collect()
    }

    /// The sum over the reservoirs, less its rounding error.
    fn cost_of(&self, paths: &[Path]) -> f64 {
        let cost = paths.iter().fold(self.prices.constant, |sum, path| sum + path.cost);
        let magnitude = paths.iter().fold(self.prices.magnitude, |sum, path| sum + path.magnitude);
        let cost = if cost == f64::INFINITY { cost } else { cost - 2.0 * f64::EPSILON * magnitude };
        if cost.is_nan() { f64::NEG_INFINITY } else { cost }
    }

    pub fn cost(&self, intervals: usize) -> Option<f64> {
        Some(self.cost_of(&self.paths(intervals)?))
    }

    /// The better pricing for `site`, and a path under it. The site has a `known` path at one price.
    fn best_pricing(
        &self,
        prepared: &Prepared,
        site: usize,
        known: Path,
    ) -> Option<(WaterPricing, Path)> {
        let Some(by_head) = WaterPricing::by_head_at(prepared, site) else {
            return Some((WaterPricing::OnePrice, known));
        };
        // Where water is bought, the fewest intervals favour one price, which finer ones then do not.
        let (intervals, known) = match by_head {
            WaterPricing::BoughtByHead => {
                let intervals = 2 * FEWEST_INTERVALS;
                (intervals, self.path(site, WaterPricing::OnePrice, intervals)?)
            }
            _ => (FEWEST_INTERVALS, known),
        };
        let other = self.path(site, by_head, intervals)?;
        Some(if other.cost > known.cost {
            (by_head, other)
        } else {
            (WaterPricing::OnePrice, known)
        })
    }

    /// Prices water by its head at each site where that does better than these `paths` of one price.
    /// Returns the bound that comes of it.
    fn price_by_head(&mut self, prepared: &Prepared, paths: Vec<Path>) -> Option<f64> {
        let sites = paths.into_par_iter().enumerate().with_max_len(1);
        let best = sites.map(|(site, known)| self.best_pricing(prepared, site, known));
        let (pricing, paths): (Vec<_>, Vec<_>) = best.collect::<Option<_>>()?;
        self.pricing = pricing;
        Some(self.cost_of(&paths))
    }

    /// From the bound `least` on the fewest intervals, to one on as many as are worth the time.
    fn refine_as_usual(&self, prepared: &Prepared, goal: Goal, mut least: f64) -> Option<f64> {
        let river = prepared.river;
        let lakes = river.reservoirs.iter().filter(|own| own.has_free_storage()).count();
        let stages = river.periods * lakes;
        // In units of the work for one move. A stage's costs are worked out for each band of levels.
        let work = |intervals: usize| {
            stages * intervals * (intervals + 100 * river.outlets.len() / river.reservoirs.len())
        };
        // Larger systems get more time, but coarser intervals.
        let budget = (2e6 * (stages as f64).sqrt()) as usize;
        let counts = FEWEST_INTERVALS..=MOST_USUAL_INTERVALS;
        let affordable = counts.take_while(|&count| work(count) <= budget).last().unwrap_or(0);
        let mut intervals = FEWEST_INTERVALS;
        // The share of the bound that the intervals lose. It is about inverse to their count.
        let mut lost = f64::INFINITY;
        // The first step only finds out how much that is. Where the head counts, it is always much.
        let is_by_head = self.pricing.iter().any(|&own| own != WaterPricing::OnePrice);
        let steps = [
            (affordable.min(2 * FEWEST_INTERVALS), WORTH_REFINING),
            (affordable, WORTH_REFINING),
            (2 * affordable, WORTH_WAITING),
        ];
        for (most, worth) in steps.into_iter().skip(usize::from(is_by_head)) {
            let is_proven = least == f64::INFINITY || (goal == Goal::Breaches && least > 0.0);
            let needed = (intervals as f64 * lost / WORTH_REFINING) as usize;
            let count = needed.min(most).min(MOST_USUAL_INTERVALS);
            if is_proven || lost < worth || count < 3 * intervals / 2 {
                continue;
            }
            let finer = self.cost(count)?.max(least);
            lost = (finer - least) / prepared.scales.size_of(finer) * intervals as f64
                / (count - intervals) as f64;
            intervals = count;
            least = finer;
        }
        Some(least)
    }

    /// From the same towards an `aim`. If told to stop, it gives the best bound so far.
    fn refine_until(&self, aim: f64, mut least: f64) -> f64 {
        let mut intervals = FEWEST_INTERVALS;
        while least < aim && intervals < MOST_INTERVALS {
            intervals *= 2;
            let Some(finer) = self.cost(intervals) else { break };
            // All later halvings together gain about as much as this one.
            let gain = finer - least;
            least = least.max(finer);
            if intervals > 8 * FEWEST_INTERVALS && gain <= WORTH_HALVING * (aim - least) {
                break;
            }
        }
        least
    }
}

/// The best bound from `sources` of prices. `None` if told to stop before there is any.
pub fn refined(
    prepared: &Prepared,
    goal: Goal,
    sources: &[Multipliers],
    fineness: Fineness,
    solvers: Solvers,
) -> Option<f64> {
    let is_convex = prepared.structure.class <= Class::Convex;
    let mut least = f64::NEG_INFINITY;
    let mut chosen = None;
    for source in sources {
        let relaxation = Relaxation::new(Prices::at(prepared, goal, source), solvers);
        let paths = relaxation.paths(if is_convex { 1 } else { FEWEST_INTERVALS })?;
        let cost = relaxation.cost_of(&paths);
        if cost >= least {
            least = cost;
            chosen = Some((relaxation, paths));
        }
    }
    let Some((mut relaxation, paths)) = chosen.filter(|_| !is_convex) else { return Some(least) };
    if goal == Goal::Cost {
        least = least.max(relaxation.price_by_head(prepared, paths)?);
    }
    match fineness {
        Fineness::Usual => relaxation.refine_as_usual(prepared, goal, least),
        Fineness::Until(aim) => Some(relaxation.refine_until(aim, least)),
    }
}
