//! The derivatives of every formula against finite differences.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::formula::{Formula, Station};
use crate::river::cost::Shape;
use crate::river::curve::Curve;
use crate::river::examples::{lake, plant, river, turbines};
use crate::river::flow_curve::{FlowCurve, Gives};
use crate::river::plant::Plant;
use crate::river::pump::Pump;

fn curve() -> impl Strategy<Value = Curve> {
    let table = |heights: Vec<f64>| {
        let points = heights.iter().enumerate().map(|(k, &y)| [0.4 * k as f64, y]);
        Curve::through(&points.collect::<Vec<_>>())
    };
    prop_oneof![
        prop::collection::vec(-1.0..1.0, 1..6).prop_map(Curve::Polynomial),
        prop::collection::vec(-1.0..1.0, 2..8).prop_map(table),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn derivatives_agree_with_finite_differences(
        curves in [curve(), curve(), curve()],
        x in [0.1..2.0, 0.1..2.0, 0.1..2.0, 0.1..2.0],
        exponent in prop_oneof![Just(2.0), 0.1..4.0],
        rounding in prop_oneof![Just(0.0), 0.1..1.0],
    ) {
        let lakes = vec![lake(1, curves[0].clone()), lake(1, curves[1].clone())];
        let plain = Plant { coefficient: 1.3, ..plant(1, curves[2].clone()) };
        let by_head = &Plant { efficiency: Some(curves[1].clone()), ..plain.clone() };
        let points = [[0.3, 0.4], [0.7, 0.9], [1.2, 0.8]];
        let by_flow = |gives| Plant {
            flow_curve: Some(FlowCurve::new(gives, &points)),
            head_loss: Some(curves[1].clone()),
            ..plain.clone()
        };
        let plants = [plain.clone(), by_flow(Gives::Efficiency), by_flow(Gives::Power)];
        let river = &river(lakes, plants.map(turbines).to_vec(), vec![1.25]);
        let pump = &Pump { capacity: 1.0, coefficient: 1.1, lift: None, head_loss: 0.1 };
        let of_plant = |outlet: usize| {
            let plant = river.plant_in(outlet, 0).unwrap();
            let station = Station { reservoir: &river.reservoirs[0], plant, t: 0 };
            [Formula::Head(station), Formula::UsefulFlow(station), Formula::Power(station)]
        };
        let (shape, units, step) = (Shape::Power(exponent), [1.0, 0.5, 2.0, 1.0], 1e-6);
        for formula in [
            Formula::Curve(&curves[0]),
            Formula::Shape(&shape),
            Formula::Lift(pump, [&river.reservoirs[0], &river.reservoirs[1]]),
            Formula::Pumping(pump, 0.7),
            Formula::Generating(by_head, 0.7),
        ].into_iter().chain((0..3).flat_map(of_plant)) {
            let here = formula.derivatives(&x, &units, rounding);
            let close = |a: f64, b: f64| (a - b).abs() <= 1e-5 * (1.0 + a.abs() + here.value.abs());
            let plain = formula.of(&[0, 1, 2, 3].map(|k| x[k] * units[k]));
            prop_assert!(rounding > 0.0 || close(here.value, plain));
            for j in 0..formula.arity() {
                let [ahead, behind] = [step, -step].map(|step| {
                    let mut moved = x;
                    moved[j] += step;
                    formula.derivatives(&moved, &units, rounding)
                });
                prop_assert!(close(here.slopes[j], (ahead.value - behind.value) / (2.0 * step)));
                for i in 0..=j {
                    let curvature = (ahead.slopes[i] - behind.slopes[i]) / (2.0 * step);
                    let used = if formula.couples(i, j) { here.curvatures[i][j] } else { 0.0 };
                    prop_assert!(close(used, curvature));
                }
            }
        }
    }
}
