//! Checks that a power flow can be posed in each scenario, under some plan.

use std::sync::Arc;

use gridlang_network::{BranchId, Network};

use crate::compiler::Compiler;
use crate::diagnostic::{Code, listed};
use crate::problem::Problem;

/// Scenarios and buses past this many are counted instead of listed.
const LISTED: usize = 5;

impl Compiler<'_> {
    pub fn check_connection(&mut self, problem: &Problem) {
        let switches = problem.changes().any(|change| change.field.switched_branch().is_some());
        let scenarios = if switches { problem.scenarios.len() as u32 } else { 0 };
        let switched: Vec<Vec<(BranchId, bool)>> =
            (0..scenarios).map(|scenario| problem.switched_branches(scenario)).collect();

        // The network with every branch that anything closes must carry a power flow.
        let mut fullest = problem.network.clone();
        for &(branch, _) in switched.iter().flatten().filter(|(_, closed)| *closed) {
            Arc::make_mut(&mut fullest).branches[branch.index()].in_service = true;
        }
        let faults = fullest.electrical_faults();
        for fault in &faults {
            let mut diagnostic = self.loader.diagnose(Code::NoPowerFlow, fault, self.model);
            if Arc::ptr_eq(&diagnostic.source, self.model) {
                diagnostic.also(problem.operation.span, "this needs a power flow");
            }
            self.diagnostics.push(diagnostic);
        }
        if faults.is_empty() && switches {
            self.report_cut_off_buses(problem, &switched);
        }
    }

    fn report_cut_off_buses(&mut self, problem: &Problem, switched: &[Vec<(BranchId, bool)>]) {
        let mut network = Network::clone(&problem.network);
        let (bridges, is_connected) = (network.bridges(), cut_off(&network).is_empty());
        let mut reported = Vec::new();
        for (position, (scenario, changes)) in problem.scenarios.iter().zip(switched).enumerate() {
            let opened: Vec<BranchId> =
                changes.iter().filter(|(_, closed)| !closed).map(|(branch, _)| *branch).collect();
            let is_harmless = is_connected && opened.len() <= 1 && opened.iter().all(|branch| !bridges[branch.index()]);
            let span = scenario.span.unwrap_or(problem.operation.span);
            let is_repeat = position > 0 && switched[position - 1] == *changes;
            if is_harmless || is_repeat || reported.contains(&span) {
                continue;
            }
            for &(branch, closed) in changes {
                network.branches[branch.index()].in_service = closed;
            }
            let buses = cut_off(&network);
            for &(branch, closed) in changes {
                network.branches[branch.index()].in_service = !closed;
            }
            if buses.is_empty() {
                continue;
            }
            let names = listed(buses.iter(), LISTED, "and");
            let noun = if buses.len() == 1 { "bus" } else { "buses" };
            let message = format!("`{}` cuts {noun} {names} off from every slack", scenario.name);
            let hint = "leave out the branches whose loss splits the network, with `where not l.bridge`";
            self.report(Code::NoPowerFlow, span, message).label("no plan has a power flow here").hint(hint);
            reported.push(span);
        }
    }
}

/// The numbers of the buses with no path to a slack.
fn cut_off(network: &Network) -> Vec<u32> {
    let unheld = network.islands().into_iter().filter(|island| !island.iter().any(|&bus| network[bus].slack));
    unheld.flatten().map(|bus| network[bus].number).collect()
}
