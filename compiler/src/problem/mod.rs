//! The lowered problem: all that a solver sees. Sets are unrolled, constants folded, and no syntax is left.

mod bounds;
mod change;
mod device;
mod domain;
mod graph;
mod node;
mod scenario;
mod stacking;
mod symmetry;
mod unroll;

use std::sync::Arc;

pub(crate) use bounds::{binary_bounds, bounds_of};
pub use change::{Change, Operator};
pub use device::{Derived, Device, Regulator, Role, SeriesSource, SettingRange, Site, SourceModel, UnitEffect};
pub use domain::{Domain, Range};
pub use graph::Graph;
pub use gridlang_interval::{Interval, Sense};
use gridlang_network::{BranchId, BusId, GeneratorId, Network};
pub use node::{Binary, DutyOf, End, Fold, Input, Node, NodeId, Number, Slot, TOLERANCE, Unary};
pub use scenario::Scenario;
pub(crate) use scenario::given_value;
pub use stacking::{Stacking, StackingBasis};
pub use unroll::{State, Unrolled};

use crate::builtins::solvers;
#[allow(deprecated)]
pub use crate::compat::{DeviceKind, MAX_SETTINGS, Setting};
use crate::{Sources, Span};

/// The most objectives that a model may rank.
pub const MAX_OBJECTIVES: usize = 6;

/// One scalar decision of a `var` declaration.
#[derive(Clone, Debug)]
pub struct Var {
    /// As a model reads it: `growth`, or `x[14]`.
    pub name: String,
    /// The first index of an indexed `var`.
    pub at: Option<Element>,
    /// For a catalogue, only its span: see [`Var::domain`].
    pub range: Range,
    pub unit: String,
    pub span: Span,
    /// For a `var` that is chosen per scenario, the one that this decision is for.
    pub scenario: Option<u32>,
    pub(crate) domain: Domain,
}

impl Var {
    #[inline]
    pub fn domain(&self) -> Domain {
        if self.domain.catalogue.is_empty() { self.range.into() } else { self.domain }
    }
}

/// A member of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Element {
    Bus(BusId),
    Branch(BranchId),
    Generator(GeneratorId),
    Unit(Slot),
    /// A position in `Problem::scenarios`.
    Scenario(u32),
    /// A table, and a position among its rows.
    Row(u32, u32),
    Number(Number),
}

#[derive(Clone, Debug, Default)]
pub struct Observability {
    pub zero_injection: Vec<BusId>,
    pub flow_meters: Vec<BranchId>,
    pub simultaneous: bool,
    pub pmu_loss: bool,
    pub branch_outage: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Nothing in the model reads or changes the electrical state.
    Topology,
    PowerFlow {
        reactive_limits: bool,
    },
    Optimal,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Equations {
    #[default]
    Ac,
    /// Active power alone, with no losses.
    Dc,
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub mode: Mode,
    pub equations: Equations,
    /// These two and the changes read nothing solved.
    pub load_factor: NodeId,
    pub generation_factor: NodeId,
    pub changes: Vec<Change>,
    /// The statement, or else the first thing that needs a power flow.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Objective {
    /// The label, or else the expression's text.
    pub name: String,
    pub sense: Sense,
    pub node: NodeId,
    pub unit: String,
    pub span: Span,
}

/// One `require` statement.
#[derive(Clone, Debug)]
pub struct Requirement {
    /// The label, or else the condition's text.
    pub name: String,
    /// The unit in which its sides are compared.
    pub unit: String,
    /// One for each turn of its `for` clauses, less those that always hold.
    pub constraints: Vec<Constraint>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Constraint {
    /// A truth value, which must hold in every scenario. A `where` over decisions makes it `If(where, condition, 1)`.
    pub holds: NodeId,
    /// The elements that the `for` clauses stood at.
    pub at: Box<[Element]>,
}

/// A scalar `let`, a scalar `var` or a labelled objective: part of the result.
#[derive(Clone, Debug)]
pub struct NamedValue {
    pub name: String,
    pub node: NodeId,
    pub unit: String,
    pub is_truth: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Pareto {
    pub intervals: u32,
    /// One for each objective.
    pub weights: Vec<f64>,
    pub span: Span,
}

/// One `name = value` of a `solver` block. A flag is 0 or 1, and a choice is its position among the choices.
#[derive(Clone, Debug)]
pub struct SolverSetting {
    pub solver: &'static str,
    pub name: &'static str,
    pub value: f64,
}

#[derive(Clone, Debug)]
pub struct Problem {
    /// The elements in service. Where the model may close or names an open branch, those follow the other branches.
    pub network: Arc<Network>,
    /// The distinct neighbours of each bus, through the branches in service.
    pub neighbours: Arc<Vec<Vec<BusId>>>,
    pub graph: Graph,
    pub devices: Vec<Device>,
    pub vars: Vec<Var>,
    pub observability: Observability,
    pub operation: Operation,
    /// In rank order.
    pub objectives: Vec<Objective>,
    pub requirements: Vec<Requirement>,
    pub values: Vec<NamedValue>,
    pub pareto: Option<Pareto>,
    pub solver_settings: Vec<SolverSetting>,
    /// Never empty. With only one, no node reads another scenario, and no decision is made per scenario.
    pub scenarios: Vec<Scenario>,
    /// For each [`Input::Given`], its value in each scenario.
    pub given: Vec<Arc<[f64]>>,
    /// The files that the spans point into.
    pub sources: Sources,
    /// For each table, what each row is called.
    pub row_names: Vec<Arc<[String]>>,
    /// Tells apart the contents of the tables and the other files that the model reads.
    pub data_digest: Option<u64>,
}

impl Problem {
    pub fn is_dc(&self) -> bool {
        self.operation.equations == Equations::Dc
    }

    pub fn constraints(&self) -> impl Iterator<Item = &Constraint> {
        self.requirements.iter().flat_map(|requirement| &requirement.constraints)
    }

    /// The nodes that score a plan: the objectives and the constraints.
    pub fn scored_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.objectives
            .iter()
            .map(|objective| objective.node)
            .chain(self.constraints().map(|constraint| constraint.holds))
    }

    /// The nodes that a result gives: those that score a plan, the named values, and each unit's figures.
    pub fn reported_nodes(&self) -> impl Iterator<Item = NodeId> {
        let named = self.values.iter().map(|value| value.node);
        self.scored_nodes().chain(named).chain(self.devices.iter().flat_map(Device::reported_nodes))
    }

    /// Tells apart the contents of the tables and the used files, if the model has any.
    pub fn data_digest(&self) -> Option<u64> {
        self.data_digest
    }

    pub fn site(&self, slot: Slot) -> Site {
        self.devices[slot.device as usize].sites[slot.site as usize]
    }

    /// The most units of a device that the solvers put at one site. With `channels`, its [`Stacking`] says why.
    pub fn capacity(&self, slot: Slot) -> u32 {
        let device = &self.devices[slot.device as usize];
        match (device.channels, self.site(slot)) {
            (Some(channels), Site::Bus(bus)) => device.stacking.capacity(channels, self.neighbours[bus.index()].len()),
            _ => 1,
        }
    }

    /// A solver's setting from the model, else its default, else `None` where the solver derives it from the problem.
    pub fn solver_setting(&self, solver: &str, name: &str) -> Option<f64> {
        self.setting_of(solvers::find(solver)?, name)
    }

    /// Like [`Problem::solver_setting`], for any solver.
    pub fn setting_of(&self, solver: &solvers::SolverInfo, name: &str) -> Option<f64> {
        let declared = solver.settings.iter().find(|setting| setting.name == name);
        debug_assert!(declared.is_some(), "`{}` declares no setting `{name}`", solver.name);
        let given = self.solver_settings.iter().find(|setting| setting.solver == solver.name && setting.name == name);
        given.map(|setting| setting.value).or(declared?.default)
    }

    /// A site as a reader would name it: `bus 14`, or `branch 2--5`.
    pub fn site_label(&self, site: Site) -> String {
        match site {
            Site::Bus(bus) => format!("bus {}", self.network[bus].number),
            Site::Branch(branch) => format!("branch {}", self.network.branch_label(branch)),
        }
    }

    pub fn element_label(&self, element: Element) -> String {
        match element {
            Element::Bus(bus) => self.site_label(Site::Bus(bus)),
            Element::Branch(branch) => self.site_label(Site::Branch(branch)),
            Element::Generator(generator) => {
                format!("the generator at {}", self.site_label(Site::Bus(self.network[generator].bus)))
            }
            Element::Unit(slot) => {
                format!("{} at {}", self.devices[slot.device as usize].name, self.site_label(self.site(slot)))
            }
            Element::Scenario(scenario) => self.scenarios[scenario as usize].name.clone(),
            Element::Row(table, row) => format!("row {}", self.row_names[table as usize][row as usize]),
            Element::Number(number) => crate::units::rounded(number.0, 12),
        }
    }

    /// A decision's name, with its scenario if it is for one: `x[14] at peak`.
    pub fn label_in(&self, name: &str, scenario: Option<u32>) -> String {
        scenario.map_or(name.into(), |scenario| format!("{name} at {}", self.scenarios[scenario as usize].name))
    }

    /// The same problem, in which `replace` may give any input another node, such as a constant.
    pub fn substitute(&self, replace: impl FnMut(&mut Graph, Input) -> Option<NodeId>) -> Problem {
        self.rebuilt(|graph, roots| graph.substitute(roots, replace))
    }

    /// Without the nodes that only sets and network data needed, and with none that varies where one scenario alone
    /// needs it. A solver expects this.
    pub fn compacted(&self) -> Problem {
        match self.scenarios.len() {
            1 => self.substitute(|_, _| None),
            _ => self.rebuilt(|_, roots| self.narrowed(roots)),
        }
    }

    /// `rebuild` gives a new graph for the roots, and each one's new id by its old index.
    fn rebuilt(&self, rebuild: impl FnOnce(&Graph, Vec<NodeId>) -> (Graph, Vec<NodeId>)) -> Problem {
        let mut problem = self.clone();
        let (graph, new) = rebuild(&self.graph, problem.roots_mut().map(|root| *root).collect());
        for root in problem.roots_mut() {
            *root = new[root.index()];
        }
        Problem { graph, ..problem }
    }

    fn roots_mut(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let constraints = self.requirements.iter_mut().flat_map(|requirement| &mut requirement.constraints);
        (self.objectives.iter_mut().map(|objective| &mut objective.node))
            .chain(constraints.map(|constraint| &mut constraint.holds))
            .chain(self.values.iter_mut().map(|value| &mut value.node))
            .chain(self.devices.iter_mut().flat_map(Device::roots_mut))
            .chain([&mut self.operation.load_factor, &mut self.operation.generation_factor])
            .chain(self.operation.changes.iter_mut().flat_map(Change::roots_mut))
            .chain(self.scenarios.iter_mut().flat_map(Scenario::roots_mut))
    }
}
