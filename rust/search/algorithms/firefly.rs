use super::prelude::*;

pub const METHOD: Method = Method {
    name: "firefly",
    title: "Firefly algorithm",
    source: "Yang 2008",
    parameters: &[
        population(20, 2),
        real("attraction", 1.0, [0.0, 10.0], "attraction at no distance (beta0)"),
        real("absorption", 0.1, [0.0, 1e3], "how fast attraction fades with distance (gamma)"),
        share("randomness", 0.02, "width of the random step, as a share of the box (alpha)"),
    ],
    start: |settings, run| {
        let size = settings.count("population");
        let rows = vec![Row::zeros(run.dimensions()); size];
        Box::new(Firefly {
            attraction: settings.real("attraction"),
            absorption: settings.real("absorption"),
            randomness: settings.real("randomness"),
            flies: run.populate(size),
            places: rows,
            costs: Vec::new(),
        })
    },
};

struct Firefly {
    attraction: f64,
    absorption: f64,
    randomness: f64,
    flies: Vec<Member>,
    /// Where each was, in shares of the box, and its cost at the start of the iteration.
    places: Vec<Row>,
    costs: Vec<f64>,
}

impl Algorithm for Firefly {
    fn step(&mut self, run: &mut Run) {
        let Firefly { attraction, absorption, randomness, .. } = *self;
        let width = &run.bounds.width;
        self.costs.clear();
        for (fly, place) in self.flies.iter().zip(&mut self.places) {
            to_shares(&fly.x, width, place);
            self.costs.push(fly.cost);
        }
        let (places, costs) = (&self.places, &self.costs);
        let least = self.flies[best_index(&self.flies)].cost;
        run.breed(&mut self.flies, move |turn, x| {
            let (n, own) = (x.len(), turn.index);
            x.copy_from_slice(&places[own]);
            for (other, place) in places.iter().enumerate() {
                // The brightest follows only itself, which leaves the random step.
                if costs[other] < costs[own] || (other == own && costs[own] == least) {
                    let pull = attraction * (-absorption * squared_distance(place, x)).exp();
                    let [noise] = turn.random.vectors(n);
                    rowwise!(mut [x], [place, noise], [pull, randomness] => {
                        x = x + pull * (place - x) + randomness * (noise - 0.5)
                    });
                }
            }
            rowwise!(mut [x], [width], [] => x = x * width);
        });
    }
}
