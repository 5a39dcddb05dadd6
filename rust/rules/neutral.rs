//! After a fit: neutral values for the numbers of a rule that made no difference in training. A
//! search leaves those wherever chance put them.

use std::ops::Range;

use super::fitting::Fitting;
use crate::lanes::MOST_LANES;
use crate::search::problem::{Bounds, Evaluator, Member, Problem};

/// A storage makes no difference if it can move up or down by this share of its range at no cost.
const NUDGE: f64 = 0.01;

/// A place among the rule's numbers, and a new value for it.
type Change = (usize, f64);

struct Trials<'a> {
    evaluator: Box<dyn Evaluator + 'a>,
    kept: Member,
    must_stop: &'a dyn Fn() -> bool,
}

impl Trials<'_> {
    /// The rule with the first set of changes that leaves it as good.
    fn first_as_good(&mut self, options: impl IntoIterator<Item = Vec<Change>>) -> Option<Member> {
        if (self.must_stop)() {
            return None;
        }
        let changed = |changes: Vec<Change>| {
            let mut member = self.kept.clone();
            changes.into_iter().for_each(|(place, value)| member.x[place] = value);
            member
        };
        let mut members: Vec<Member> = options.into_iter().map(changed).collect();
        self.evaluator.evaluate(&mut members);
        members.into_iter().find(|own| own.cost <= self.kept.cost + 1e-12 * self.kept.cost.abs())
    }

    fn take_first_as_good(&mut self, options: impl IntoIterator<Item = Vec<Change>>) -> bool {
        self.first_as_good(options).map(|member| self.kept = member).is_some()
    }
}

/// The value of `season` on the straight line between the nearest seasons on either side that
/// `matter`, round the year. Their mean if none does.
fn in_line(values: &[f64], matter: &[bool], season: usize) -> f64 {
    let count = values.len();
    let ahead = (1..=count).find(|k| matter[(season + k) % count]);
    let behind = (1..=count).find(|k| matter[(season + count - k) % count]);
    let Some((a, b)) = ahead.zip(behind) else { return values.iter().sum::<f64>() / count as f64 };
    let (next, last) = (values[(season + a) % count], values[(season + count - b) % count]);
    last + (next - last) * b as f64 / (a + b) as f64
}

/// The numbers of one dam, or of one set of zones.
pub struct Block {
    pub numbers: Range<usize>,
    /// Those among them that are a storage for each season.
    pub curves: Vec<Range<usize>>,
}

/// The numbers `x`, changed only where that costs nothing in training. A block gets all the numbers
/// that the search started from, if it can. Otherwise each number gets its own, but for a storage by
/// season, which moves into line with the seasons that make a difference. Once told to stop, it
/// changes no more.
pub fn neutralised(
    fitting: &Fitting,
    x: &[f64],
    blocks: &[Block],
    must_stop: &dyn Fn() -> bool,
) -> Vec<f64> {
    let mut trials =
        Trials { evaluator: fitting.evaluator(), kept: Member::new(x.into()), must_stop };
    trials.evaluator.evaluate(std::slice::from_mut(&mut trials.kept));
    let neutral = |place: usize| (place, fitting.start[place]);
    for Block { numbers, curves } in blocks {
        if trials.take_first_as_good([numbers.clone().map(neutral).collect()]) {
            continue;
        }
        for place in numbers.clone().filter(|place| !curves.iter().any(|own| own.contains(place))) {
            trials.take_first_as_good([vec![neutral(place)]]);
        }
        for curve in curves {
            if !trials.take_first_as_good([curve.clone().map(neutral).collect()]) {
                bring_into_line(&mut trials, curve.clone(), fitting.bounds());
            }
        }
    }
    trials.kept.x.to_vec()
}

/// Moves the `storages` of the seasons that make no difference.
fn bring_into_line(trials: &mut Trials, storages: Range<usize>, bounds: &Bounds) {
    let (first, seasons) = (storages.start, storages.len());
    let fitted = trials.kept.x[storages.clone()].to_vec();
    let matters = |(place, &value): (usize, &f64)| {
        let nudged = [-NUDGE, NUDGE].map(|nudge| value + nudge * bounds.width[place]);
        let inside =
            nudged.into_iter().filter(|x| (bounds.lower[place]..=bounds.upper[place]).contains(x));
        trials.first_as_good(inside.map(|x| vec![(place, x)])).is_none()
    };
    let matter: Vec<bool> = storages.zip(&fitted).map(matters).collect();
    for season in (0..seasons).filter(|&season| !matter[season]) {
        let (goal, value) = (in_line(&fitted, &matter, season), fitted[season]);
        let short_of_goal = |k: usize| goal + (value - goal) * k as f64 / MOST_LANES as f64;
        trials
            .take_first_as_good((0..MOST_LANES).map(|k| vec![(first + season, short_of_goal(k))]));
    }
}
