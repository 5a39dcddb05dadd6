use super::prelude::*;
use crate::lanes::Real;

pub const FLIGHT: &[Parameter] = &[
        real("inertia_start", 0.9, [0.0, 2.0], "inertia weight at the start"),
        real("inertia_end", 0.4, [0.0, 2.0], "inertia weight at the end"),
        real("cognitive", 2.0, [0.0, 10.0], "pull to a particle's own best (c1)"),
        real("social", 2.0, [0.0, 10.0], "pull to the swarm's best (c2)"),
        share("constriction", 1.0, "factor on the whole velocity"),
        share("speed_limit", 0.2, "greatest step, as a share of the box"),
];

pub const METHOD: Method = Method {
    name: "pso",
    title: "Particle swarm",
    source: "Kennedy and Eberhart 1995; Clerc and Kennedy 2002",
    parameters: &joined::<7>(&[&[population(50, 2)], FLIGHT]),
    start: |settings, run| Box::new(Pso::new(settings, run, settings.count("population"))),
};

pub struct Pso {
    inertia: [f64; 2],
    cognitive: f64,
    social: f64,
    constriction: f64,
    speed_limit: f64,
    pub particles: Vec<Member>,
    velocities: Vec<Vec<f64>>,
    memories: Vec<Member>,
    leader: Member,
}

impl Pso {
    pub fn new(settings: &Settings, run: &mut Run, size: usize) -> Self {
        let particles = run.populate(size);
        Pso {
            inertia: [settings.real("inertia_start"), settings.real("inertia_end")],
            cognitive: settings.real("cognitive"),
            social: settings.real("social"),
            constriction: settings.real("constriction"),
            speed_limit: settings.real("speed_limit"),
            velocities: vec![vec![0.0; run.dimensions()]; size],
            memories: particles.clone(),
            leader: particles[best_index(&particles)].clone(),
            particles,
        }
    }

    /// Puts a newcomer, at rest, in the place of particle `index`.
    pub fn admit(&mut self, index: usize, newcomer: &Member) {
        self.particles[index].clone_from(newcomer);
        self.memories[index].clone_from(newcomer);
        self.velocities[index].fill(0.0);
        remember(&mut self.leader, newcomer);
    }
}

impl Algorithm for Pso {
    fn step(&mut self, run: &mut Run) {
        let Pso { inertia: [start, end], cognitive, social, constriction, speed_limit, .. } = *self;
        let inertia = end + (start - end) * (1.0 - run.progress());
        let (bounds, memories, leader) = (run.bounds, &self.memories, &self.leader.x);
        run.breed_with(
            &mut self.particles,
            &mut self.velocities,
            #[inline(always)]
            move |turn, x, velocity| {
                let n = x.len();
                let (velocity, own) = (&mut velocity[..n], &memories[turn.index].x[..n]);
                let (leader, lower, upper) = (&leader[..n], &bounds.lower[..n], &bounds.upper[..n]);
                let [first, second] = turn.random.vectors(n);
                for j in 0..n {
                    let inertia = if x[j] == leader[j] { end } else { inertia };
                    let pull = cognitive * first[j] * (own[j] - x[j])
                        + social * second[j] * (leader[j] - x[j]);
                    let limit = speed_limit * (upper[j] - lower[j]);
                    let speed = constriction * (inertia * velocity[j] + pull);
                    let speed = speed.at_least(-limit).at_most(limit);
                    x[j] += speed;
                    velocity[j] = if (x[j] < lower[j]) | (x[j] > upper[j]) { 0.0 } else { speed };
                }
            },
        );
        for (memory, particle) in self.memories.iter_mut().zip(&self.particles) {
            remember(memory, particle);
        }
        remember(&mut self.leader, &self.particles[best_index(&self.particles)]);
    }
}
