//! Made-up rivers for tests.

use super::band::Band;
use super::by_period::ByPeriod;
use super::curve::Curve;
use super::ensemble::Ensemble;
use super::expression::{Expression, Part};
use super::flow_curve::{FlowCurve, Gives};
use super::interval::Interval;
use super::limit::{Limit, Windows};
use super::plant::Plant;
use super::pump::Pump;
use super::quantity::Quantity;
use super::records::Records;
use super::spillway::Spillway;
use super::state::{LastFlows, State, Transit};
use super::system::{Destination, Evaporation, Outlet, Reservoir, River, Routing};
use super::total::{Total, Used, Window};
use super::trajectory::Schedule;

/// Numbers that follow from a seed.
pub struct Draws(rand_xoshiro::Xoshiro256Plus);

impl Draws {
    pub fn new(seed: u64) -> Draws {
        Draws(rand::SeedableRng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        rand::RngExt::random_range(&mut self.0, low..high)
    }

    pub fn under(&mut self, count: usize) -> usize {
        rand::RngExt::random_range(&mut self.0, 0..count)
    }

    fn series(&mut self, periods: usize, low: f64, high: f64) -> Vec<f64> {
        (0..periods).map(|_| self.between(low, high)).collect()
    }
}

/// A lake without outlets or inflow.
pub fn lake(periods: usize, level: Curve) -> Reservoir {
    Reservoir {
        name: String::new(),
        local_inflow: vec![0.0; periods],
        inflow: vec![0.0; periods],
        water: 0.0,
        downstream: None,
        routing: Routing { shares: vec![(0, 1.0)], cyclic: false },
        initial: 0.0,
        floor: vec![0.0; periods],
        capacity: vec![100.0; periods],
        level: Some(level),
        evaporation: None,
        spillway: Spillway::Gated,
        outlets: 0..0,
    }
}

/// A river without records, whose periods pass these volumes for a unit of flow.
pub fn river(reservoirs: Vec<Reservoir>, outlets: Vec<Outlet>, volume_per_flow: Vec<f64>) -> River {
    let mut river = River {
        periods: volume_per_flow.len(),
        order: (0..reservoirs.len()).collect(),
        reservoirs,
        outlets,
        records: Records::default(),
        start: State::default(),
        weights: Vec::new(),
        goals: Default::default(),
        criteria: Vec::new(),
        flow_per_volume: volume_per_flow.iter().map(|volume| 1.0 / volume).collect(),
        cumecs_per_volume: volume_per_flow.iter().map(|volume| 0.9 / volume).collect(),
        volume_per_flow,
        ensemble: Ensemble::single(),
    };
    river.edit_records(|_, _| ());
    river
}

/// A plant with a tailwater curve.
pub fn plant(periods: usize, tailwater: Curve) -> Plant {
    Plant {
        capacity: 4.0,
        available: vec![4.0; periods],
        capacity_curve: None,
        coefficient: 0.009,
        efficiency: None,
        flow_curve: None,
        tailwater: Some(tailwater),
        given_head: vec![-0.1; periods],
        head_loss: None,
        head_range: Interval::at_least(0.0),
        peak_flow: Interval::point(f64::INFINITY),
    }
}

/// A plant with series, and half the time with curves too.
fn random_plant(periods: usize, draws: &mut Draws) -> Plant {
    let mut plant = Plant {
        available: draws.series(periods, 1.0, 4.0),
        given_head: draws.series(periods, -2.0, 0.0),
        ..plant(periods, Curve::Polynomial(vec![2.0, 0.05]))
    };
    if draws.under(2) == 0 {
        plant.capacity_curve = Some(Curve::level_beyond(&[[30.0, 1.0], [50.0, 3.0]]));
        plant.flow_curve = Some(FlowCurve::new(Gives::Efficiency, &[[1.0, 0.5], [7.0, 0.9]]));
        plant.head_loss = Some(Curve::Polynomial(vec![0.0, 0.0, 0.02]));
    }
    plant
}

/// An outlet of the first site into the river.
pub fn turbines(plant: Plant) -> Outlet {
    Outlet {
        name: String::new(),
        label: String::new(),
        reservoir: 0,
        to: Destination::River,
        returned: 1.0,
        closes_loop: false,
        benefit: None,
        demand: None,
        plant: Some(plant),
        pump: None,
    }
}

/// A plant into the river, and a diversion or a pump into the last site.
fn outlets_at(site: usize, sites: usize, periods: usize, draws: &mut Draws) -> [Outlet; 2] {
    let returned = draws.between(0.5, 1.5).min(1.0);
    let turbines = Outlet { reservoir: site, returned, ..turbines(random_plant(periods, draws)) };
    let mut second = Outlet { to: Destination::Outside, plant: None, ..turbines.clone() };
    if site + 1 < sites {
        second.to = Destination::Reservoir(sites - 1);
        second.pump = Some(Pump { capacity: 9.0, coefficient: 0.01, lift: None, head_loss: 5.0 });
    }
    [turbines, second]
}

/// Ramps, a sum over two sites, and a total of each kind on that sum.
fn limits_of(river: &River, draws: &mut Draws) -> Vec<Limit> {
    let periods = river.periods;
    let part = |quantity, weight, lag| Part { quantity, weight, lag };
    let on = |parts: Vec<Part>| Limit {
        expression: Expression::new(parts),
        ..Limit::on(Quantity::Spill(0), 0..periods, vec![Band::new(-3.0, 3.0); periods])
    };
    let ramp = |quantity| on(vec![part(quantity, 1.0, 0), part(quantity, -1.0, 1)]);
    let last_site = river.reservoirs.len() - 1;
    let sum =
        on(vec![part(Quantity::Release(1), 0.7, 0), part(Quantity::Outflow(last_site), 1.0, 0)]);
    let length = 1 + draws.under(7);
    let window =
        |end: usize| Window { first: end as isize - length as isize, end, used_before: 0.0 };
    let total = |place: usize, rolling: Option<usize>, windows: Vec<Window>| Limit {
        bands: vec![Band::new(1.0, 30.0); windows.len()],
        windows: Windows::Total(Total { place, rolling, windows }),
        ..sum.clone()
    };
    let ends = (1 + draws.under(length)..periods + length).step_by(length);
    let in_turn = ends.map(|end| Window { end: end.min(periods), ..window(end) }).collect();
    vec![
        ramp(Quantity::Outflow(0)),
        ramp(Quantity::Level(last_site)),
        on(vec![part(Quantity::Power(0), 1.0, 0), part(Quantity::Power(1), 1.0, 0)]),
        total(0, Some(length), (1..=periods).map(window).collect()),
        total(1, None, in_turn),
        sum,
    ]
}

/// Lakes in a row with evaporation, routing, plants, pumps and perhaps a free crest, and any schedule for them.
pub fn random_run(draws: &mut Draws) -> (River, Schedule) {
    let periods = 2 + draws.under(20);
    let sites = 1 + draws.under(3);
    let mut reservoirs = Vec::new();
    let mut outlets = Vec::new();
    for site in 0..sites {
        let lag = draws.under(4);
        let area = Curve::through(&[[0.0, 1.0], [40.0, 3.0], [100.0, 4.0]]);
        reservoirs.push(Reservoir {
            local_inflow: draws.series(periods, 0.0, 40.0),
            downstream: (site + 1 < sites).then_some(site + 1),
            routing: Routing { shares: vec![(lag, 0.6), (lag + 2, 0.3)], cyclic: false },
            evaporation: Some(Evaporation { area, depth: draws.series(periods, -0.1, 0.4) }),
            outlets: 2 * site..2 * site + 2,
            ..lake(periods, Curve::Polynomial(vec![30.0, 0.3, -0.001]))
        });
        outlets.extend(outlets_at(site, sites, periods, draws));
    }
    let mut river = river(reservoirs, outlets, draws.series(periods, 0.9, 1.1));
    if draws.under(2) == 0 {
        let points = [[60.0, 0.0], [70.0, 5.0], [90.0, 70.0]];
        let free = Spillway::free(&points, None, 100.0, &river.volume_per_flow);
        river.reservoirs[0].spillway = free.expect("a crest within the lake");
    }
    let added = limits_of(&river, draws);
    river.edit_records(|limits, _| limits.extend(added));
    let mut flows = |count: usize| draws.series(count, 0.0, 9.0);
    river.start_from(State {
        storage: vec![70.0; sites],
        last: LastFlows { releases: flows(2 * sites), spill: flows(sites), outflow: flows(sites) },
        in_transit: vec![Transit { sent: flows(1).into(), earlier_flow: 4.0 }; sites],
        totals: vec![
            Used { volumes: flows(6).into(), is_whole: true },
            Used { volumes: flows(1).into(), is_whole: true },
        ],
    });
    let releases = ByPeriod::from_flat(flows(2 * sites * periods), periods);
    let spill = ByPeriod::from_flat(flows(sites * periods), periods);
    (river, Schedule { releases, spill })
}
