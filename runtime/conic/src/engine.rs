//! Hands a program to Clarabel, scaled, and scales its answer back. Nothing that it says is trusted.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use gridlang_interval::Interval;

use crate::affine::Variable;
use crate::certificate::Multipliers;
use crate::program::{Program, Stop};
use crate::ranges::magnitude;
use crate::tolerance::EQUATION;

/// The objective is scaled so that its largest weight is this.
const LARGEST_COST: f64 = 3.0;

/// A quick solve ends once its dual objective is enough, with a residual of at most this share of its lead.
const CLEAR_LEAD: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Care {
    /// Each step is taken as the factors give it, which is enough for most programs.
    Quick,
    Thorough,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Solved { objective: f64 },
    Infeasible,
    Unfinished,
}

pub(crate) struct Solved {
    pub ending: Ending,
    /// For each variable.
    pub point: Vec<f64>,
    pub multipliers: Multipliers,
    pub iterations: u64,
}

/// Clarabel's rows, each of which says that a constant less some weighted columns lies in a cone.
struct Layout<'a> {
    program: &'a Program<'a>,
    /// For each variable in a row or a cone, its column.
    columns: Vec<Option<usize>>,
    /// For each column, its variable and that variable's unit.
    variables: Vec<(Variable, f64)>,
    entries: Vec<Vec<(usize, f64)>>,
    constants: Vec<f64>,
    /// For each row, what it was multiplied by, and the program's row that it comes from, if any.
    origins: Vec<(f64, Option<usize>)>,
    cones: Vec<SupportedConeT<f64>>,
}

impl<'a> Layout<'a> {
    fn new(program: &'a Program<'a>) -> Self {
        let (mut columns, mut variables) = (vec![None; program.ranges.0.len()], Vec::new());
        for &(variable, _) in &program.entries {
            columns[variable.index()].get_or_insert_with(|| {
                // A range that the rows merely imply may be far wider than the values in it.
                let size = magnitude(program.ranges[variable]);
                let is_typical = program.is_stated[variable.index()] == [true; 2] && !(0.1..=10.0).contains(&size);
                variables.push((variable, if is_typical { size.max(1e-3) } else { 1.0 }));
                variables.len() - 1
            });
        }
        let (entries, (constants, origins, cones)) = (vec![Vec::new(); variables.len()], Default::default());
        let mut layout = Layout { program, columns, variables, entries, constants, origins, cones };
        layout.add_linear(true);
        let equations = layout.constants.len();
        layout.add_linear(false);
        let inequalities = layout.constants.len() - equations;
        layout.cones = vec![SupportedConeT::ZeroConeT(equations), SupportedConeT::NonnegativeConeT(inequalities)];
        for lines in &program.cones {
            for line in lines {
                layout.add(&program.entries[line.entries.clone()], line.constant, 1.0, None);
            }
            layout.cones.push(SupportedConeT::SecondOrderConeT(lines.len()));
        }
        layout
    }

    fn unit(&self, variable: Variable) -> f64 {
        self.columns[variable.index()].map_or(0.0, |column| self.variables[column].1)
    }

    fn add_linear(&mut self, equations: bool) {
        let program = self.program;
        for (index, (entries, range)) in program.rows.iter().enumerate() {
            self.add_range(&program.entries[entries.clone()], *range, Some(index), equations);
        }
        for column in 0..self.variables.len() {
            let variable = self.variables[column].0;
            let (range, [has_min, has_max]) = (program.ranges[variable], program.is_stated[variable.index()]);
            let min = if has_min { range.min } else { f64::NEG_INFINITY };
            let max = if has_max { range.max } else { f64::INFINITY };
            self.add_range(&[(variable, 1.0)], Interval::new(min, max), None, equations);
        }
    }

    fn add_range(&mut self, entries: &[(Variable, f64)], range: Interval, origin: Option<usize>, equations: bool) {
        let size = entries.iter().map(|&(variable, weight)| weight.abs() * self.unit(variable)).fold(0.0, f64::max);
        let is_equation = range.is_finite() && range.max - range.min <= EQUATION * size.max(range.max.abs());
        if is_equation && equations {
            self.add(entries, -0.5 * (range.min + range.max), size.recip(), origin);
        }
        for (end, side) in [(range.min, 1.0), (range.max, -1.0)] {
            if end.is_finite() && !is_equation && !equations {
                self.add(entries, -end, side / size, origin);
            }
        }
    }

    fn add(&mut self, entries: &[(Variable, f64)], constant: f64, factor: f64, origin: Option<usize>) {
        for &(variable, weight) in entries {
            if let Some(column) = self.columns[variable.index()] {
                self.entries[column].push((self.constants.len(), -factor * weight * self.variables[column].1));
            }
        }
        self.constants.push(factor * constant);
        self.origins.push((factor, origin));
    }

    fn matrix(&self) -> CscMatrix<f64> {
        let mut starts = vec![0];
        for column in &self.entries {
            starts.push(starts[starts.len() - 1] + column.len());
        }
        let (rows, values) = self.entries.iter().flatten().copied().unzip();
        CscMatrix::new(self.constants.len(), self.entries.len(), starts, rows, values)
    }

    fn multipliers(&self, duals: &[f64], unit: f64) -> Multipliers {
        let mut rows = vec![0.0; self.program.rows.len()];
        for (&(factor, origin), dual) in self.origins.iter().zip(duals) {
            if let Some(row) = origin {
                rows[row] += unit * factor * dual;
            }
        }
        let in_cones: usize = self.program.cones.iter().map(Vec::len).sum();
        let mut rest = duals[duals.len() - in_cones..].iter().map(|dual| unit * dual);
        let cones = self.program.cones.iter().map(|lines| rest.by_ref().take(lines.len()).collect()).collect();
        Multipliers { rows, cones }
    }
}

fn settings(care: Care, gap: f64) -> DefaultSettings<f64> {
    let is_thorough = care == Care::Thorough;
    DefaultSettings {
        verbose: false,
        presolve_enable: false,
        max_iter: if is_thorough { 200 } else { 60 },
        iterative_refinement_enable: is_thorough,
        equilibrate_enable: is_thorough,
        tol_gap_abs: if is_thorough { (0.01 * gap).min(1e-9) } else { gap },
        tol_gap_rel: 1e-10,
        tol_feas: if is_thorough { 1e-10 } else { 1e-7 },
        static_regularization_constant: if is_thorough { 1e-8 } else { 1e-9 },
        ..DefaultSettings::default()
    }
}

/// `enough` and `precision` are as in a goal.
pub(crate) fn solve(
    program: &Program,
    costs: &[(Variable, f64)],
    (enough, precision): (f64, f64),
    care: Care,
    stop: &Stop,
) -> Solved {
    let layout = Layout::new(program);
    let inside = |range: &Interval| 0.0_f64.max(range.min).min(range.max);
    let mut point: Vec<f64> = program.ranges.0.iter().map(inside).collect();
    let unit = costs.iter().map(|&(variable, cost)| cost.abs() * layout.unit(variable)).fold(0.0, f64::max);
    let unit = if unit > 0.0 { unit / LARGEST_COST } else { 1.0 };
    let (mut scaled_costs, mut offset) = (vec![0.0; layout.variables.len()], 0.0);
    for &(variable, cost) in costs {
        if let Some(column) = layout.columns[variable.index()] {
            scaled_costs[column] = cost * layout.unit(variable) / unit;
        } else {
            let range = program.ranges[variable];
            point[variable.index()] = if cost > 0.0 { range.min } else { range.max };
            offset += cost * point[variable.index()];
        }
    }
    let (count, multipliers) = (scaled_costs.len(), Multipliers::default());
    if count == 0 {
        return Solved { ending: Ending::Solved { objective: offset }, point, multipliers, iterations: 0 };
    }
    let settings = settings(care, (0.3 * precision / unit).clamp(1e-10, 1e-4));
    let (squares, matrix) = (CscMatrix::zeros((count, count)), layout.matrix());
    let Ok(mut solver) =
        DefaultSolver::new(&squares, &scaled_costs, &matrix, &layout.constants, &layout.cones, settings)
    else {
        return Solved { ending: Ending::Unfinished, point, multipliers, iterations: 0 };
    };
    let (stop, enough) = (stop.clone(), (enough - offset) / unit);

    solver.set_termination_callback(move |info: &DefaultInfo<f64>| {
        let lead = info.cost_dual - enough;
        stop() || (care == Care::Quick && lead > 0.0 && info.res_dual < CLEAR_LEAD * lead.min(1.0))
    });
    solver.solve();
    let solution = &solver.solution;
    for (&(variable, unit), value) in layout.variables.iter().zip(&solution.x) {
        let range = program.ranges[variable];
        point[variable.index()] = (value * unit).max(range.min).min(range.max);
    }
    let ending = match solution.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => {
            Ending::Solved { objective: offset + unit * solution.obj_val }
        }
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Ending::Infeasible,
        _ => Ending::Unfinished,
    };
    let multipliers = layout.multipliers(&solution.z, unit);
    Solved { ending, point, multipliers, iterations: u64::from(solution.iterations) + 2 }
}
