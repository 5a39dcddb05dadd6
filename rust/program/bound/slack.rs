//! What a move between two intervals gains by choosing its storages within them.
//!
//! If each interval has a price of its own, beyond the site's one price, a move pays the start's for the
//! water that it begins with and earns the end's for what it ends with. For a given amount that
//! leaves, it picks the cheapest storages and inflow. That is a convex cost of three straight pieces.

use super::convex::Convex;
use crate::river::interval::Interval;

/// A range of volumes, and what a unit more than its middle is worth beyond the site's one price.
#[derive(Clone, Copy)]
pub struct Priced {
    pub volumes: Interval,
    pub premium: f64,
}

impl Priced {
    /// The most that a choice within the range can gain against its middle.
    #[inline(always)]
    pub fn most_gained(&self) -> f64 {
        0.5 * self.premium.abs() * self.volumes.width()
    }
}

/// The least of `stage` plus that cost, for an amount that leaves within `leaving`.
pub fn least_with_premiums(
    stage: &Convex,
    start: Priced,
    inflow: Interval,
    end: Priced,
    leaving: Interval,
) -> f64 {
    // The least leaves if it starts lowest and ends highest. More leaves by the cheapest way first.
    let least_leaving = start.volumes.low + inflow.low - end.volumes.high;
    let mut cost =
        -0.5 * (start.premium * start.volumes.width() + end.premium * end.volumes.width());
    let mut ways = [start, end, Priced { volumes: inflow, premium: 0.0 }];
    ways.sort_unstable_by(|a, b| a.premium.total_cmp(&b.premium));

    let mut best = least_leaving;
    for way in &ways {
        let wanted = stage.lowest_when_tilted(way.premium);
        let most = best + way.volumes.width();
        best = wanted.max(best).min(most);
        if wanted < most {
            break;
        }
    }
    let chosen = leaving.nearest(best);
    let mut more = chosen - least_leaving;
    for way in &ways {
        let taken = more.min(way.volumes.width()).max(0.0);
        cost += way.premium * taken;
        more -= taken;
    }
    cost + stage.at(chosen)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn it_matches_trying_every_whole_number(
            heights in prop::collection::vec(-9.0..9.0, 13),
            widths in [0..5_i32, 0..5_i32, 0..3_i32],
            premiums in [-3.0..3.0, -3.0..3.0],
            lowest_end in 0..6_i32,
        ) {
            let stage = Convex::under((0..13).map(|x| [f64::from(x), heights[x as usize]]));
            let range = |low: i32, width: i32| Interval::new(f64::from(low), f64::from(low + width));
            let start = Priced { volumes: range(5, widths[0]), premium: premiums[0] };
            let end = Priced { volumes: range(lowest_end, widths[1]), premium: premiums[1] };
            let inflow = range(1, widths[2]);
            let mut expected = f64::INFINITY;
            for (a, b, c) in (0..=widths[0]).flat_map(|a| {
                (0..=widths[1]).flat_map(move |b| (0..=widths[2]).map(move |c| (a, b, c)))
            }) {
                let leaving = 5 + a + 1 + c - lowest_end - b;
                let from_middle = |k: i32, width: i32| f64::from(k) - 0.5 * f64::from(width);
                if (0..13).contains(&leaving) {
                    let paid = premiums[0] * from_middle(a, widths[0]) - premiums[1] * from_middle(b, widths[1]);
                    expected = expected.min(stage.at(f64::from(leaving)) + paid);
                }
            }
            let leaving = (start.volumes + inflow - end.volumes).intersect(range(0, 12));
            prop_assert!((least_with_premiums(&stage, start, inflow, end, leaving) - expected).abs() < 1e-9);
        }
    }
}
