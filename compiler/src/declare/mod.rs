//! The statements of a model: its names, devices, goals and blocks, and how they make one [`Problem`].

mod block;
mod bounds;
mod definitions;
mod device;
mod goals;
mod options;
mod stacking;
mod surplus;

use std::sync::Arc;

pub(crate) use block::Settings;
pub(crate) use definitions::Definition;
pub(crate) use device::DeviceSlot;

use crate::Span;
use crate::compiler::{Compiler, Failed};
use crate::diagnostic::{Code, Diagnostic};
use crate::problem::{Mode, Problem};
use crate::syntax::ast::{Statement, StatementKind};

impl<'s> Compiler<'s> {
    /// Checks every statement, and gives the problem if nothing stands in its way.
    pub fn lower_model(&mut self) -> Option<Problem> {
        let atlas = self.atlas_or_empty();
        for index in 0..self.definitions.len() {
            let _ = self.force(index, self.definitions[index].name.span);
        }
        let devices: Vec<_> = (0..self.devices.len() as u32).map(|device| self.priced_device(device)).collect();
        let observability = self.observability();
        let operation = self.operation();
        let (objectives, mut values) = self.objectives();
        let requirements = self.requirements();
        let pareto = self.pareto();
        let solver_settings = self.solver_settings();
        values.extend(self.named_values(&values));
        self.warn_of_unused();

        let problem = (|| {
            let atlas = atlas?;
            Ok::<_, Failed>(Problem {
                network: atlas.live.clone(),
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
            })
        })();
        let mut problem = problem.ok()?;
        stacking::settle(&mut problem);
        self.settle_mode(&mut problem);
        self.warn_of_settled_requirements(&problem);
        Some(if self.analysis.is_wanted { problem } else { problem.compacted() })
    }

    /// A model needs a power flow when it says so, places a device that changes one, or reads the solved state.
    fn settle_mode(&mut self, problem: &mut Problem) {
        if problem.operation.mode == Mode::Topology {
            let prices = problem.devices.iter().filter_map(|device| device.cost);
            let roots = problem.scored_nodes().chain(problem.values.iter().map(|value| value.node)).chain(prices);
            let read = problem.graph.inputs(roots).filter(|(_, input)| input.is_electrical());
            let placed = problem.devices.iter().filter(|device| device.kind.is_electrical()).map(|device| device.span);
            let Some(span) = read.map(|(node, _)| problem.graph.span(node)).chain(placed).min() else { return };
            problem.operation.mode = Mode::PowerFlow { reactive_limits: false };
            problem.operation.span = span;
        }
        let Some(Ok(atlas)) = self.atlas.clone().filter(|_| !self.has_network_errors()) else { return };
        let span = problem.operation.span;
        if atlas.full.buses.is_empty() {
            self.report_no_network(span);
            return;
        }
        for fault in atlas.live.electrical_faults() {
            let mut diagnostic = self.loader.diagnose(Code::NoPowerFlow, &fault, self.model);
            if Arc::ptr_eq(&diagnostic.source, self.model) {
                diagnostic.also(span, "this needs a power flow");
            }
            self.diagnostics.push(diagnostic);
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
