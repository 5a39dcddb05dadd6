//! The worst tail of some outcomes, whose mean is the conditional value at risk.

/// How many of `count` equally likely outcomes their worst `share` is, rounded up.
pub fn tail_count(share: f64, count: usize) -> usize {
    (share * count as f64 - 1e-9).ceil().max(1.0) as usize
}

/// For each outcome, the share of its chance that lies in the tail: that of the highest `costs`,
/// whose `chances` add up to `tail`. Of equal costs, the earlier counts first.
pub fn shares_in_tail(costs: &[f64], chances: &[f64], tail: f64) -> Vec<f64> {
    let mut worst_first: Vec<usize> = (0..costs.len()).collect();
    worst_first.sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
    let mut shares = vec![0.0; costs.len()];
    let mut left = tail;
    for outcome in worst_first.into_iter().filter(|&outcome| chances[outcome] > 0.0) {
        shares[outcome] = (left / chances[outcome]).clamp(0.0, 1.0);
        left -= chances[outcome];
    }
    shares
}

/// The weights that give the mean over the worst `share` of the probability. Where the outcomes are
/// equally likely, the tail is rounded up to whole ones.
pub fn tail_weights(costs: &[f64], probabilities: &[f64], share: f64) -> Vec<f64> {
    let shares = shares_in_tail(costs, probabilities, rounded_share(share, probabilities));
    let weights: Vec<f64> = shares.iter().zip(probabilities).map(|(own, p)| own * p).collect();
    let sum: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / sum).collect()
}

/// `share`, rounded up to whole outcomes if their `probabilities` are equal.
pub fn rounded_share(share: f64, probabilities: &[f64]) -> f64 {
    let count = probabilities.len();
    let are_equal = probabilities.iter().all(|own| (own - probabilities[0]).abs() < 1e-12);
    if are_equal { tail_count(share, count) as f64 / count as f64 } else { share }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_takes_the_worst_whole_and_the_next_in_part() {
        let weights = tail_weights(&[1.0, 9.0, 5.0, 99.0], &[0.5, 0.125, 0.375, 0.0], 0.25);
        assert_eq!(weights, [0.0, 0.5, 0.5, 0.0]);
    }

    #[test]
    fn of_equally_likely_outcomes_the_tail_is_whole_ones() {
        assert_eq!(tail_weights(&[1.0, 9.0, 5.0, 2.0], &[0.25; 4], 0.3), [0.0, 0.5, 0.5, 0.0]);
    }
}
