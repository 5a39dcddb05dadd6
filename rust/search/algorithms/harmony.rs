use super::prelude::*;

pub const METHOD: Method = Method {
    name: "harmony",
    title: "Harmony search",
    source: "Geem, Kim and Loganathan 2001",
    parameters: &[
        population(20, 1),
        share("memory_rate", 0.95, "chance that a coordinate comes from memory (HMCR)"),
        share("pitch_rate", 0.3, "chance that a remembered coordinate is adjusted (PAR)"),
        share("bandwidth", 0.01, "greatest adjustment, as a share of the box"),
        count("harmonies", 1, [1, MOST_MEMBERS], "harmonies made before the memory is updated"),
    ],
    start: |settings, run| {
        Box::new(Harmony {
            memory_rate: settings.real("memory_rate"),
            pitch_rate: settings.real("pitch_rate"),
            bandwidth: settings.real("bandwidth"),
            memory: run.populate(settings.count("population")),
            harmonies: run.blank(settings.count("harmonies")),
        })
    },
};

struct Harmony {
    memory_rate: f64,
    pitch_rate: f64,
    bandwidth: f64,
    memory: Vec<Member>,
    harmonies: Vec<Member>,
}

impl Algorithm for Harmony {
    fn step(&mut self, run: &mut Run) {
        let Harmony { memory_rate, pitch_rate, bandwidth, .. } = *self;
        let (memory, bounds) = (&self.memory, run.bounds);
        run.breed(&mut self.harmonies, move |turn, x| {
            let n = x.len();
            let [donor, source, value] = turn.random.vectors(n);
            (0..n).for_each(|j| x[j] = memory[pick(donor[j], memory.len())].x[j]);
            // One draw settles both chances: the lowest part of "remembered" is adjusted.
            rowwise!(
                mut [x],
                [source, value, lower = bounds.lower, width = bounds.width],
                [memory_rate, pitch_rate, bandwidth] => {
                    let adjusted = x + bandwidth * width * (value * 2.0 - 1.0);
                    let remembered = source.if_less(memory_rate * pitch_rate, adjusted, x);
                    x = source.if_less(memory_rate, remembered, lower + value * width);
                }
            );
        });
        for harmony in &mut self.harmonies {
            let worst = worst_index(&self.memory);
            keep_better(&mut self.memory[worst], harmony);
        }
    }
}
