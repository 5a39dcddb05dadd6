use super::prelude::*;

pub const METHOD: Method = Method {
    name: "ant-colony",
    title: "Continuous ant colony (ACO-R)",
    source: "Socha and Dorigo 2008",
    parameters: &[
        population(50, 2),
        count("ants", 2, [1, MOST_MEMBERS], "new points in each iteration (m)"),
        real("spread", 0.85, [0.0, 10.0], "deviation, in mean distances to the archive (xi)"),
        real("locality", 0.1, [1e-9, 100.0], "how far down the ranking guides are drawn (q)"),
    ],
    start: |settings, run| {
        let size = settings.count("population");
        let mut archive = run.populate(size);
        sort(&mut archive);
        let (mut guides, breadth) = (Roulette::default(), settings.real("locality") * size as f64);
        guides.load((0..size).map(|rank| (-0.5 * (rank as f64 / breadth).powi(2)).exp()));
        let ants = run.blank(settings.count("ants"));
        Box::new(AntColony { spread: settings.real("spread"), archive, ants, guides })
    },
};

struct AntColony {
    spread: f64,
    archive: Vec<Member>,
    ants: Vec<Member>,
    guides: Roulette,
}

impl Algorithm for AntColony {
    fn step(&mut self, run: &mut Run) {
        let (archive, guides) = (&self.archive, &self.guides);
        let spread = self.spread / (archive.len() - 1) as f64;
        run.breed(&mut self.ants, |turn, x| {
            let guide = &archive[guides.spin(turn.random)].x;
            x.fill(0.0);
            for other in archive {
                rowwise!(mut [x], [other = other.x, guide], [] => x = x + (other - guide).abs());
            }
            let noise = turn.random.normals(x.len());
            rowwise!(mut [x], [guide, noise], [spread] => x = guide + spread * x * noise);
        });
        let last = self.archive.len() - 1;
        for ant in &mut self.ants {
            let place = self.archive.partition_point(|member| member.cost <= ant.cost);
            if keep_better(&mut self.archive[last], ant) {
                self.archive[place..].rotate_right(1);
            }
        }
    }
}
