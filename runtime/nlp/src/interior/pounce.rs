//! The solver for programs that need care, pounce. Nothing else names it.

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

use super::{Coordinate, Iterate, Program, Session, most_iterations};
use crate::solve::Effort;

/// What pounce takes for no bound.
const UNBOUNDED: f64 = 1e20;

/// Bounds are not relaxed, and the constraints must hold closely, because a solution is checked against them again.
const OPTIONS: &str = "print_level 0\nsb yes\ntol 1e-8\nconstr_viol_tol 1e-9\nacceptable_tol 1e-6\n\
    acceptable_constr_viol_tol 1e-8\nacceptable_iter 4\nbound_relax_factor 0\nmu_strategy_fallback no\n\
    solve_quality_audit no\n";

/// Leaves the last point in the session. An error is a clause that can follow "because".
pub(super) fn run(session: &Rc<RefCell<Session>>, effort: Effort) -> Result<(), &'static str> {
    let mut application = IpoptApplication::new();
    let warm = if session.borrow().program.is_warm { "warm_start_init_point yes\n" } else { "" };
    let iterations = most_iterations(effort);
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

    let reason = match application.optimize_tnlp(session.clone()) {
        Status::SolveSucceeded | Status::SolvedToAcceptableLevel | Status::FeasiblePointFound => return Ok(()),
        Status::UserRequestedStop => "it was stopped",
        Status::InfeasibleProblemDetected | Status::RestorationFailed => "it came to no point within the limits",
        Status::MaximumIterationsExceeded => "it did not converge",
        Status::DivergingIterates => "the objective seems to have no bound",
        Status::InvalidNumberDetected => "an expression is undefined where it starts",
        Status::NotEnoughDegreesOfFreedom => "it has more equations than free quantities",
        _ => "its steps broke down",
    };
    Err(reason)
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
        for (index, [min, max]) in bounds.iter().enumerate() {
            (info.x_l[index], info.x_u[index]) = (min.max(-UNBOUNDED), max.min(UNBOUNDED));
        }
        for (index, ([min, max], scale)) in ranges.iter().zip(&self.scales.rows).enumerate() {
            (info.g_l[index], info.g_u[index]) = ((scale * min).max(-UNBOUNDED), (scale * max).min(UNBOUNDED));
        }
        true
    }

    fn get_starting_point(&mut self, point: StartingPoint<'_>) -> bool {
        let Iterate { coordinates, multipliers } = &self.program.start;
        for (index, coordinate) in coordinates.iter().enumerate() {
            point.x[index] = coordinate.value;
            if point.init_z {
                (point.z_l[index], point.z_u[index]) =
                    (coordinate.lower * self.scales.objective, coordinate.upper * self.scales.objective);
            }
        }
        if point.init_lambda {
            for (row, multiplier) in multipliers.iter().enumerate() {
                point.lambda[row] = multiplier * self.scales.objective / self.scales.rows[row];
            }
        }
        true
    }

    fn eval_f(&mut self, x: &[f64], _: bool) -> Option<f64> {
        self.program.tape.move_to(x);
        Some(self.scales.objective * self.program.tape.value(0))
    }

    fn eval_grad_f(&mut self, x: &[f64], _: bool, gradient: &mut [f64]) -> bool {
        self.program.tape.move_to(x);
        self.program.tape.differentiate();
        gradient.fill(0.0);
        for (&variable, slope) in self.program.tape.support(0).iter().zip(self.program.tape.gradient(0)) {
            gradient[variable as usize] = self.scales.objective * slope;
        }
        true
    }

    fn eval_g(&mut self, x: &[f64], _: bool, values: &mut [f64]) -> bool {
        self.program.tape.move_to(x);
        for (row, value) in values.iter_mut().enumerate() {
            *value = self.scales.rows[row] * self.program.tape.value(row + 1);
        }
        true
    }

    fn eval_jac_g(&mut self, x: Option<&[f64]>, _: bool, request: SparsityRequest<'_>) -> bool {
        let (rows, tape) = (self.constraints(), &mut self.program.tape);
        match request {
            SparsityRequest::Structure { irow, jcol } => {
                let entries = rows.flat_map(|row| tape.support(row).iter().map(move |&column| (row - 1, column)));
                for (at, (row, column)) in entries.enumerate() {
                    (irow[at], jcol[at]) = (row as _, column as _);
                }
            }
            SparsityRequest::Values { values } => {
                if let Some(x) = x {
                    tape.move_to(x);
                }
                tape.differentiate();
                let mut slots = values.iter_mut();
                for (row, scale) in rows.zip(&self.scales.rows) {
                    for (slope, slot) in tape.gradient(row).iter().zip(&mut slots) {
                        *slot = scale * slope;
                    }
                }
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
                if let Some(x) = x {
                    tape.move_to(x);
                }
                tape.differentiate();
                let others =
                    multipliers.unwrap_or_default().iter().zip(&self.scales.rows).map(|(it, scale)| it * scale);
                tape.hessian([objective_weight * self.scales.objective].into_iter().chain(others), values);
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
        let unscaled =
            |values: &[f64], index: usize| values.get(index).map_or(0.0, |value| value / self.scales.objective);
        let coordinate = |(index, &value)| Coordinate {
            value,
            lower: unscaled(solution.z_l, index),
            upper: unscaled(solution.z_u, index),
        };
        self.end = Iterate {
            coordinates: solution.x.iter().enumerate().map(coordinate).collect(),
            multipliers: (0..)
                .zip(&self.scales.rows)
                .map(|(row, scale)| scale * unscaled(solution.lambda, row))
                .collect(),
        };
    }
}
