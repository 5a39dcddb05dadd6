use super::prelude::*;

pub const METHOD: Method = Method {
    name: "gravitational",
    title: "Gravitational search",
    source: "Rashedi, Nezamabadi-pour and Saryazdi 2009",
    parameters: &[
        population(50, 2),
        real("gravity", 2.0, [0.0, 1e3], "gravity at the start, as a share of the box (G0)"),
        real("decay", 20.0, [0.0, 100.0], "rate at which gravity fades (alpha)"),
    ],
    start: |settings, run| {
        let size = settings.count("population");
        let rows = vec![Row::zeros(run.dimensions()); size];
        Box::new(Gravitational {
            gravity: settings.real("gravity"),
            decay: settings.real("decay"),
            bodies: run.populate(size),
            velocities: rows.clone(),
            places: rows,
            masses: Vec::new(),
            order: Vec::new(),
        })
    },
};

struct Gravitational {
    gravity: f64,
    decay: f64,
    bodies: Vec<Member>,
    /// Velocities and places are in shares of the box.
    velocities: Vec<Row>,
    places: Vec<Row>,
    masses: Vec<f64>,
    order: Vec<usize>,
}

impl Algorithm for Gravitational {
    fn step(&mut self, run: &mut Run) {
        let (size, progress, width) = (self.bodies.len(), run.progress(), &run.bounds.width);
        let (best, worst) = cost_range(&self.bodies);
        let mass = |body: &Member| if worst > best { (worst - body.cost).max(0.0) } else { 1.0 };
        let total: f64 = self.bodies.iter().map(mass).sum();
        self.masses.clear();
        self.masses.extend(self.bodies.iter().map(|body| mass(body) / total));
        for (body, place) in self.bodies.iter().zip(&mut self.places) {
            to_shares(&body.x, width, place);
        }
        rank(&self.bodies, &mut self.order);
        let heaviest = &self.order[..size - ((size - 1) as f64 * progress).round() as usize];
        let gravity = self.gravity * (-self.decay * progress).exp();
        let (places, masses) = (&self.places, &self.masses);
        run.breed_with(&mut self.bodies, &mut self.velocities, move |turn, x, velocity| {
            let n = x.len();
            let own = &places[turn.index];
            let [kept] = turn.random.vectors(n);
            rowwise!(mut [velocity], [kept], [] => velocity = velocity * kept);
            for &other in heaviest {
                let place = &places[other];
                let force = gravity * masses[other] / (distance(place, own) + 1e-200);
                let [shares] = turn.random.vectors(n);
                rowwise!(mut [velocity], [shares, place, own], [force] => {
                    velocity = velocity + force * shares * (place - own)
                });
            }
            rowwise!(mut [x], [velocity, width], [] => x = x + velocity * width);
        });
    }
}
