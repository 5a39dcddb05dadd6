//! What a method needs to know of the thing that it minimises.

use crate::lanes::{self, Real, Task, rowwise};

/// Costs are kept within this size, so that methods can add and subtract them freely.
pub const LARGEST_COST: f64 = 1e300;
/// Stands for a NaN, and for a point that the budget did not reach. It ranks last.
pub const UNKNOWN_COST: f64 = 2.0 * LARGEST_COST;

pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub width: Vec<f64>,
}

impl Bounds {
    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        let width = lower.iter().zip(&upper).map(|(low, high)| high - low).collect();
        Bounds { lower, upper, width }
    }

    pub fn unit(dimensions: usize) -> Self {
        Bounds::new(vec![0.0; dimensions], vec![1.0; dimensions])
    }

    pub fn dimensions(&self) -> usize {
        self.lower.len()
    }

    /// Moves `x` into the box. A NaN goes to the lower bound.
    #[inline(always)]
    pub fn clip(&self, x: &mut [f64]) {
        rowwise!(mut [x], [lower = self.lower, upper = self.upper], [] => x = x.max(lower).min(upper));
    }

    pub fn contains(&self, x: &[f64]) -> bool {
        (0..x.len()).all(|j| self.lower[j] <= x[j] && x[j] <= self.upper[j])
    }

    /// The value of coordinate `j` that lies `share` of the way across the box.
    #[inline(always)]
    pub fn at(&self, j: usize, share: f64) -> f64 {
        self.lower[j] + share * self.width[j]
    }
}

/// A point and its score.
#[derive(Debug, PartialEq)]
pub struct Member {
    pub x: Vec<f64>,
    /// Lower is better. With several objectives it is the violation of the limits, 0 if none.
    pub cost: f64,
    /// Empty unless the problem has several objectives.
    pub objectives: Vec<f64>,
}

impl Member {
    pub fn new(x: Vec<f64>) -> Self {
        Member { x, cost: UNKNOWN_COST, objectives: Vec::new() }
    }
}

// Written out because the derived `clone_from` would allocate.
impl Clone for Member {
    fn clone(&self) -> Self {
        Member { x: self.x.clone(), cost: self.cost, objectives: self.objectives.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.x.clone_from(&source.x);
        self.cost = source.cost;
        self.objectives.clone_from(&source.objectives);
    }
}

pub trait Problem: Sync {
    fn bounds(&self) -> &Bounds;
    /// Roughly how many nanoseconds one evaluation takes. It decides whether threads pay, and
    /// never changes an answer. With 0, every generation is evaluated in one call.
    fn work(&self) -> usize;
    /// A scorer with its own scratch space, for one thread.
    fn evaluator(&self) -> Box<dyn Evaluator + '_>;
}

pub trait Evaluator: Send {
    fn evaluate(&mut self, members: &mut [Member]);
}

/// A problem whose members are scored side by side, one in each vector lane.
pub trait LaneProblem: Sync {
    type Scratch<R: Real>: Send;

    fn scratch<R: Real>(&self, zero: R) -> Self::Scratch<R>;
    /// Scores `members`, whose coordinates are also given in lanes as `x`.
    fn score<R: Real>(&self, x: &[R], scratch: &mut Self::Scratch<R>, members: &mut [Member]);
}

struct LaneEvaluator<'a, P: LaneProblem, R: Real> {
    problem: &'a P,
    zero: R,
    x: Vec<R>,
    scratch: P::Scratch<R>,
    /// For the methods that move one member at a time, to which lanes are only weight.
    single: Option<P::Scratch<f64>>,
}

impl<P: LaneProblem, R: Real> Evaluator for LaneEvaluator<'_, P, R> {
    fn evaluate(&mut self, members: &mut [Member]) {
        if let [member] = members {
            let (x, problem) = (std::mem::take(&mut member.x), self.problem);
            problem.score(&x, self.single.get_or_insert_with(|| problem.scratch(0.0)), members);
            members[0].x = x;
            return;
        }
        self.zero.compiled(
            #[inline(always)]
            || {
                for block in members.chunks_mut(R::LANES) {
                    lanes::transpose(block.len(), |lane| &block[lane].x, &mut self.x);
                    self.problem.score(&self.x, &mut self.scratch, block);
                }
            },
        );
    }
}

/// An evaluator of `problem` on the widest lanes that this processor has.
pub fn lane_evaluator<P: LaneProblem + Problem>(problem: &P) -> Box<dyn Evaluator + '_> {
    struct Build<'a, P>(&'a P);
    impl<'a, P: LaneProblem + Problem> Task for Build<'a, P> {
        type Output = Box<dyn Evaluator + 'a>;
        fn run<R: Real>(self, zero: R) -> Self::Output {
            let problem = self.0;
            let x = vec![zero; problem.bounds().dimensions()];
            Box::new(LaneEvaluator {
                problem,
                zero,
                x,
                scratch: problem.scratch(zero),
                single: None,
            })
        }
    }
    lanes::widest(Build(problem))
}

#[inline(always)]
pub fn assign_costs<R: Real>(members: &mut [Member], costs: R) {
    for (lane, member) in members.iter_mut().enumerate() {
        member.cost = costs.lane(lane);
    }
}
