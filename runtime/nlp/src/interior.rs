//! The interior-point solver, pounce. Nothing else names it.

use std::cell::RefCell;
use std::rc::Rc;

use pounce_rs::pounce_algorithm::application::{
    default_backend_factory, feral_config_from_options, ma57_config_from_options,
};
use pounce_rs::pounce_restoration::resto_alg_builder::RestoAlgorithmBuilder;
use pounce_rs::pounce_restoration::resto_inner_solver::{
    InnerBackendFactoryFactory, make_default_restoration_factory_provider,
};
use pounce_rs::{
    ApplicationReturnStatus as Status, BoundsInfo, IndexStyle, IpoptApplication, IpoptCq, IpoptData, IterStats,
    NlpInfo, Solution, SparsityRequest, StartingPoint, TNLP,
};

use crate::solve::{Effort, Failure, Stop};
use crate::tape::Tape;

/// The steepest slope that the objective is scaled to at the start. The tolerances are absolute, so a flat objective
/// would otherwise be solved loosely.
const OBJECTIVE_SLOPE: f64 = 100.0;
const LARGEST_SCALE: f64 = 1e4;

/// Bounds are not relaxed, and the constraints must hold closely, because a solution is checked against them again.
const OPTIONS: &str = "print_level 0\nsb yes\ntol 1e-8\nconstr_viol_tol 1e-9\nacceptable_tol 1e-6\n\
    acceptable_constr_viol_tol 1e-8\nacceptable_iter 4\nbound_relax_factor 0\nmu_strategy_fallback no\n\
    solve_quality_audit no\n";

/// A variable's value, and the multipliers of its bounds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Coordinate {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Default)]
pub(crate) struct Iterate {
    pub coordinates: Vec<Coordinate>,
    pub multipliers: Vec<f64>,
}

pub(crate) struct Program {
    /// The objective, then the constraints.
    pub tape: Tape,
    pub bounds: Vec<[f64; 2]>,
    pub ranges: Vec<[f64; 2]>,
    pub start: Iterate,
    pub is_warm: bool,
}

pub(crate) fn solve(mut program: Program, effort: Effort, stop: &Stop) -> Result<Iterate, Failure> {
    let mut application = IpoptApplication::new();
    let warm = if program.is_warm { "warm_start_init_point yes\n" } else { "" };
    let iterations = if effort == Effort::Quick { 120 } else { 500 };
    application
        .initialize_with_options_str(&format!("{OPTIONS}{warm}max_iter {iterations}\n"))
        .expect("the options are pounce's own");
    let mut linear = feral_config_from_options(application.options());
    // Callers run many solves side by side, and a result must not depend on the number of threads.
    linear.parallel = Some(false);
    let unused = ma57_config_from_options(application.options(), "");
    let backend = move || default_backend_factory(linear.clone(), unused.clone());
    application.set_linear_backend_factory(backend());
    if effort == Effort::Thorough {
        application.set_restoration_factory_provider(make_default_restoration_factory_provider(
            RestoAlgorithmBuilder::new(),
            application.algorithm_builder_from_options(),
            move || Box::new(backend.clone()) as InnerBackendFactoryFactory,
        ));
    }

    let x: Vec<f64> = program.start.coordinates.iter().map(|coordinate| coordinate.value).collect();
    program.tape.move_to(&x);
    program.tape.differentiate();
    let slope = program.tape.gradient(0).iter().fold(0.0, |steepest: f64, slope| steepest.max(slope.abs()));
    let scale = if slope.is_finite() { (OBJECTIVE_SLOPE / slope).min(LARGEST_SCALE) } else { 1.0 };
    let session = Session { program, scale, stop: stop.clone(), violation: f64::INFINITY, end: Iterate::default() };
    let session = Rc::new(RefCell::new(session));
    let status = application.optimize_tnlp(session.clone());
    let mut session = session.borrow_mut();
    let reason = match status {
        Status::SolveSucceeded | Status::SolvedToAcceptableLevel | Status::FeasiblePointFound => {
            return Ok(std::mem::take(&mut session.end));
        }
        Status::UserRequestedStop => "it was stopped",
        Status::InfeasibleProblemDetected | Status::RestorationFailed => "it came to no point within the limits",
        Status::MaximumIterationsExceeded => "it did not converge",
        Status::DivergingIterates => "the objective seems to have no bound",
        Status::InvalidNumberDetected => "an expression is undefined where it starts",
        Status::NotEnoughDegreesOfFreedom => "it has more equations than free quantities",
        _ => "its steps broke down",
    };
    Err(Failure { reason, violation: session.violation })
}

struct Session {
    program: Program,
    scale: f64,
    stop: Stop,
    violation: f64,
    end: Iterate,
}

impl Session {
    fn constraints(&self) -> std::ops::RangeInclusive<usize> {
        1..=self.program.ranges.len()
    }
}

impl TNLP for Session {
    fn get_nlp_info(&mut self) -> Option<NlpInfo> {
        let Program { tape, bounds, ranges, .. } = &self.program;
        Some(NlpInfo {
            n: bounds.len() as _,
            m: ranges.len() as _,
            nnz_jac_g: self.constraints().map(|row| tape.support(row).len()).sum::<usize>() as _,
            nnz_h_lag: tape.hessian_pattern.len() as _,
            index_style: IndexStyle::C,
        })
    }

    fn get_bounds_info(&mut self, info: BoundsInfo<'_>) -> bool {
        let Program { bounds, ranges, .. } = &self.program;
        for (ends, lower, upper) in [(bounds, info.x_l, info.x_u), (ranges, info.g_l, info.g_u)] {
            for (index, [min, max]) in ends.iter().enumerate() {
                (lower[index], upper[index]) = (min.max(-1e20), max.min(1e20));
            }
        }
        true
    }

    fn get_starting_point(&mut self, point: StartingPoint<'_>) -> bool {
        let Iterate { coordinates, multipliers } = &self.program.start;
        for (index, coordinate) in coordinates.iter().enumerate() {
            point.x[index] = coordinate.value;
            if point.init_z {
                (point.z_l[index], point.z_u[index]) = (coordinate.lower * self.scale, coordinate.upper * self.scale);
            }
        }
        if point.init_lambda {
            point.lambda.iter_mut().zip(multipliers).for_each(|(slot, multiplier)| *slot = multiplier * self.scale);
        }
        true
    }

    fn eval_f(&mut self, x: &[f64], _: bool) -> Option<f64> {
        self.program.tape.move_to(x);
        Some(self.scale * self.program.tape.value(0))
    }

    fn eval_grad_f(&mut self, x: &[f64], _: bool, gradient: &mut [f64]) -> bool {
        self.program.tape.move_to(x);
        self.program.tape.differentiate();
        gradient.fill(0.0);
        for (&variable, slope) in self.program.tape.support(0).iter().zip(self.program.tape.gradient(0)) {
            gradient[variable as usize] = self.scale * slope;
        }
        true
    }

    fn eval_g(&mut self, x: &[f64], _: bool, values: &mut [f64]) -> bool {
        self.program.tape.move_to(x);
        values.iter_mut().zip(1..).for_each(|(value, row)| *value = self.program.tape.value(row));
        true
    }

    fn eval_jac_g(&mut self, x: Option<&[f64]>, _: bool, request: SparsityRequest<'_>) -> bool {
        let (rows, tape) = (self.constraints(), &mut self.program.tape);
        match request {
            SparsityRequest::Structure { irow, jcol } => {
                let entries = rows.flat_map(|row| tape.support(row).iter().map(move |&column| (row - 1, column)));
                entries.enumerate().for_each(|(at, (row, column))| (irow[at], jcol[at]) = (row as _, column as _));
            }
            SparsityRequest::Values { values } => {
                x.into_iter().for_each(|x| tape.move_to(x));
                tape.differentiate();
                values.iter_mut().zip(rows.flat_map(|row| tape.gradient(row))).for_each(|(slot, slope)| *slot = *slope);
            }
        }
        true
    }

    fn eval_h(
        &mut self,
        x: Option<&[f64]>,
        _: bool,
        objective_weight: f64,
        multipliers: Option<&[f64]>,
        _: bool,
        request: SparsityRequest<'_>,
    ) -> bool {
        let tape = &mut self.program.tape;
        match request {
            SparsityRequest::Structure { irow, jcol } => {
                for (at, &(row, column)) in tape.hessian_pattern.iter().enumerate() {
                    (irow[at], jcol[at]) = (row as _, column as _);
                }
            }
            SparsityRequest::Values { values } => {
                x.into_iter().for_each(|x| tape.move_to(x));
                tape.differentiate();
                let others = multipliers.unwrap_or_default().iter().copied();
                tape.hessian([objective_weight * self.scale].into_iter().chain(others), values);
            }
        }
        true
    }

    fn intermediate_callback(&mut self, stats: IterStats, _: &IpoptData, _: &IpoptCq) -> bool {
        if stats.mode == pounce_rs::AlgorithmMode::RegularMode {
            self.violation = self.violation.min(stats.inf_pr);
        }
        !(self.stop)()
    }

    fn finalize_solution(&mut self, solution: Solution<'_>, _: &IpoptData, _: &IpoptCq) {
        let unscaled = |values: &[f64], index: usize| values.get(index).map_or(0.0, |value| value / self.scale);
        let coordinate = |(index, &value)| Coordinate {
            value,
            lower: unscaled(solution.z_l, index),
            upper: unscaled(solution.z_u, index),
        };
        self.end = Iterate {
            coordinates: solution.x.iter().enumerate().map(coordinate).collect(),
            multipliers: (0..self.program.ranges.len()).map(|row| unscaled(solution.lambda, row)).collect(),
        };
    }
}
