//! Solves the linear form, adds the rows that its answer shows to be missing, and solves again.

use std::time::{Duration, Instant};

use gridlang_milp::{Doubt, Options, Row, Status, common_step};

use crate::evaluate::Score;
use crate::forms::linear::{Linear, Narrowing, Reading, Relaxation, Round, Walker, blur, gross};
use crate::plan::Plan;
use crate::search::Search;
use crate::tolerance::{HOLDING_SLACK, LARGEST_WHOLE, ROUNDING, Resolution};
use crate::verdict::Proof;

/// The share of a time limit that goes to the proof. If that fails, local search improves the plan for the rest.
pub(super) const PROOF_SHARE: f64 = 0.8;
/// How long past the time limit the search for a first plan may go on.
pub(super) const OVERTIME: Duration = Duration::from_millis(600);
/// How many unproved rounds may gather forts before the full search starts.
const MOST_BRIEF_ROUNDS: u32 = 12;
/// Before the full search, local search runs until this many steps for each column bring nothing better.
const PATIENCE: u64 = 30;
/// It goes on for longer where a program of this many columns still has this gap.
const LONG_PATIENCE: u64 = 200;
const HARD_SIZE: std::ops::Range<usize> = 1_000..10_000;
const HARD_GAP: f64 = 0.01;

/// How the search of one region ended.
pub(super) enum Ending {
    /// No plan in it beats the best.
    Reached,
    Empty,
    Stopped,
    /// The best plan falls short of the bounds, though no limit was reached. With the last point, if its plan was scored.
    Short(Option<Vec<f64>>),
}

pub(super) struct Prover<'s, 'a> {
    pub search: &'s mut Search<'a>,
    pub linear: &'a Linear,
    pub relaxation: Relaxation<'a>,
    /// The best of the ranked bounds on the region in hand, each turned into one to minimise.
    pub bounds: Vec<f64>,
    /// How many of the leading objectives are proved, and kept by a row.
    pub held: usize,
    /// Built when first needed, since most proofs come at once.
    walker: Option<Walker<'a>>,
    /// How many of the program's rows the walker has.
    rows_walked: usize,
    /// The columns of the search's best plan.
    incumbent: Option<Vec<f64>>,
}

impl<'s, 'a> Prover<'s, 'a> {
    pub fn new(search: &'s mut Search<'a>, linear: &'a Linear) -> Self {
        let relaxation = Relaxation::new(search.problem, linear);
        Prover {
            search,
            linear,
            relaxation,
            bounds: Vec::new(),
            held: 0,
            walker: None,
            rows_walked: 0,
            incumbent: None,
        }
    }

    /// Bounds the first `objectives`. Where that proves nothing, the rest of the time goes to local search.
    pub fn prove(&mut self, objectives: usize) -> Proof {
        let mut ranks = self.end_of_stage(0, objectives);
        let mut ending = self.run_stage(ranks);
        while ranks < objectives && matches!(ending, Ending::Reached) && !self.is_contradicted(ranks) {
            if !self.has_clear_steps(ranks - 1) {
                self.hold(ranks - 1);
            }
            ranks = self.end_of_stage(ranks, objectives);
            self.walker = None;
            ending = self.run_stage(ranks);
        }
        match ending {
            Ending::Empty => return Proof::Infeasible,
            Ending::Reached => {}
            Ending::Short(_) | Ending::Stopped => {
                let is_timed_out =
                    self.search.early_clock(PROOF_SHARE).deadline.is_some_and(|deadline| Instant::now() >= deadline);
                self.walk(ranks, if is_timed_out { u64::MAX } else { PATIENCE });
            }
        }
        Proof::Bounds(self.bounds.clone())
    }

    /// How many objectives the next stage proves in all, after one that proved `done`.
    fn end_of_stage(&self, done: usize, objectives: usize) -> usize {
        // Forts come cheaper for one objective at a time, and most of them serve the later ones too.
        let ends_stage = |&rank: &usize| self.relaxation.is_lazy() || !self.has_clear_steps(rank);
        (done..objectives).find(ends_stage).map_or(objectives, |rank| rank + 1)
    }

    /// Whether an objective's values lie so far apart that a plan which reaches its bound has exactly that value.
    fn has_clear_steps(&self, rank: usize) -> bool {
        let (program, resolution) = (&self.relaxation.program, self.resolutions()[rank]);
        let terms = &program.objectives[rank].terms;
        terms.iter().all(|term| program.columns[term.0].integer)
            && common_step(terms.iter().map(|term| term.1))
                .is_some_and(|step| step > 2.0 * resolution.gap(resolution.size))
    }

    /// Turns an objective into a row that allows every plan as good in it as the best. The program's own optimum may be a
    /// little better than any true plan, and holding that would shut them all out.
    fn hold(&mut self, rank: usize) {
        let (value, resolution) = (self.search.best_score().objectives[rank], self.resolutions()[rank]);
        let program = &mut self.relaxation.program;
        let objective = &mut program.objectives[rank];
        let (sign, size) = (objective.sense.sign(), gross(objective, self.incumbent.as_deref()));
        let slip = resolution.slip(value) + size * if self.linear.is_discrete() { HOLDING_SLACK } else { ROUNDING };
        let terms = objective.terms.drain(..).map(|(column, weight)| (column, sign * weight)).collect();
        program.rows.push(Row::at_most(terms, value + slip - sign * objective.constant));
        objective.constant = sign * value;
        self.bounds.truncate(rank);
        self.bounds.push(value);
        self.held = rank + 1;
    }

    fn run_stage(&mut self, ranks: usize) -> Ending {
        let ending = self.search_region(&[], ranks);
        let Ending::Short(point) = ending else { return ending };
        self.seek_plain_plan(ranks);
        self.search_by_parts(point, ranks)
    }

    pub fn is_proved(&mut self, objectives: usize) -> bool {
        self.prove(objectives) == Proof::Infeasible || self.has_reached(objectives)
    }

    /// What went wrong in the engine. Bad scaling is no news once the proof is made by other means.
    pub fn notes(&self, is_proved: bool) -> Vec<String> {
        let matters = |doubt: &&Doubt| !is_proved || **doubt != Doubt::BadlyScaled;
        self.relaxation.doubts.iter().filter(matters).map(ToString::to_string).collect()
    }

    /// Runs `work` with the limits that every solve of the proof has.
    pub fn with_limits<T>(&mut self, ranks: usize, work: impl FnOnce(&mut Self, Options) -> T) -> T {
        self.search.early_clock(PROOF_SHARE).limit(|options| work(self, Options { objectives: Some(ranks), ..options }))
    }

    /// Raises `bounds` as far as the linear form allows within a region.
    pub fn search_region(&mut self, region: &[Narrowing], ranks: usize) -> Ending {
        self.with_limits(ranks, |prover, limits| prover.run_rounds(region, ranks, limits))
    }

    fn run_rounds(&mut self, region: &[Narrowing], ranks: usize, limits: Options) -> Ending {
        let (mut brief_rounds, mut last_point) = (Some(0), None);
        loop {
            let start = self.incumbent.as_deref().or(last_point.as_deref());
            let options = Options { node_limit: brief_rounds.map(|_| 0), start, ..limits };
            let mut round = self.relaxation.solve(Reading::LENIENT, region, &options);
            let status = round.outcome.status;
            if status == Status::Infeasible {
                return Ending::Empty;
            }
            let point = round.outcome.values.as_ref().filter(|_| round.is_true && self.linear.is_discrete());
            let score = point.map(|values| self.offer(&self.relaxation.plan().clone(), values));
            self.allow_for_rounding(&mut round, score);
            self.raise_bounds(&round.outcome.bounds);
            last_point = round.outcome.values;
            match &last_point {
                Some(values) if round.is_true && !self.linear.is_discrete() => self.polish(values, ranks),
                Some(values) if !round.is_true && !self.has_tied(ranks) => self.repair(ranks, values),
                _ => {}
            }
            // A plan that is merely within the gap of a loose bound may have its lighter terms all wrong.
            if self.has_tied(ranks) || (status == Status::Optimal && round.is_true && self.has_reached(ranks)) {
                return Ending::Reached;
            }
            let has_new_forts = last_point.is_some() && !round.is_true;
            match brief_rounds {
                _ if limits.must_stop() => return Ending::Stopped,
                _ if has_new_forts && status == Status::Optimal => {}
                _ if status == Status::Optimal => return Ending::Short(last_point),
                Some(rounds) if has_new_forts && rounds < MOST_BRIEF_ROUNDS => brief_rounds = Some(rounds + 1),
                Some(_) => {
                    brief_rounds = None;
                    if self.relaxation.is_lazy() {
                        self.walk(ranks, PATIENCE);
                        self.walk_on_if_hard(ranks);
                    }
                }
                None if has_new_forts => {}
                None => return Ending::Short(last_point),
            }
        }
    }

    pub fn offer(&mut self, plan: &Plan, values: &[f64]) -> Score {
        let score = self.search.offer(plan);
        if score.is_feasible() && !self.search.best_score().outranks(&score, self.resolutions()) {
            self.incumbent = Some(values.to_vec());
        }
        score
    }

    /// Large terms that cancel round differently in the program and in the model. So a bound that is but for that the
    /// `score` of an optimal point is made equal to it, and any other is lowered by as much as rounding could raise it.
    fn allow_for_rounding(&self, round: &mut Round, score: Option<Score>) {
        let Round { outcome, tolerances, .. } = round;
        let score = score.filter(|_| outcome.status == Status::Optimal);
        for (rank, (bound, objective)) in outcome.bounds.iter_mut().zip(&self.relaxation.program.objectives).enumerate()
        {
            let Some(bound) = bound else { continue };
            let (sign, size) = (objective.sense.sign(), gross(objective, outcome.values.as_deref()));
            let value = score.map(|score| sign * score.objectives[rank]);
            let blur = blur(self.linear, objective) + tolerances[rank];
            if blur > self.resolutions()[rank].gap(*bound) {
                *bound -= sign * (blur + ROUNDING * size);
            } else if let Some(value) = value.filter(|value| (value - *bound).abs() <= ROUNDING * size) {
                *bound = value;
            } else if ROUNDING * size > 0.1 * self.resolutions()[rank].gap(*bound) {
                let is_whole = |&(column, weight): &(usize, f64)| {
                    weight.fract() == 0.0 && self.linear.program.columns[column].integer
                };
                let is_exact =
                    size < LARGEST_WHOLE && objective.constant.fract() == 0.0 && objective.terms.iter().all(is_whole);
                *bound -= if is_exact { 0.0 } else { sign * ROUNDING * size };
            }
        }
    }

    /// Mends a point that misses forts. That gives a plan, and the forts that the next points would miss.
    fn repair(&mut self, ranks: usize, values: &[f64]) {
        let mut walker = self.take_walker(ranks);
        walker.jump_to(values);
        // Even a run that is out of time gets the steps that a first plan takes.
        let is_first = self.incumbent.is_none();
        let steps = if is_first { values.len() as u64 + 200 } else { 200 };
        for _ in 0..steps.div_ceil(50) {
            walker.run(50, &|| !is_first && self.search.is_interrupted());
            let is_overdue = self.search.deadline().is_some_and(|deadline| deadline.elapsed() > OVERTIME);
            if is_overdue || (is_first && !walker.finds.is_empty()) {
                break;
            }
        }
        self.return_walker(walker);
    }

    /// Searches locally from the best plan, until `patience` steps for each column bring nothing better.
    fn walk(&mut self, ranks: usize, patience: u64) {
        let steps = self.relaxation.program.columns.len() as u64 + 100;
        let mut idle = 0;
        while idle < patience && !self.search.is_interrupted() && !self.has_tied(ranks) {
            let mut walker = self.take_walker(ranks);
            if let Some(values) = self.incumbent.as_ref().filter(|_| idle == 0) {
                walker.jump_to(values);
            }
            walker.run(steps, &|| self.search.is_interrupted());
            let (before, has_found) = (self.search.best_score(), !walker.finds.is_empty());
            self.return_walker(walker);
            // Where the linear form is not exact, a walker can go on finding what the model does not bear out.
            idle = if has_found && self.search.best_score() != before { 0 } else { idle + 1 };
        }
    }

    /// A long proof takes far less from the optimum, and with the forts that lie around it.
    fn walk_on_if_hard(&mut self, ranks: usize) {
        let Some((rank, &bound)) = self.bounds.iter().enumerate().take(ranks).next_back() else { return };
        let best = self.search.best_score().objectives[rank];
        if HARD_SIZE.contains(&self.relaxation.program.columns.len())
            && best - bound > HARD_GAP * best.abs()
            && let Some(walker) = &mut self.walker
        {
            walker.look_widely();
            self.walk(ranks, LONG_PATIENCE);
        }
    }

    fn take_walker(&mut self, ranks: usize) -> Walker<'a> {
        let program = &self.relaxation.program;
        let mut walker = match self.walker.take() {
            Some(mut walker) => {
                walker.learn(&program.rows[self.rows_walked..]);
                walker
            }
            None => Walker::new(self.search.problem, self.linear, program, ranks, 0),
        };
        if let Some(values) = &self.incumbent {
            walker.must_beat(values);
        }
        walker
    }

    fn return_walker(&mut self, mut walker: Walker<'a>) {
        for find in walker.finds.drain(..) {
            self.offer(&find.plan, &find.values);
        }
        self.relaxation.program.rows.append(&mut walker.learnt);
        self.rows_walked = self.relaxation.program.rows.len();
        self.walker = Some(walker);
    }

    pub fn resolutions(&self) -> &'a [Resolution] {
        &self.search.study.prepared.resolutions
    }

    fn raise_bounds(&mut self, found: &[Option<f64>]) {
        let signed = found.iter().zip(&self.search.problem.objectives);
        let found: Vec<f64> = signed.map_while(|(bound, objective)| Some(objective.sense.sign() * (*bound)?)).collect();
        self.raise_to(found);
    }

    pub fn raise_to(&mut self, found: Vec<f64>) {
        let mut pairs = found.iter().zip(&self.bounds).zip(self.resolutions());
        let differing = pairs.find(|((new, old), resolution)| !resolution.ties(**new, **old));
        if differing.map_or(found.len() > self.bounds.len(), |((new, old), _)| new > old) {
            self.bounds = found;
        }
    }

    /// Whether the best plan is as good as the bounds in the first `ranks` objectives, but for rounding.
    fn has_tied(&self, ranks: usize) -> bool {
        self.meets(&self.bounds, ranks, |resolution, value, bound| resolution.ties(value, bound))
    }

    /// The same, within the tolerance of `optimal`.
    pub fn has_reached(&self, ranks: usize) -> bool {
        self.reaches(&self.bounds, ranks)
    }

    pub fn reaches(&self, bounds: &[f64], ranks: usize) -> bool {
        self.meets(bounds, ranks, |resolution, value, bound| (0.0..=resolution.gap(value)).contains(&(value - bound)))
    }

    /// Whether the best plan beats a bound, which the result must then show.
    fn is_contradicted(&self, ranks: usize) -> bool {
        let best = self.search.best_score().objectives;
        (0..ranks.min(self.bounds.len()))
            .any(|rank| self.bounds[rank] - best[rank] > self.resolutions()[rank].gap(best[rank]))
    }

    fn meets(&self, bounds: &[f64], ranks: usize, is_near: impl Fn(&Resolution, f64, f64) -> bool) -> bool {
        let best = self.search.best_score();
        if !best.is_feasible() {
            return false;
        }
        for (rank, resolution) in self.resolutions().iter().enumerate().take(ranks).skip(self.held) {
            let (value, Some(&bound)) = (best.objectives[rank], bounds.get(rank)) else { return false };
            if !resolution.ties(value, bound) && !is_near(resolution, value, bound) {
                return value < bound;
            }
        }
        true
    }
}
