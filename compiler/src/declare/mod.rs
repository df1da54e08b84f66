//! The statements of a model: its names, devices, goals and blocks, and how they make one [`Problem`].

mod blanks;
mod block;
mod change;
mod dc;
mod definitions;
mod device;
mod effects;
mod function;
mod goals;
mod kind;
mod members;
mod options;
mod scenario;
mod settings;
mod stacking;
mod surplus;
mod table;
mod variable;
mod warnings;

use std::hash::{Hash, Hasher};

pub(crate) use blanks::Blanks;
pub(crate) use block::Settings;
pub(crate) use definitions::Definition;
pub(crate) use device::DeviceSlot;
use gridlang_network::Field;
pub(crate) use kind::KindDefinition;
pub(crate) use members::UnitScope;
use rustc_hash::{FxHashSet, FxHasher};
pub(crate) use scenario::Schedule;
pub(crate) use table::TableSlot;
pub(crate) use variable::{Indexed, Indexing};

use crate::builtins::names::Global;
use crate::compiler::{Compiler, Fallible};
use crate::diagnostic::{Code, Diagnostic};
use crate::problem::{Input, Mode, Problem};
use crate::syntax::ast::{Statement, StatementKind};
use crate::{Span, limits};

impl<'s> Compiler<'s> {
    /// Checks every statement, and gives the problem if nothing stands in its way.
    pub fn lower_model(&mut self) -> Option<Problem> {
        let (mut problem, own_requirements) = self.assemble().ok()?;
        stacking::settle(&mut problem);
        self.settle_mode(&mut problem);
        self.check_scenarios(&problem);
        self.warn_of_settled_requirements(&problem, own_requirements);
        self.warn_of_overruled_changes(&problem);
        self.warn_of_lost_slacks(&problem);
        self.warn_of_devices_without_sites(&problem);
        self.warn_of_missing_figures();
        if self.changes_field("in_service") || self.changes_field("rating") {
            problem = with_unchanged_fields_folded(&problem);
        }
        Some(if self.analysis.is_wanted { problem } else { problem.compacted() })
    }

    /// Also gives how many of the requirements are the model's own statements. Those of its kinds follow them.
    fn assemble(&mut self) -> Fallible<(Problem, usize)> {
        let atlas = self.atlas_or_empty();
        for index in 0..self.definitions.len() {
            let _ = self.force(index, self.definitions[index].name.span);
        }
        let devices: Vec<_> = (0..self.devices.len() as u32).map(|device| self.finished_device(device)).collect();
        let observability = self.observability();
        let operation = self.operation();
        let scenarios = self.scenarios(&operation);
        let (objectives, mut values) = self.objectives();
        let mut requirements = self.requirements();
        let own_requirements = requirements.len();
        for device in 0..devices.len() as u32 {
            requirements.extend(self.unit_requirements(device));
        }
        self.check_kinds_alone();
        let pareto = self.pareto();
        let solver_settings = self.solver_settings();
        values.extend(self.named_values(&values));
        self.warn_of_unused();

        let atlas = atlas?;
        let has_open_branches = self.changes_field("in_service") || self.globals.contains_key(&Global::OpenBranches);
        let problem = Problem {
            network: if has_open_branches { atlas.whole.clone() } else { atlas.live.clone() },
            neighbours: atlas.neighbours.clone(),
            graph: std::mem::take(&mut self.graph),
            devices: devices.into_iter().collect::<Result<_, _>>()?,
            vars: std::mem::take(&mut self.vars),
            observability,
            operation,
            objectives,
            requirements,
            values,
            pareto,
            solver_settings,
            scenarios: scenarios?,
            given: std::mem::take(&mut self.given),
            sources: self.sources.clone(),
            row_names: self.tables.iter().map(|table| table.row_names.clone()).collect(),
            data_digest: self.data_digest(),
        };
        Ok((problem, own_requirements))
    }

    fn data_digest(&self) -> Option<u64> {
        let mut hasher = FxHasher::default();
        let used = self.modules.used.iter().map(|statement| self.sources.slice(statement.span));
        for text in used.chain(self.tables.iter().flat_map(TableSlot::texts)) {
            text.hash(&mut hasher);
        }
        (!self.analysis.paths.is_empty()).then(|| hasher.finish())
    }

    /// A model needs a power flow when it says so, lets a decision change one, or reads the solved state.
    fn settle_mode(&mut self, problem: &mut Problem) {
        if problem.operation.mode == Mode::Topology {
            let read = problem.graph.inputs(problem.reported_nodes()).filter(|(_, input)| input.is_electrical());
            let placed = problem.devices.iter().filter(|device| device.is_electrical()).map(|device| device.span);
            // Where a decision changes a scenario's network, its power flow says whether the plan is feasible.
            let decided = problem.state_nodes().filter(|&node| !problem.graph.is_given(node));
            let Some(span) =
                read.map(|(node, _)| node).chain(decided).map(|node| problem.graph.span(node)).chain(placed).min()
            else {
                return;
            };
            problem.operation.mode = Mode::PowerFlow { reactive_limits: problem.network.asks_for_reactive_limits() };
            problem.operation.span = span;
        }
        let Some(Ok(atlas)) = self.atlas.clone().filter(|_| !self.has_network_errors()) else { return };
        if atlas.full.buses.is_empty() {
            self.report_no_network(problem.operation.span);
        } else if problem.is_dc() {
            self.check_dc(problem);
        } else if !self.has_errors() || !self.changes_field("in_service") {
            self.check_connection(problem);
        }
    }

    fn check_scenarios(&mut self, problem: &Problem) {
        let graph = &problem.graph;
        if self.changes_field("in_service")
            && problem.decisions_switch_branches()
            && let Some((node, _)) = graph.inputs(problem.reported_nodes()).find(|(_, input)| input.is_observation())
        {
            let message = "observability cannot be read in a model whose decisions switch branches";
            let hint = "decide the branches first, and state the result with `edit branch` or a `scenario`";
            self.report(Code::NotConstant, graph.span(node), message).hint(hint);
        }
        let Some(span) = problem.scenarios[problem.scenarios.len() - 1].span else { return };
        self.check_given_changes(problem);
        let work = problem.scenarios.len().saturating_mul(problem.network.buses.len() + problem.constraints().count());
        if work > limits::SCENARIO_TERMS {
            let message =
                format!("scenarios times buses and constraints passes the limit of {}", limits::SCENARIO_TERMS);
            let _: Fallible<()> = self.past_limit(span, message, "keep the scenarios that matter with `where`");
        }
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// What `pick` takes from the one statement of its kind. A second is an error.
    pub fn only_statement<T>(
        &mut self,
        keyword: &str,
        pick: impl Fn(&'s StatementKind<'s>) -> Option<T>,
    ) -> Option<(T, Span)> {
        let statements: &'s [Statement<'s>] = self.statements;
        let mut found = statements.iter().filter_map(|statement| Some((pick(&statement.kind)?, statement.span)));
        let head = |span: Span| Span { end: span.start + keyword.len() as u32, ..span };
        let first = found.next()?;
        for (_, span) in found {
            let diagnostic = self.report(Code::Duplicate, head(span), format!("a model has one `{keyword}` statement"));
            diagnostic.label("the second").also(head(first.1), "the first").hint("keep one of them");
        }
        Some(first)
    }
}

/// `l.closed` and the rating in `l.loading` are lowered before all changes are known. Most turn out to be constants.
fn with_unchanged_fields_folded(problem: &Problem) -> Problem {
    let changed: FxHashSet<Field> = problem.changes().map(|change| change.field).collect();
    problem.substitute(|graph, input| match input {
        Input::Field(field) if !changed.contains(&field) => Some(graph.constant(problem.network.field(field))),
        _ => None,
    })
}
