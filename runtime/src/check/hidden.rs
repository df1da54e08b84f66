//! The rules that bind a plan without the model stating them.

use gridlang_compiler::diagnostic::{join_words, quoted_list};
use gridlang_compiler::problem::{Device, Mode, Problem};
use gridlang_compiler::syntax::tokenize;
use gridlang_compiler::units::{quantity, rounded};

/// Sentences for a result with no plan.
pub(crate) fn hidden_rules(problem: &Problem) -> Vec<String> {
    let mut rules = Vec::from_iter(one_unit_at_a_site(problem));
    rules.extend(problem.devices.iter().filter_map(|device| defaults(problem, device)));
    let says_so = || states(problem, problem.operation.span, "reactive_limits");
    match problem.operation.mode {
        Mode::Optimal => rules.push(
            "`operation optimal` also holds the network's own limits: the generators' ranges, the buses' voltages, and the \
             branches' ratings and angles. `edit` changes them."
                .into(),
        ),
        Mode::PowerFlow { reactive_limits: true } if !says_so() => rules.push(
            "The network's file asks for the generators' reactive limits. `reactive_limits = false` lifts them.".into(),
        ),
        _ => {}
    }
    rules
}

pub(super) fn one_unit_at_a_site(problem: &Problem) -> Option<String> {
    let exclusive = || {
        problem.devices.iter().filter(|device| !device.is_shared && device.is_electrical() && device.count.max > 0.0)
    };
    let meet = |one: &Device, other: &Device| {
        !std::ptr::eq(one, other) && one.sites.iter().any(|site| other.sites.binary_search(site).is_ok())
    };
    let rivals = exclusive().filter(|one| exclusive().any(|other| meet(one, other)));
    let names = quoted_list(rivals.map(|device| device.name.as_str()), "or");
    (!names.is_empty())
        .then(|| format!("A site takes only one unit of {names}. `shared = true` in a device lifts that rule."))
}

fn states(problem: &Problem, statement: gridlang_compiler::Span, setting: &str) -> bool {
    tokenize(problem.sources.slice(statement)).windows(2).any(|two| two[0].is_word(setting) && two[1].text == "=")
}

/// What limits a device's units though its own block does not say so.
fn defaults(problem: &Problem, device: &Device) -> Option<String> {
    let is_default = |name: &str| !states(problem, device.span, name);
    let mut limits = Vec::new();
    if device.count.is_fixed() && is_default("count") && device.sites.len() > 1 {
        limits.push(format!("`count = {}`", device.count.max));
    }
    for setting in device.settings.iter().filter(|setting| setting.scenario.is_none_or(|scenario| scenario == 0)) {
        let (low, high) = (rounded(setting.range.min, 6), quantity(setting.range.max, setting.unit));
        match setting.range.is_fixed() {
            _ if !is_default(setting.name) => {}
            false => limits.push(format!("`{} = {low}..{high}`", setting.name)),
            true if setting.name == "voltage" => limits.push(format!("`{} = {high}`", setting.name)),
            true => {}
        }
    }
    let is_in_use = device.count.max > 0.0 && !limits.is_empty();
    is_in_use.then(|| format!("By default `{}` has {}.", device.name, join_words(limits, "and")))
}
