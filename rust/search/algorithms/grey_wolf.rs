use super::prelude::*;

pub const METHOD: Method = Method {
    name: "grey-wolf",
    title: "Grey wolf optimiser",
    source: "Mirjalili, Mirjalili and Lewis 2014",
    parameters: &[
        population(30, 3),
        real("reach", 2.0, [0.0, 10.0], "size of the steps at the start, which falls to 0 (a)"),
    ],
    start: |settings, run| {
        let mut wolves = run.populate(settings.count("population"));
        sort(&mut wolves);
        let leaders = [0, 1, 2].map(|rank| wolves[rank].clone());
        Box::new(GreyWolf { reach: settings.real("reach"), wolves, leaders })
    },
};

struct GreyWolf {
    reach: f64,
    wolves: Vec<Member>,
    /// Alpha, beta and delta: the three best points so far.
    leaders: [Member; 3],
}

impl Algorithm for GreyWolf {
    fn step(&mut self, run: &mut Run) {
        let (reach, [alpha, beta, delta]) = (self.reach * (1.0 - run.progress()), &self.leaders);
        run.breed(&mut self.wolves, |turn, x| {
            let [a1, c1, a2, c2, a3, c3] = turn.random.vectors(x.len());
            rowwise!(mut [x], [alpha = alpha.x, beta = beta.x, delta = delta.x, a1, c1, a2, c2, a3, c3], [reach] => {
                let first = alpha - reach * (a1 * 2.0 - 1.0) * (c1 * 2.0 * alpha - x).abs();
                let second = beta - reach * (a2 * 2.0 - 1.0) * (c2 * 2.0 * beta - x).abs();
                let third = delta - reach * (a3 * 2.0 - 1.0) * (c3 * 2.0 * delta - x).abs();
                x = (first + second + third) * (1.0 / 3.0);
            });
        });
        for wolf in &self.wolves {
            let rank = self.leaders.partition_point(|leader| leader.cost <= wolf.cost);
            if remember(&mut self.leaders[2], wolf) {
                self.leaders[rank..].rotate_right(1);
            }
        }
    }
}
