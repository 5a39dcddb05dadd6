//! The ways of stepping through time, each against the simulator.

use super::schedule::simulate;
use crate::river::examples::{Draws, random_run};
use crate::river::interval::Interval;
use crate::river::period::Period;
use crate::river::quantity::Quantity;
use crate::river::resume::Ending;
use crate::river::state::State;

fn assert_close(found: f64, expected: f64, seed: u64) {
    assert!((found - expected).abs() <= 1e-9, "seed {seed}: {found} is not {expected}");
}

#[test]
fn one_period_equals_the_simulator() {
    for seed in 0..200 {
        let (river, schedule) = random_run(&mut Draws::new(seed));
        let run = simulate(&river, schedule.clone());
        let mut period = Period::new(&river, 0.0);
        for t in 0..river.periods {
            period.t = t;
            for (site, reservoir) in river.reservoirs.iter().enumerate() {
                period.start[site] = run.storage.start_of(site, t);
                period.spill[site] = schedule.spill[(site, t)];
                for outlet in reservoir.outlets.clone() {
                    period.releases[outlet] = schedule.releases[(outlet, t)];
                }
                let water = reservoir.water_on_hand(t, period.start[site], run.inflow[(site, t)]);
                period.step(&river, site, water);
            }
            period.generate_and_pump(&river);
            let of_sites = [Quantity::Storage, Quantity::Level, Quantity::Spill, Quantity::Outflow];
            let quantities = (0..river.reservoirs.len())
                .flat_map(|site| of_sites.map(|quantity| quantity(site)))
                .chain((0..river.outlets.len()).map(Quantity::Power));
            for quantity in quantities {
                assert_close(period.value(quantity), run.value(&river, quantity, t), seed);
            }
        }
    }
}

#[test]
fn a_run_that_is_cut_and_resumed_from_its_state_equals_the_whole_run() {
    for seed in 0..200 {
        let (river, schedule) = random_run(&mut Draws::new(seed));
        let whole = simulate(&river, schedule.clone());
        let mut state: State = river.start.clone();
        for cut in 1..river.periods {
            state.follow(&river, &whole, cut - 1..cut);
            let rest = cut..river.periods;
            let nothing_later = |_: &_, _| Interval::ZERO;
            let resumed = river.resumed(rest.clone(), state.clone(), Ending::Kept, &nothing_later);
            let run = simulate(&resumed, schedule.cut(rest.clone()));
            for (&found, &expected) in run.power.flat().iter().zip(whole.power.cut(rest).flat()) {
                assert_close(found, expected, seed);
            }
            for site in 0..river.reservoirs.len() {
                let end = run.storage[(site, resumed.periods)];
                assert_close(end, whole.storage[(site, river.periods)], seed);
            }
            let later: Vec<_> = whole.violations.iter().filter(|own| own.period >= cut).collect();
            assert_eq!(run.violations.len(), later.len(), "seed {seed}");
            for (found, expected) in run.violations.iter().zip(later) {
                assert_eq!(found.period + cut, expected.period);
                assert_close(found.excess, expected.excess, seed);
            }
        }
    }
}
