//! What a search can exploit in a problem. It is read from the graph and the changes, never from a kind's name.

mod radial;
mod sample;
mod scope;

use gridlang_compiler::problem::Problem;
pub(crate) use radial::{Loop, Switches};
pub(crate) use sample::stand_ins;
pub(crate) use scope::{ScenarioScope, Scopes};

use crate::evaluate::Prepared;

pub(crate) struct Structure {
    /// Present where the model requires `radial`, and its decisions switch branches one by one.
    pub switches: Option<Switches>,
    /// Present where some decision is made per scenario.
    pub scopes: Option<Scopes>,
    /// Whether it is a study such as the papers': one state, no changes, and only the first kinds.
    pub is_plain: bool,
}

impl Structure {
    pub fn new(problem: &Problem, prepared: &Prepared) -> Structure {
        let is_plain = !problem.declares_scenarios()
            && problem.operation.changes.is_empty()
            && problem.devices.iter().all(|device| !device.is_shared);
        Structure { is_plain, switches: Switches::new(problem, prepared), scopes: Scopes::new(problem) }
    }

    /// Whether a device's units only open or close the branches of a radial network.
    pub fn is_switch(&self, device: u32) -> bool {
        self.switches.as_ref().is_some_and(|switches| switches.devices.contains(&device))
    }

    pub fn is_switch_var(&self, var: usize) -> bool {
        self.switches.as_ref().is_some_and(|switches| switches.vars[var])
    }
}
