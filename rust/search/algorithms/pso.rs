use super::prelude::*;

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
            move |turn, x, velocity| {
                let ([first, second], own) = (turn.random.vectors(x.len()), &memories[turn.index].x);
                rowwise!(
                    mut [x, velocity],
                    [own, leader, first, second, lower = bounds.lower, upper = bounds.upper],
                    [inertia, end, cognitive, social, constriction, speed_limit, zero = 0.0] => {
                        let inertia = zero.if_less((leader - x).abs(), inertia, end);
                        let pull = cognitive * first * (own - x) + social * second * (leader - x);
                        let limit = speed_limit * (upper - lower);
                        let speed = constriction * (inertia * velocity + pull);
                        let speed = speed.max(zero - limit).min(limit);
                        x = x + speed;
                        velocity = x.if_less(lower, zero, upper.if_less(x, zero, speed));
                    }
                );
            },
        );
        for (memory, particle) in self.memories.iter_mut().zip(&self.particles) {
            remember(memory, particle);
        }
        remember(&mut self.leader, &self.particles[best_index(&self.particles)]);
    }
}
