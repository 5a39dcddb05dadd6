//! The method on small programs whose answers are known.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use super::InteriorPoint;
use super::ldl::Ldl;
use crate::program::formula::Formula;
use crate::program::pattern::Pattern;
use crate::program::sparse::{Program, Request, Solution, Solver, Status};
use crate::river::curve::Curve;
use crate::river::interval::Interval;
use crate::search::random::Random;
use crate::search::run::Monitor;

fn solver(monitor: &Monitor) -> InteriorPoint<'_> {
    InteriorPoint { monitor, deadline: None, counts_iterations: true, log: None }
}

fn solve(program: &Program) -> Solution {
    solver(&Monitor::default()).solve(program, Request::accurate(1e-9, 1.0)).unwrap()
}

fn blank<'a>() -> Program<'a> {
    Program { cost_unit: 1.0, ..Default::default() }
}

fn add_row(program: &mut Program, range: Interval, parts: &[(usize, f64)]) -> usize {
    let row = program.row(range, 1.0);
    parts.iter().for_each(|&(column, factor)| program.add(row, column, factor));
    row
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6 * (1.0 + b.abs()));
    assert!(is_near, "{found:?} is not {expected:?}");
}

/// The most of 3x + 5y, with x <= 4, 2y <= 12 and 3x + 2y <= 18.
fn linear<'a>() -> Program<'a> {
    let mut program = blank();
    let [x, y] = [0; 2].map(|_| program.variable(Interval::at_least(0.0), 0.0, 1.0));
    program.charge(x, -3.0);
    program.charge(y, -5.0);
    add_row(&mut program, Interval::at_most(4.0), &[(x, 1.0)]);
    add_row(&mut program, Interval::at_most(12.0), &[(y, 2.0)]);
    add_row(&mut program, Interval::at_most(18.0), &[(x, 3.0), (y, 2.0)]);
    program
}

#[test]
fn a_linear_program_gives_its_vertex_and_its_prices() {
    let found = solve(&linear());
    assert_eq!(found.status, Status::Solved);
    assert_near(&found.values, &[2.0, 6.0]);
    assert_near(&found.multipliers, &[0.0, 1.5, 1.0]);
}

#[test]
fn a_repeated_equation_does_no_harm() {
    // The least of x^2 + 2y^2 with x + y = 3.
    let (square, mut program) = (Curve::Polynomial(vec![0.0, 0.0, 1.0]), blank());
    let [x, y] = [0; 2].map(|_| program.variable(Interval::ANY, 50.0, 1.0));
    program.add_formula(None, 1.0, Formula::Curve(&square), &[x]);
    program.add_formula(None, 2.0, Formula::Curve(&square), &[y]);
    for _ in 0..2 {
        add_row(&mut program, Interval::point(3.0), &[(x, 1.0), (y, 1.0)]);
    }
    let found = solve(&program);
    assert_near(&found.values, &[2.0, 1.0]);
    assert_near(&[found.multipliers.iter().sum()], &[-4.0]);
}

#[test]
fn a_curved_row_is_followed_from_far_outside() {
    // The most of 3x + 4y within the circle of radius 5.
    let (square, mut program) = (Curve::Polynomial(vec![0.0, 0.0, 1.0]), blank());
    let circle = program.row(Interval::at_most(25.0), 1.0);
    for gain in [3.0, 4.0] {
        let column = program.variable(Interval::new(-100.0, 100.0), -60.0, 1.0);
        program.charge(column, -gain);
        program.add_formula(Some(circle), 1.0, Formula::Curve(&square), &[column]);
    }
    let found = solve(&program);
    assert_near(&found.values, &[3.0, 4.0]);
    assert_near(&found.multipliers, &[0.5]);
}

#[test]
fn it_leaves_a_maximum_for_a_minimum() {
    // (x^2 - 1)^2 has a maximum at 0, where a plain Newton step from 0.1 would lead.
    let (wells, mut program) = (Curve::Polynomial(vec![1.0, 0.0, -2.0, 0.0, 1.0]), blank());
    let x = program.variable(Interval::new(-9.0, 9.0), 0.1, 1.0);
    program.add_formula(None, 1.0, Formula::Curve(&wells), &[x]);
    let found = solve(&program);
    assert_eq!(found.status, Status::Solved);
    assert_near(&[found.values[0].abs()], &[1.0]);
}

#[test]
fn a_store_far_larger_than_its_flows_is_emptied_in_the_best_periods() {
    // It gains 1 in each period and must end as it began, so the dearer half get 2 each.
    let (periods, mut program) = (1000, blank());
    let mut before = program.variable(Interval::point(1e4), 1e4, 1e4);
    let price = |t: usize| 1.0 + (t * 37 % periods) as f64 / periods as f64;
    let releases = (0..periods).map(|t| {
        let after =
            program.variable(Interval::new(if t + 1 < periods { 0.0 } else { 1e4 }, 2e4), 1e4, 1e4);
        let release = program.variable(Interval::new(0.0, 2.0), 1.0, 1.0);
        program.charge(release, -price(t));
        add_row(
            &mut program,
            Interval::point(1.0),
            &[(after, 1.0), (before, -1.0), (release, 1.0)],
        );
        before = after;
        release
    });
    let (releases, found): (Vec<usize>, _) = (releases.collect(), solve(&program));
    for (t, &release) in releases.iter().enumerate() {
        assert!((found.values[release] - if price(t) >= 1.5 { 2.0 } else { 0.0 }).abs() < 1e-3);
    }
}

#[test]
fn rows_that_cannot_be_kept_are_not_called_solved() {
    let mut program = linear();
    add_row(&mut program, Interval::at_least(11.0), &[(0, 1.0), (1, 1.0)]);
    let found = solve(&program);
    assert_eq!((found.status, found.keeps_rows), (Status::Infeasible, false));
}

#[test]
fn a_cost_without_a_least_value_is_not_called_solved() {
    let mut program = blank();
    let x = program.variable(Interval::at_least(0.0), 1.0, 1.0);
    program.charge(x, -1.0);
    assert_eq!(solve(&program).status, Status::Unbounded);
}

#[test]
fn it_logs_each_step_and_takes_none_after_an_interruption() {
    let (monitor, lines) = (Monitor::default(), Mutex::new(Vec::new()));
    let log = |line: String| {
        monitor.interrupted.store(line.starts_with("     1 "), Relaxed);
        lines.lock().unwrap().push(line);
    };
    let logging = InteriorPoint { log: Some(&log), ..solver(&monitor) };
    assert!(logging.solve(&linear(), Request::accurate(1e-9, 1.0)).is_none());
    assert_eq!(lines.lock().unwrap()[0], "  2 variables, 3 rows");
    assert_eq!(monitor.evaluations.load(Relaxed), 2);
}

#[test]
fn the_factors_solve_a_system_and_count_its_positive_pivots() {
    let (size, positive, mut random) = (40, 25, Random::new(1, 0));
    let sign = |k: u32| if k < positive { 1.0 } else { -1.0 };
    let mut entries: Vec<[u32; 2]> = (0..size).map(|k| [k, k]).collect();
    let mut values: Vec<f64> = (0..size).map(|k| 20.0 * sign(k)).collect();
    for column in 1..size {
        for _ in 0..3 {
            entries.push([random.index(column as usize) as u32, column]);
            values.push(random.uniform());
        }
    }
    let expected: Vec<f64> = (0..size).map(|_| random.uniform()).collect();
    let pattern = Pattern::of(&entries, size as usize);
    let (mut stored, mut right) = (vec![0.0; pattern.rows.len()], vec![0.0; size as usize]);
    for ((entry, value), &place) in entries.iter().zip(&values).zip(&pattern.places) {
        let [i, j] = entry.map(|k| k as usize);
        stored[place as usize] += value;
        right[i] += value * expected[j];
        right[j] += if i == j { 0.0 } else { value * expected[i] };
    }
    let signs = (0..size).map(|k| sign(k) as f32).collect();
    let mut factors = Ldl::new(&pattern, signs, &|| false).unwrap();
    assert_eq!(factors.factor(&pattern, &stored, 0.0, &|| false), Some(positive as usize));
    factors.solve(&mut right);
    assert_near(&right, &expected);
}
