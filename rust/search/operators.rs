//! Selection and geometry that several methods share.

use super::problem::{LARGEST_COST, Member};
use super::random::Random;
use crate::lanes::along::Lanes;
use crate::lanes::distance::squared_distance;
use crate::lanes::rowwise;

/// Keeps a division by a distance or a spread of costs finite.
pub const TINY: f64 = 1e-300;

/// Sorts best first. Ties keep their order.
pub fn sort(members: &mut [Member]) {
    // No cost is NaN once it has been through the run loop.
    members.sort_by(|a, b| a.cost.partial_cmp(&b.cost).unwrap_or(std::cmp::Ordering::Equal));
}

/// Fills `order` with the members' indices, best first.
pub fn rank(members: &[Member], order: &mut Vec<usize>) {
    order.clear();
    order.extend(0..members.len());
    order.sort_by(|&a, &b| members[a].cost.total_cmp(&members[b].cost));
}

pub fn best_index(members: &[Member]) -> usize {
    (1..members.len())
        .fold(0, |best, k| if members[k].cost < members[best].cost { k } else { best })
}

pub fn worst_index(members: &[Member]) -> usize {
    (1..members.len())
        .fold(0, |last, k| if members[k].cost > members[last].cost { k } else { last })
}

/// The least and greatest cost, leaving out NaN and infinity, which would flatten every weight.
pub fn cost_range(members: &[Member]) -> (f64, f64) {
    let least = members[best_index(members)].cost;
    let known = members.iter().map(|member| member.cost).filter(|&cost| cost < LARGEST_COST);
    (least, known.fold(least, f64::max))
}

/// The customary positive weight of a cost of either sign.
pub fn fitness(cost: f64) -> f64 {
    if cost >= 0.0 { 1.0 / (1.0 + cost) } else { 1.0 - cost }
}

/// Swaps `trial` in if it is better, and says whether it was.
pub fn keep_better(member: &mut Member, trial: &mut Member) -> bool {
    let better = trial.cost < member.cost;
    if better {
        std::mem::swap(member, trial);
    }
    better
}

/// Copies `candidate` over `memory` if it is better, and says whether it was.
pub fn remember(memory: &mut Member, candidate: &Member) -> bool {
    let better = candidate.cost < memory.cost;
    if better {
        memory.clone_from(candidate);
    }
    better
}

/// As [`remember`], but a candidate that is as good is copied too. A leader that is kept this way
/// moves on across a plateau.
pub fn remember_latest(memory: &mut Member, candidate: &Member) -> bool {
    let as_good = candidate.cost <= memory.cost;
    if as_good {
        memory.clone_from(candidate);
    }
    as_good
}

/// Makes `children` the population, with the `elites` best of the sorted `parents` in the place
/// of the worst children. `parents` ends sorted.
pub fn succeed(parents: &mut Vec<Member>, children: &mut Vec<Member>, elites: usize) {
    sort(children);
    let kept = children.len() - elites;
    children[kept..].swap_with_slice(&mut parents[..elites]);
    std::mem::swap(parents, children);
    sort(parents);
}

/// Shares `total` items in proportion to `weights`, at least one each.
pub fn apportion(weights: &[f64], total: usize) -> Vec<usize> {
    let sum: f64 = weights.iter().sum();
    let due = |k: usize| if sum > 0.0 { weights[k] / sum * total as f64 } else { 0.0 };
    let mut counts = vec![1; weights.len()];
    for _ in weights.len()..total {
        let owed = |k: usize| due(k) - counts[k] as f64;
        let next =
            (1..weights.len()).fold(0, |most, k| if owed(k) > owed(most) { k } else { most });
        counts[next] += 1;
    }
    counts
}

/// Draws indices in proportion to weights, uniformly if they are all 0.
#[derive(Default)]
pub struct Roulette {
    cumulative: Vec<f64>,
}

impl Roulette {
    pub fn load(&mut self, weights: impl Iterator<Item = f64>) {
        self.cumulative.clear();
        self.cumulative.extend(weights.scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        }));
    }

    #[inline]
    pub fn spin(&self, random: &mut Random) -> usize {
        let last = self.cumulative.len() - 1;
        let total = self.cumulative[last];
        if total <= 0.0 {
            return random.index(last + 1);
        }
        let mark = random.uniform() * total;
        self.cumulative.partition_point(|&sum| sum <= mark).min(last)
    }
}

#[inline]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    squared_distance(a, b).sqrt()
}

/// `out += scale * (to - from)`.
#[inline]
pub fn add_pull(out: &mut [f64], scale: f64, to: &[f64], from: &[f64]) {
    rowwise!(mut [out], [to, from], [scale] => out = out + scale * (to - from));
}

/// `x += reach * U * (goal - x)`, with a fresh uniform number in each coordinate.
#[inline]
pub fn approach(x: &mut [f64], goal: &[f64], reach: f64, random: &mut Random) {
    let [shares] = random.vectors(x.len());
    rowwise!(mut [x], [goal, shares], [reach] => x = x + reach * shares * (goal - x));
}

/// Gives each coordinate of `x` the value that it has in one of `members`. `donors` say which, as
/// numbers whose whole part is the member's index.
#[inline]
pub fn inherit(x: &mut [f64], members: &[Member], donors: &[f64]) {
    for (j, (x, &donor)) in x.iter_mut().zip(donors).enumerate() {
        *x = members[(donor as u32 as usize).min(members.len() - 1)].x[j];
    }
}

/// The draws of binomial crossover: a coordinate comes from the mutant where its draw is under the
/// rate, which one of them is at any rate.
#[inline(always)]
pub fn crossover_draws(lanes: impl Lanes, length: usize, random: &mut Random) -> &[f64] {
    let sure = random.index(length);
    let [draws] = random.vectors_on(lanes, length);
    draws[sure] = -1.0;
    draws
}

/// Fills `out` with `x` as shares of the box, so that distances do not depend on units.
#[inline]
pub fn to_shares(x: &[f64], width: &[f64], out: &mut [f64]) {
    rowwise!(mut [out], [x, width], [zero = 0.0] => out = zero.if_less(width, x / width, zero));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn apportion_follows_the_weights_and_leaves_no_one_out() {
        assert_eq!(apportion(&[6.0, 3.0, 1.0], 20), [12, 6, 2]);
        assert_eq!(apportion(&[1.0, 0.0, 0.0], 5), [3, 1, 1]);
        assert_eq!(apportion(&[0.0, 0.0], 6), [3, 3]);
    }

    #[test]
    fn roulette_follows_the_weights() {
        let (mut roulette, mut random) = (Roulette::default(), Random::new(1, 0));
        roulette.load([1.0, 0.0, 3.0].into_iter());
        let mut counts = [0; 3];
        (0..4000).for_each(|_| counts[roulette.spin(&mut random)] += 1);
        assert!(counts[1] == 0 && (900..1100).contains(&counts[0]), "{counts:?}");
    }
}
