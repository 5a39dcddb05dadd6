use super::prelude::*;

pub const METHOD: Method = Method {
    name: "bee-colony",
    title: "Artificial bee colony",
    source: "Karaboga 2005",
    parameters: &[
        population(25, 2),
        real(
            "patience",
            1.0,
            [0.0, 1e3],
            "failures before a source is left, in population x variables",
        ),
    ],
    start: |settings, run| {
        let size = settings.count("population");
        Box::new(BeeColony {
            limit: settings.real("patience") * (size * run.dimensions()) as f64,
            sources: run.populate(size),
            failures: vec![0; size],
            trial: run.best.clone(),
            dance: Roulette::default(),
        })
    },
};

struct BeeColony {
    limit: f64,
    sources: Vec<Member>,
    failures: Vec<u32>,
    trial: Member,
    dance: Roulette,
}

impl BeeColony {
    fn visit(&mut self, run: &mut Run, source: usize) {
        let j = run.random.index(run.dimensions());
        let [other] = run.random.others(self.sources.len(), source);
        self.trial.x.copy_from_slice(&self.sources[source].x);
        self.trial.x[j] += run.random.signed() * (self.trial.x[j] - self.sources[other].x[j]);
        run.evaluate_one(&mut self.trial);
        let improved = keep_better(&mut self.sources[source], &mut self.trial);
        self.failures[source] = if improved { 0 } else { self.failures[source].saturating_add(1) };
    }
}

impl Algorithm for BeeColony {
    fn step(&mut self, run: &mut Run) {
        let size = self.sources.len();
        for source in 0..size {
            self.visit(run, source);
        }
        self.dance.load(self.sources.iter().map(|source| fitness(source.cost)));
        for _ in 0..size {
            let source = self.dance.spin(&mut run.random);
            self.visit(run, source);
        }
        let stalest = (0..size).max_by_key(|&source| self.failures[source]).unwrap_or(0);
        if f64::from(self.failures[stalest]) > self.limit {
            run.random.scatter(run.bounds, &mut self.sources[stalest].x);
            run.evaluate_one(&mut self.sources[stalest]);
            self.failures[stalest] = 0;
        }
    }
}
