//! Comparison of members with several objectives. Their `cost` is the violation of the limits.

use super::problem::Member;

/// The smaller violation wins; between equals, no worse in every objective and better in one.
pub fn dominates(a: &Member, b: &Member) -> bool {
    if a.cost != b.cost {
        return a.cost < b.cost;
    }
    let pairs = || a.objectives.iter().zip(&b.objectives);
    pairs().all(|(a, b)| a <= b) && pairs().any(|(a, b)| a < b)
}

/// Peels `members` into fronts of indices, the non-dominated one first.
pub fn fronts(members: &[Member]) -> Vec<Vec<usize>> {
    // In this order no member dominates an earlier one, so each is placed once and for all.
    let mut order: Vec<usize> = (0..members.len()).collect();
    order.sort_by(|&a, &b| {
        let (a, b) = (&members[a], &members[b]);
        let pairs = a.objectives.iter().zip(&b.objectives);
        pairs.fold(a.cost.total_cmp(&b.cost), |order, (a, b)| order.then(a.total_cmp(b)))
    });
    let mut fronts: Vec<Vec<usize>> = Vec::new();
    for index in order {
        let beaten = |front: &Vec<usize>| {
            front.iter().rev().any(|&other| dominates(&members[other], &members[index]))
        };
        let place = fronts.partition_point(beaten);
        if place == fronts.len() {
            fronts.push(Vec::new());
        }
        fronts[place].push(index);
    }
    fronts
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_front_is_what_only_earlier_fronts_dominate(
            points in prop::collection::vec((0..2_u8, [0..5_u8, 0..5, 0..5]), 1..30)
        ) {
            let members: Vec<Member> = points.iter().map(|(cost, values)| Member {
                x: Default::default(), cost: f64::from(*cost), objectives: values.map(f64::from).to_vec(),
            }).collect();
            let mut left: Vec<usize> = (0..members.len()).collect();
            for mut front in fronts(&members) {
                let free = |&k: &usize| !left.iter().any(|&o| dominates(&members[o], &members[k]));
                let expected: Vec<usize> = left.iter().copied().filter(free).collect();
                front.sort_unstable();
                prop_assert_eq!(&front, &expected);
                left.retain(|k| !front.contains(k));
            }
            prop_assert!(left.is_empty());
        }
    }
}
