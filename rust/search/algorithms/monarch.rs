use super::prelude::*;

pub const METHOD: Method = Method {
    name: "monarch",
    title: "Monarch butterfly optimisation",
    source: "Wang, Deb and Cui 2015",
    parameters: &[
        population(50, 4),
        share("migration", 5.0 / 12.0, "share of the butterflies in land 1 (p)"),
        real("migration_period", 1.2, [0.0, 10.0], "migration period (peri)"),
        share("adjusting_rate", 5.0 / 12.0, "chance that a copied coordinate does not fly (BAR)"),
        real("step", 0.01, [0.0, 10.0], "walk step, as a share of the box (Smax)"),
        count("elites", 2, [0, MOST_MEMBERS], "best members carried over").up_to("population", 0.5),
    ],
    start: |settings, run| {
        let size = settings.count("population");
        let mut butterflies = run.populate(size);
        sort(&mut butterflies);
        Box::new(Monarch {
            migration: settings.real("migration"),
            period: settings.real("migration_period"),
            adjusting_rate: settings.real("adjusting_rate"),
            step: settings.real("step"),
            elites: settings.count("elites"),
            butterflies,
            young: run.blank(size),
        })
    },
};

struct Monarch {
    migration: f64,
    period: f64,
    adjusting_rate: f64,
    step: f64,
    elites: usize,
    butterflies: Vec<Member>,
    young: Vec<Member>,
}

impl Algorithm for Monarch {
    fn step(&mut self, run: &mut Run) {
        let Monarch { migration, period, adjusting_rate, .. } = *self;
        let size = self.butterflies.len();
        let border = ((migration * size as f64).ceil() as usize).clamp(1, size - 1);
        let (first, second) = self.butterflies.split_at(border);
        let (iterations, width) = (run.expected_iterations(size), &run.bounds.width);
        let step = self.step / (run.iteration as f64).powi(2);
        run.breed(&mut self.young, |turn, x| {
            let random = turn.random;
            if turn.index < border {
                for (j, x) in x.iter_mut().enumerate() {
                    let land = if random.uniform() * period <= migration { first } else { second };
                    *x = land[random.index(land.len())].x[j];
                }
                return;
            }
            let flights = (-2.0 * iterations * (1.0 - random.uniform()).ln()).ceil();
            for (j, x) in x.iter_mut().enumerate() {
                if random.uniform() <= migration {
                    *x = first[0].x[j];
                } else {
                    *x = second[random.index(second.len())].x[j];
                    if random.uniform() > adjusting_rate {
                        *x += step * width[j] * (flights * random.cauchy() - 0.5);
                    }
                }
            }
        });
        succeed(&mut self.butterflies, &mut self.young, self.elites);
    }
}
