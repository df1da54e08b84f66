//! The statements.

use super::{Help, Role};

pub struct StatementInfo {
    pub keyword: &'static str,
    pub example: &'static str,
    /// In the snippet syntax that editors share.
    pub snippet: &'static str,
    pub doc: &'static str,
}

const fn statement(
    keyword: &'static str,
    example: &'static str,
    snippet: &'static str,
    doc: &'static str,
) -> StatementInfo {
    StatementInfo { keyword, example, snippet, doc }
}

#[rustfmt::skip]
pub const STATEMENTS: &[StatementInfo] = &[
    statement("network", "network ieee118", "network ${1:ieee14}",
        "Loads a bundled network by name, or a file by its path in quotes, relative to the model."),
    statement("base", "base 100 MVA", "base ${1:100} MVA",
        "The power on which per-unit impedances are based. The default is 100 MVA."),
    statement("bus", "bus 2 { p_load = 90 MW }", "bus ${1:1} { $0 }",
        "Adds one bus, or several with the same settings."),
    statement("branch", "branch 1--2 { x = 0.085 pu }", "branch ${1:1}--${2:2} { x = ${3:0.1} pu }",
        "Adds lines or transformers. Repeat a pair of buses for a parallel circuit."),
    statement("generator", "generator at 1 { p = 72 MW, voltage = 1.04 pu }",
        "generator at ${1:1} { p = ${2:0} MW, voltage = ${3:1} pu }",
        "Adds a generator. With `voltage` it holds that voltage, and without it injects `q`."),
    statement("edit", "edit bus 14 { p_load = 30 MW }", "edit ${1|bus,branch,generator at|} $2 { $0 }",
        "Changes buses, branches, or every generator at a bus. Edits apply in written order."),
    statement("param", "param growth = 1.4", "param ${1:name} = ${2:1}",
        "A constant that `--set name=value` replaces."),
    statement("let", "let loss = losses", "let ${1:name} = $0",
        "A named value or set. Each number or truth value is part of the result. `let name(x) = …` is a function."),
    statement("use", "use \"common.grid\"", "use \"$0\"",
        "Takes the `let`s, `param`s and `kind`s of another file, whose path is relative to this one."),
    statement("scenario", "scenario peak { load_factor = 1.6, duration = 1500 h }", "scenario ${1:name} { $0 }",
        "A situation in which the plan is judged. `scenario outage[l in branches] { … }` is one for each member of a set."),
    statement("kind", "kind Reactor at buses { size = 0..50 Mvar, site.b_shunt -= size }",
        "kind ${1:Name} at ${2|buses,branches|} {\n  $0\n}",
        "A kind of device: its settings, its duty and price, what a unit changes, and what each unit must meet."),
    statement("var", "var growth in 1..3 step 1 %", "var ${1:name} in ${2:0}..${3:1}",
        "A decision for the solver. `var x[b in buses] in 0..1 step 1` makes one for each member of a set, and `per scenario` one for each scenario."),
    statement("device", "device svc: SVC at load_buses { count = 2 }",
        "device ${1:name}: ${2:PMU} at ${3:buses}",
        "Units to be placed among candidate sites, and sized."),
    statement("observability", "observability { zero_injection = zero_injection_buses }",
        "observability {\n  zero_injection = ${1:zero_injection_buses}\n}",
        "What makes a bus observable besides a PMU, and which failures a plan must survive."),
    statement("operation", "operation powerflow { load_factor = 1.2 }", "operation ${1|powerflow,optimal|} { $0 }",
        "How the electrical state follows from the decisions: an AC power flow, or an optimal power flow."),
    statement("minimize", "minimize units: count(pmu)", "minimize ${1:label}: $0",
        "An objective. Several rank in written order: a later one breaks ties."),
    statement("maximize", "maximize sori: redundancy", "maximize ${1:label}: $0",
        "An objective. Several rank in written order: a later one breaks ties."),
    statement("pareto", "pareto { intervals = 4, weights = [0.5, 0.5] }",
        "pareto { intervals = ${1:4}, weights = [${2:0.5, 0.5}] }",
        "Trades the objectives off instead of ranking them, and picks the fuzzy best compromise."),
    statement("require", "require band: b.voltage >= 0.95 pu for b in load_buses",
        "require ${1:label}: ${2:b.observable} for ${3:b} in ${4:buses}",
        "A constraint. The label, `for` and `where` are optional."),
    statement("solver", "solver pso { particles = 40 }", "solver ${1:pso} { $0 }",
        "Settings for one solver, used whenever it runs."),
];

pub fn find(keyword: &str) -> Option<&'static StatementInfo> {
    STATEMENTS.iter().find(|statement| statement.keyword == keyword)
}

impl StatementInfo {
    pub fn help(&self) -> Help {
        Help::new(self.keyword, Role::Statement, self.example, self.doc)
    }
}
