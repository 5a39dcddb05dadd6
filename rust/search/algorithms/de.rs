use super::prelude::*;

pub const METHOD: Method = Method {
    name: "de",
    title: "Differential evolution, rand/1/bin",
    source: "Storn and Price 1997",
    parameters: &[
        population(50, 4),
        real("weight", 0.5, [0.0, 2.0], "factor on the difference of two members (F)"),
        share("crossover", 0.9, "chance that a coordinate comes from the mutant (CR)"),
    ],
    start: |settings, run| {
        Box::new(De {
            weight: settings.real("weight"),
            crossover: settings.real("crossover"),
            members: run.populate(settings.count("population")),
            trials: run.blank(settings.count("population")),
        })
    },
};

struct De {
    weight: f64,
    crossover: f64,
    members: Vec<Member>,
    trials: Vec<Member>,
}

impl Algorithm for De {
    fn step(&mut self, run: &mut Run) {
        let (members, weight, crossover) = (&self.members, self.weight, self.crossover);
        let (lower, upper) = (&run.bounds.lower[..], &run.bounds.upper[..]);
        run.breed(&mut self.trials, move |turn, x| {
            let [a, b, c] = turn.random.others(members.len(), turn.index).map(|k| &members[k].x);
            let (draws, own) = (crossover_draws(x.len(), turn.random), &members[turn.index].x);
            rowwise!(mut [x], [own, a, b, c, draws, lower, upper], [weight, crossover] => {
                x = draws.if_less(crossover, (a + weight * (b - c)).max(lower).min(upper), own)
            });
            Inside
        });
        for (member, trial) in self.members.iter_mut().zip(&mut self.trials) {
            if trial.cost <= member.cost {
                std::mem::swap(member, trial);
            }
        }
    }
}
