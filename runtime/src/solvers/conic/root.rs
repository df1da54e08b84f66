//! The ranges that hold every plan worth finding. None is assumed: each follows from the model and the best plan.

use gridlang_conic::{Affine, Empty, Goal, Program, Propagator, Ranges, Stop, Variable};
use gridlang_interval::Interval;
use rayon::prelude::*;

use crate::forms::conic::Conic;
use crate::search::Search;

/// The relaxation is asked whether the squared voltages can reach this, on average.
const TRIAL_SQUARE: f64 = 25.0;

/// About how many iterations one solve takes.
pub(super) const ITERATIONS: u64 = 16;

pub(super) struct Root<'a> {
    pub conic: &'a Conic,
    pub propagator: Propagator<'a>,
    pub ranges: Result<Ranges, Empty>,
    /// The objectives that are already proved, each with the most that it may be.
    pub held: Vec<(&'a Affine, Interval)>,
    pub stop: Stop,
    /// What may still be spent.
    pub work: u64,
    /// A search for a better plan, which is run if the proof does not come easily.
    pub full_search: Option<fn(&mut Search)>,
    has_sought_ceiling: bool,
}

pub(super) fn at_most(limit: f64) -> Interval {
    Interval::new(f64::NEG_INFINITY, limit)
}

impl<'a> Root<'a> {
    pub fn new(conic: &'a Conic, stop: Stop, work: u64) -> Self {
        let propagator = Propagator::new(&conic.model);
        let ranges = propagator.start();
        Root { conic, propagator, ranges, held: Vec::new(), stop, work, full_search: None, has_sought_ceiling: false }
    }

    pub fn spend(&mut self, work: u64) {
        self.work = self.work.saturating_sub(work);
    }

    pub fn hold(&mut self, rank: usize, most: f64) {
        self.held.push((&self.conic.objectives[rank], at_most(most)));
    }

    fn narrow(&mut self, limits: &[(Variable, Interval)], cutoff: (&Affine, Interval)) {
        let forms = [&self.held[..], &[cutoff]].concat();
        if let Ok(ranges) = &mut self.ranges
            && self.propagator.narrow(ranges, limits, &forms).is_err()
        {
            self.ranges = Err(Empty::default());
        }
    }

    /// Leaves out the plans whose objective lies outside a range.
    pub fn cut_off(&mut self, cutoff: (&Affine, Interval)) {
        self.narrow(&[], cutoff);
        if self.limits_voltages() || std::mem::replace(&mut self.has_sought_ceiling, true) {
            return;
        }
        // The constraints may leave no point, and a ceiling needs one to start from.
        let conic = self.conic;
        for model in conic.physics.iter().chain([&conic.model]) {
            let (ceiling, work) = model.ceiling(&conic.squares, TRIAL_SQUARE * conic.squares.len() as f64, &self.stop);
            self.spend(work);
            if let Some(ceiling) = ceiling {
                return self
                    .narrow(&conic.squares.iter().map(|&it| (it, at_most(ceiling))).collect::<Vec<_>>(), cutoff);
            }
        }
    }

    pub fn limits_voltages(&self) -> bool {
        self.ranges.iter().all(|ranges| self.conic.squares.iter().all(|&square| ranges[square].is_finite()))
    }

    fn program(&self, cutoff: (&Affine, Interval)) -> Result<Program<'a>, Empty> {
        self.conic.model.relax(self.ranges.clone()?, [], &[&self.held[..], &[cutoff]].concat())
    }

    /// The squared voltages that some product or curve reads, and whose ranges therefore matter.
    fn loose_voltages(&self) -> Vec<Variable> {
        let Ok(ranges) = &self.ranges else { return Vec::new() };
        let mut operands = self.conic.model.operands();
        operands.retain(|it| self.conic.squares.binary_search(it).is_ok() && !ranges.is_fixed(*it));
        operands
    }

    /// About what [`Root::tighten`] costs, unless it has nothing to do.
    pub fn cost_of_tightening(&self, cutoff: (&Affine, Interval)) -> Option<u64> {
        let solves = Some(2 * self.loose_voltages().len() as u64).filter(|&solves| solves > 0)?;
        Some(solves * ITERATIONS * self.program(cutoff).ok()?.size())
    }

    /// Finds the least and the most that each of those voltages can be in a plan that is worth finding.
    pub fn tighten(&mut self, cutoff: (&Affine, Interval)) {
        let Ok(program) = self.program(cutoff) else { return };
        let ends: Vec<(Variable, f64)> =
            self.loose_voltages().into_iter().flat_map(|it| [(it, 1.0), (it, -1.0)]).collect();
        let limit = |&(square, sign): &(Variable, f64)| {
            let objective = square * sign;
            let goal = Goal::new(&objective, 1e-3);
            let answer = (!(self.stop)()).then(|| program.minimize(goal, &self.stop))?;
            // A program with no point is left to the search, which checks that against the best plan.
            let range = Some(Interval::new(answer.bound, f64::INFINITY) * sign).filter(|_| answer.bound.is_finite())?;
            Some(((square, range), answer.work))
        };
        let (limits, works): (Vec<_>, Vec<u64>) = ends.par_iter().filter_map(limit).unzip();
        self.spend(works.iter().sum());
        self.narrow(&limits, cutoff);
    }
}
