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
            moments: [(); 2].map(|()| vec![0.0; run.dimensions()]),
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
    /// Room for the pathfinders' mean and variation in each coordinate.
    moments: [Vec<f64>; 2],
    lights: Roulette,
}

/// `x` to the power -1/3 by Newton's method, several times quicker than the library's.
#[inline(always)]
fn inverse_cube_root(x: f64) -> f64 {
    let mut root = f64::from_bits(0x553E_F0FF_289D_D796 - x.to_bits() / 3);
    for _ in 0..3 {
        root *= (4.0 - (x * root) * (root * root)) * (1.0 / 3.0);
    }
    root
}

/// Mantegna's Levy step of index 1.5, in the author's scaling.
#[inline(always)]
fn levy(random: &mut Random) -> f64 {
    0.01 * 0.696_575 * random.normal().abs() * inverse_cube_root(random.normal().powi(2) + TINY)
}

/// Mutates the pathfinders in the coordinates where they differ least.
fn scout(run: &mut Run, pathfinders: &mut [Member], trials: &mut [Member], [mean, variation]: &mut [Vec<f64>; 2]) {
    let count = pathfinders.len();
    mean.fill(0.0);
    variation.fill(0.0);
    for moth in pathfinders.iter() {
        rowwise!(mut [mean], [x = moth.x], [share = 1.0 / count as f64] => mean = mean + share * x);
    }
    for moth in pathfinders.iter() {
        rowwise!(mut [variation], [x = moth.x, mean], [] => variation = variation + (x - mean) * (x - mean));
    }
    rowwise!(mut [variation], [mean], [] => variation = variation.sqrt() / (mean.abs() + 1e-200));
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
        scout(run, pathfinders, &mut self.trials, &mut self.moments);
        self.lights.load(pathfinders.iter().map(|moth| fitness(moth.cost)));
        let (lights, count) = (&self.lights, pathfinders.len());

        let prospectors = (others.len() as f64 * (1.0 - progress)).round() as usize;
        run.breed(
            &mut others[..prospectors],
            |turn, x| {
                let light = &pathfinders[lights.spin(turn.random)].x;
                let angle = 1.0 - (2.0 + progress) * turn.random.uniform();
                let spiral = angle.exp() * (TAU * angle).cos();
                rowwise!(mut [x], [light], [spiral] => x = light + (light - x).abs() * spiral);
            },
        );
        self.brightest.clone_from(&swarm[best_index(swarm)]);

        let (leading, onlookers) = swarm.split_at_mut(count + prospectors);
        let (best, walkers) = (&self.brightest.x, onlookers.len().div_ceil(2));
        let shrink = (run.iteration as f64).ln() / run.iteration as f64;
        run.breed(
            onlookers,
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
                    rowwise!(mut [x], [best, light, lower, upper, anywhere, social, cognitive], [progress] => {
                        x = x + (lower + anywhere * (upper - lower) - x) * 0.001
                            + progress * 2.0 * social * (best - x)
                            - (progress - 1.0) * cognitive * (light - x)
                    });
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

#[test]
fn the_inverse_cube_root_is_close() {
    for x in [1e-300, 1e-9, 0.3, 1.0, 7.9, 8.0, 55.5] {
        assert!((inverse_cube_root(x) * x.cbrt() - 1.0).abs() < 1e-9);
    }
}
