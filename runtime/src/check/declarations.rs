//! What a plan breaks of the declarations of devices and `var`s.

use gridlang_compiler::problem::{Domain, Input, Problem, Site};
use gridlang_compiler::units::{quantity, rounded};
use itertools::Itertools;

use crate::evaluate::{Decisions, place, place_count};
use crate::plan::Plan;

fn words(domain: Domain, unit: &str) -> String {
    let span = format!("{}..{}", rounded(domain.min, 6), quantity(domain.max, unit));
    match domain.grain.filter(|&step| step != 1.0 || !unit.is_empty()) {
        _ if domain.is_fixed() => quantity(domain.max, unit),
        _ if !domain.catalogue.is_empty() => {
            format!("[{}]", domain.catalogue.iter().map(|&entry| quantity(entry, unit)).join(", "))
        }
        Some(step) => format!("{span} step {}", quantity(step, unit)),
        None => span,
    }
}

pub(super) fn faults(problem: &Problem, plan: &Plan, decisions: &Decisions) -> Vec<String> {
    let mut faults = Vec::new();
    for (index, device) in (0..).zip(&problem.devices) {
        let count = decisions.read(problem, plan, Input::Count(index), 0);
        if !device.allowed_count().holds(count) {
            faults.push(format!(
                "`{}` has {count} units, and its `count` is {}.",
                device.name,
                words(device.allowed_count().into(), "")
            ));
        }
    }
    let mut taken = vec![false; place_count(problem)];
    for unit in &plan.units {
        let (device, site) =
            (&problem.devices[unit.slot.device as usize], || problem.site_label(problem.site(unit.slot)));
        if place(problem, unit.slot).is_some_and(|place| std::mem::replace(&mut taken[place], true)) {
            faults.push(format!("`{}` stands at {}, which another unit has taken.", device.name, site()));
        }
        for (entry, value) in device
            .settings
            .iter()
            .zip(unit.settings.iter().copied())
            .filter(|(entry, value)| !entry.domain().holds(*value))
        {
            let (value, range) = (quantity(value, entry.unit), words(entry.domain(), entry.unit));
            faults.push(format!(
                "`{}` at {} has a {} of {value}, outside {range}.",
                device.name,
                site(),
                problem.label_in(entry.name, entry.scenario)
            ));
        }
    }
    for own in plan.channels.chunk_by(|a, b| (a.slot, a.unit) == (b.slot, b.unit)) {
        let (device, Site::Bus(bus)) = (&problem.devices[own[0].slot.device as usize], problem.site(own[0].slot))
        else {
            continue;
        };
        let are_near = own.iter().all(|channel| problem.neighbours[bus.index()].contains(&channel.sees));
        if !are_near || own.len() >= device.channels.unwrap_or(0) as usize || own.windows(2).any(|two| two[0] == two[1])
        {
            let number = problem.network[bus].number;
            faults.push(format!(
                "`{}` at bus {number} sees more than its channels and its neighbours allow.",
                device.name
            ));
        }
    }
    for (var, &value) in problem.vars.iter().zip(&plan.vars).filter(|(var, value)| !var.domain().holds(**value)) {
        faults.push(format!(
            "`{}` is {}, outside {}.",
            problem.label_in(&var.name, var.scenario),
            quantity(value, &var.unit),
            words(var.domain(), &var.unit)
        ));
    }
    faults
}
