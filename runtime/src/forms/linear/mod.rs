//! The linear form of a problem: a mixed-integer program whose optima are the problem's.
//!
//! Observability through equations is not written out in full. A checker gives the rows that a point shows to be
//! missing, and a point that it passes is a true plan.

mod affine;
mod curves;
mod cuts;
mod dc;
mod file;
mod forts;
mod layout;
mod leeway;
mod logic;
mod lowering;
mod numbers;
mod products;
mod relaxation;
mod shape;
mod views;
mod walker;

use std::sync::Arc;

pub(crate) use dc::{DcModel, DcScope, Detail, Extent};
use gridlang_compiler::problem::{Mode, Problem};
use gridlang_milp::Program;
pub(crate) use layout::wirings;
pub(crate) use leeway::Reading;
pub(crate) use relaxation::{Narrowing, Relaxation, Round, blur, gross};
use views::Views;
pub(crate) use views::required_by;
pub(crate) use walker::Walker;

use self::layout::Layout;
use self::leeway::Leeway;
use crate::obstacle::Obstacle;

/// One thing that a plan must meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Limit {
    Count { device: usize },
    Constraint { requirement: usize, turn: usize },
}

impl Limit {
    pub fn all(problem: &Problem) -> Vec<Limit> {
        let constraints = problem.requirements.iter().enumerate().flat_map(|(requirement, declared)| {
            (0..declared.constraints.len()).map(move |turn| Limit::Constraint { requirement, turn })
        });
        (0..problem.devices.len()).map(|device| Limit::Count { device }).chain(constraints).collect()
    }
}

/// A binary column that may be 1 only if a bus is observable, or only if it is not.
struct Claim {
    spot: usize,
    column: usize,
    observable: bool,
    /// Whether it is about every contingency, and not only the intact network.
    robust: bool,
}

pub(crate) struct Linear {
    /// Without any fort, and under [`Reading::PLAIN`].
    pub program: Program,
    /// For each spot, whether every plan must make it observable.
    pub required: Vec<bool>,
    /// Present where some comparison is not one of whole numbers.
    leeway: Option<Leeway>,
    layout: Layout,
    views: Arc<Views>,
    /// In the order of their spots.
    claims: Vec<Claim>,
    parts: dc::Parts,
}

impl Linear {
    /// `flat` gives the problem written out for each scenario.
    pub fn new<'a>(
        problem: &Problem,
        flat: impl FnOnce() -> Result<&'a Problem, Obstacle>,
    ) -> Result<Linear, Obstacle> {
        if problem.operation.mode != Mode::Topology {
            let reason = if problem.is_dc() { "it takes no power flow" } else { "a power flow has no linear form" };
            return Err(Obstacle { span: problem.operation.span, reason: reason.into() });
        }
        let flat = flat()?;
        lowering::lower(flat, &Arc::new(Views::new(problem)), &Limit::all(flat), flat.objectives.len(), None)
    }

    /// The question whether some plan meets these limits of the flat problem.
    pub fn of_limits(&self, flat: &Problem, limits: &[Limit]) -> Result<Linear, Obstacle> {
        lowering::lower(flat, &self.views, limits, 0, None)
    }

    /// The columns of the PMUs that stand at a bus.
    pub fn pmus_at(&self, bus: usize) -> impl Iterator<Item = usize> {
        self.layout.sightings[bus].iter().filter(move |sighting| sighting.from == bus).map(|sighting| sighting.unit)
    }

    /// Whether a [`Reading`] makes any difference.
    pub fn has_leeway(&self) -> bool {
        self.leeway.is_some()
    }

    /// The columns whose values make a plan.
    pub fn decisions(&self) -> std::ops::Range<usize> {
        0..self.layout.column_count
    }

    /// Whether a plan has no continuous value.
    pub fn is_discrete(&self) -> bool {
        self.program.columns[self.decisions()].iter().all(|column| column.integer)
    }

    /// Fixes the whole-number columns among the leading ones at these values.
    pub fn whole_numbers(&self, values: &[f64]) -> Vec<Narrowing> {
        let whole = values.iter().enumerate().filter(|&(column, _)| self.program.columns[column].integer);
        whole.map(|(column, &value)| Narrowing { column, lower: value, upper: value }).collect()
    }

    fn observes(&self) -> bool {
        !self.claims.is_empty() || self.required.contains(&true)
    }

    fn claims_on(&self, spot: usize) -> &[Claim] {
        let first = self.claims.partition_point(|claim| claim.spot < spot);
        &self.claims[first..self.claims.partition_point(|claim| claim.spot <= spot)]
    }
}
