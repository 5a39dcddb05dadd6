use std::f64::consts::TAU;

use super::prelude::*;

pub const METHOD: Method = Method {
    name: "moth-swarm",
    title: "Moth swarm",
    source: "Mohamed, Mohamed, El-Gaafary and Hemeida 2017",
    parameters: &[
        population(30, 5),
        count("pathfinders", 6, [4, MOST_MEMBERS], "best moths, which act as lights")
            .up_to("population", 1.0),
    ],
    start: |settings, run| {
        let size = settings.count("population");
        let mut moths = run.populate(size);
        sort(&mut moths);
        moths.extend(run.blank(size));
        Box::new(MothSwarm {
            moths,
            trials: run.blank(settings.count("pathfinders")),
            brightest: run.best.clone(),
            variation: vec![0.0; run.dimensions()],
            lights: Roulette::default(),
        })
    },
};

struct MothSwarm {
    /// The swarm, best first, then room for a copy of it.
    moths: Vec<Member>,
    /// One for each pathfinder.
    trials: Vec<Member>,
    brightest: Member,
    variation: Vec<f64>,
    lights: Roulette,
}

/// Mantegna's Levy step of index 1.5, in the author's scaling.
#[inline(always)]
fn levy(random: &mut Random) -> f64 {
    0.01 * 0.696_575 * random.normal().abs() / (random.normal().powi(2).cbrt() + TINY)
}

/// Mutates the pathfinders in the coordinates where they differ least.
fn scout(run: &mut Run, pathfinders: &mut [Member], trials: &mut [Member], variation: &mut [f64]) {
    let count = pathfinders.len();
    for (j, variation) in variation.iter_mut().enumerate() {
        let values = || pathfinders.iter().map(|moth| moth.x[j]);
        let mean = values().sum::<f64>() / count as f64;
        let variance = values().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1) as f64;
        *variation = variance.sqrt() / (mean.abs() + 1e-200);
    }
    let threshold = variation.iter().sum::<f64>() / variation.len() as f64;
    run.breed(trials, |turn, x| {
        let random = turn.random;
        let donors: [usize; 5] = if count >= 6 {
            random.others(count, turn.index)
        } else {
            let [a, b, c] = random.others(count, turn.index);
            [a, b, c, a, a]
        };
        let [base, a, b, c, d] = donors.map(|k| &pathfinders[k].x);
        x.copy_from_slice(&pathfinders[turn.index].x);
        for j in (0..x.len()).filter(|&j| variation[j] <= threshold) {
            x[j] = base[j];
            for difference in [a[j] - b[j], c[j] - d[j]] {
                // Pathfinders often agree exactly, at a bound, and a Levy step is dear.
                if difference != 0.0 {
                    x[j] += levy(random) * difference;
                }
            }
        }
    });
    for (moth, trial) in pathfinders.iter_mut().zip(trials) {
        keep_better(moth, trial);
    }
}

impl Algorithm for MothSwarm {
    fn step(&mut self, run: &mut Run) {
        let (size, bounds, progress) = (self.moths.len() / 2, run.bounds, run.progress());
        let (swarm, saved) = self.moths.split_at_mut(size);
        saved.clone_from_slice(swarm);
        let (pathfinders, others) = swarm.split_at_mut(self.trials.len());
        scout(run, pathfinders, &mut self.trials, &mut self.variation);
        self.lights.load(pathfinders.iter().map(|moth| fitness(moth.cost)));
        let (lights, count) = (&self.lights, pathfinders.len());

        let prospectors = (others.len() as f64 * (1.0 - progress)).round() as usize;
        run.breed(
            &mut others[..prospectors],
            #[inline(always)]
            |turn, x| {
                let light = &pathfinders[lights.spin(turn.random)].x;
                let angle = 1.0 - (2.0 + progress) * turn.random.uniform();
                let spiral = angle.exp() * (TAU * angle).cos();
                for (x, light) in x.iter_mut().zip(light) {
                    *x = light + (light - *x).abs() * spiral;
                }
            },
        );
        self.brightest.clone_from(&swarm[best_index(swarm)]);

        let (leading, onlookers) = swarm.split_at_mut(count + prospectors);
        let (best, walkers) = (&self.brightest.x, onlookers.len().div_ceil(2));
        let shrink = (run.iteration as f64).ln() / run.iteration as f64;
        run.breed(
            onlookers,
            #[inline(always)]
            |turn, x| {
                let (random, n) = (turn.random, x.len());
                let (best, lower, upper) = (&best[..n], &bounds.lower[..n], &bounds.upper[..n]);
                if turn.index < walkers {
                    let (toward, away) = (random.normal(), random.normal());
                    for j in 0..n {
                        let walk = shrink * (x[j] - best[j]).abs() * random.normal();
                        let to = best[j] + walk + toward * best[j] - away * x[j];
                        x[j] = if lower[j] <= to && to <= upper[j] {
                            to
                        } else {
                            let reach = random.uniform() * x[j] - random.uniform() * best[j];
                            x[j] + reach.abs() * random.normal()
                        };
                    }
                } else {
                    let light = &leading[lights.spin(random)].x[..n];
                    let [anywhere, social, cognitive] = random.vectors(n);
                    for j in 0..n {
                        x[j] += 0.001 * (lower[j] + anywhere[j] * (upper[j] - lower[j]) - x[j])
                            + 2.0 * progress * social[j] * (best[j] - x[j])
                            + (1.0 - progress) * cognitive[j] * (light[j] - x[j]);
                    }
                }
            },
        );

        // Moths with distinct costs come to the front; repeats fill any room that is left.
        sort(&mut self.moths);
        let mut distinct = 1;
        for k in 1..self.moths.len() {
            if self.moths[k].cost != self.moths[distinct - 1].cost {
                self.moths.swap(distinct, k);
                distinct += 1;
            }
        }
        if distinct < size {
            sort(&mut self.moths[distinct..]);
            sort(&mut self.moths[..size]);
        }
    }
}
