//! Runs the differential evolution of fcmaes-core on the four-reservoir case under a penalty.
//!
//! It reads numbers from standard input, as `peers.py` writes them, and prints the seconds, the
//! evaluations, the best cost and the best point.

use std::array::from_fn;
use std::io::{read_to_string, stdin};
use std::time::Instant;

use fcmaes_core::{De, DeParams, Fitness};

// The sizes are constants, so that the compiler can unroll the objective.
const SITES: usize = 4;
const PERIODS: usize = 12;

type Table = [[f64; PERIODS]; SITES];

fn main() {
    let text = read_to_string(stdin()).expect("input");
    let mut numbers = text.split_whitespace().map(|word| word.parse::<f64>().expect("a number"));
    let mut next = || numbers.next().expect("enough numbers");
    let [evaluations, seed, population, weight] = from_fn(|_| next());
    // Each reservoir's downstream neighbour. One beyond the last stands for the sea.
    let below: [usize; SITES] = from_fn(|_| next() as usize);
    let [inflow, least, most, start, end, low, high, benefit]: [Table; 8] =
        from_fn(|_| from_fn(|_| from_fn(|_| next())));

    let cost = |x: &[f64]| {
        let (releases, mut arrivals) =
            (&x.as_chunks::<PERIODS>().0[..SITES], [[0.0; PERIODS]; SITES + 1]);
        let (mut breaches, mut earned, mut missed) = ([0.0; PERIODS], [0.0; PERIODS], 0.0);
        for r in 0..SITES {
            let mut storage = start[r][0];
            let storages: [f64; PERIODS] = from_fn(|t| {
                storage += inflow[r][t] + arrivals[r][t] - releases[r][t];
                storage
            });
            for t in 0..PERIODS {
                let (under, over) = (least[r][t] - storages[t], storages[t] - most[r][t]);
                let outside = if under > over { under } else { over };
                breaches[t] += if outside > 0.0 { outside * outside } else { 0.0 };
                earned[t] += benefit[r][t] * releases[r][t];
                arrivals[below[r]][t] += releases[r][t];
            }
            missed += (storage - end[r][0]).powi(2);
        }
        weight * (breaches.iter().sum::<f64>() + missed) - earned.iter().sum::<f64>()
    };
    let bounds = Fitness::bounded(SITES * PERIODS, 1, low.as_flattened(), high.as_flattened());
    let settings = DeParams {
        popsize: population as i32,
        max_evaluations: evaluations as u64,
        seed: seed as u64,
        ..Default::default()
    };
    let started = Instant::now();
    let found = De::new(bounds, &[], &[], None, &settings).optimize(&cost);
    println!("{} {} {}", started.elapsed().as_secs_f64(), found.evaluations, found.y);
    found.x.iter().for_each(|x| println!("{x}"));
}
