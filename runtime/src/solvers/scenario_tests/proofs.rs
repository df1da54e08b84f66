//! The solvers that prove, on random models with scenarios, beside an enumeration that skips nothing.

use gridlang_compiler::problem::{Device, Slot};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{assert_near, objective, solve, study};
use crate::Study;
use crate::check::inspect;
use crate::outcome::Status;
use crate::plan::{Plan, Unit};
use crate::search::Random;
use crate::solvers::moves::knobs::knobs;
use crate::solvers::moves::layouts;

/// Every subset of the slots with every value of each decision, each through the final check.
fn least_by_enumeration(study: &Study) -> Option<f64> {
    let problem = &study.problem;
    let sites =
        |(device, declared): (u32, &Device)| (0..declared.sites.len() as u32).map(move |site| Slot { device, site });
    let slots: Vec<Slot> = (0..).zip(&problem.devices).flat_map(sites).collect();
    let mut least: Option<f64> = None;
    for subset in 0..1_u32 << slots.len() {
        let units = (0..slots.len()).filter(|bit| subset >> bit & 1 == 1).map(|bit| Unit::at(problem, slots[bit]));
        let layout = Plan { units: units.collect(), ..Plan::empty(problem) };
        let count = |device: u32| layout.units.iter().filter(|unit| unit.slot.device == device).count() as f64;
        if !(0..).zip(&problem.devices).all(|(index, device)| device.count.holds(count(index))) {
            continue;
        }
        let settings: Vec<_> = knobs(study, &layout).filter(|knob| knob.unit.is_some()).collect();
        let domains: Vec<_> =
            settings.iter().map(|knob| knob.domain).chain(problem.vars.iter().map(|var| var.domain())).collect();
        for mut number in 0..domains.iter().map(|domain| domain.levels().unwrap()).product() {
            let mut plan = layout.clone();
            for (position, domain) in domains.iter().enumerate() {
                let value = domain.level(number % domain.levels().unwrap());
                number /= domain.levels().unwrap();
                match settings.get(position) {
                    Some(knob) => knob.set(&mut plan, value),
                    None => plan.vars[position - settings.len()] = value,
                }
            }
            let checked = inspect(study, &plan);
            if checked.status.has_plan() {
                least = Some(objective(&checked).min(least.unwrap_or(f64::INFINITY)));
            }
        }
    }
    least
}

/// Tells whether the model has a plan.
#[track_caller]
fn assert_proved_as_enumerated(solver: &str, text: &str) -> bool {
    let (least, proved) = (least_by_enumeration(&study(text)), solve(solver, text));
    match least {
        Some(least) => {
            assert_eq!(proved.status, Status::Optimal, "{text}");
            assert!(
                (objective(&proved) - least).abs() <= 1e-9 * least.abs(),
                "{} is not {least}\n{text}",
                objective(&proved)
            );
        }
        None => assert!(!proved.status.has_plan(), "{text}"),
    }
    least.is_some()
}

#[test]
fn screening_scenarios_never_changes_what_is_proved() {
    let mut feasible = 0;
    for seed in 0..24 {
        let random = &mut Random::seed_from_u64(seed);
        let device = [
            "STATCOM at {4, 9, 10, 14} { count = 0..2, size = 10..40 Mvar step 10 Mvar, cost = 3 USD + 1 USD/MVA * duty }",
            "Capacitor at {5, 10, 13, 14} { count = 0..2, size = [4, 9, 20] Mvar, cost = site.number * 1 USD + 1 USD/MVA * duty }",
        ];
        let goal = [
            "cost(d)",
            "cost(d) + 40 USD/MW * losses at intact",
            "cost(d) + 9 USD/MW * max(losses at s for s in scenarios)",
        ];
        let further = [
            "",
            "require bus(14).voltage >= bus(14).voltage at intact - 0.05 pu",
            "require losses <= losses at previous + 14 MW",
        ];
        let [device, goal, further] = [&device[..], &goal, &further].map(|choices| choices.choose(random).unwrap());
        let text = format!(
            "network ieee14\noperation powerflow {{ load_factor = {:.2} }}\nscenario intact
            scenario outage[l in {{2--4, 4--9, 6--13, 7--9, 9--10, 9--14}}] {{ l.in_service = false }}
            device d: {device}\nminimize {goal}\nrequire b.voltage >= {:.3} pu for b in load_buses\n{further}",
            random.random_range(1.0..1.3),
            random.random_range(0.96..1.0),
        );
        feasible += u32::from(assert_proved_as_enumerated("exhaustive", &text));
    }
    assert!((8..24).contains(&feasible), "{feasible}");
}

/// Six buses and eight branches, some of them parallel or open, and sometimes two slacks.
fn random_feeder(random: &mut Random) -> String {
    let (mut text, second_slack) = (String::new(), random.random_range(2..14));
    for bus in 1..=6 {
        let (load, is_slack) = (random.random_range(1.0..9.0), bus == 1 || bus == second_slack);
        text += &format!("bus {bus} {{ slack = {is_slack}, p_load = {load:.1} MW }}\n");
        text += &if is_slack { format!("generator at {bus} {{ voltage = 1 pu }}\n") } else { String::new() };
    }
    for number in 2..10 {
        let to = if number <= 6 { number } else { random.random_range(2..=6) };
        let (from, r) = (random.random_range(1..to), random.random_range(0.01..0.1));
        text += &format!("branch {from}--{to} {{ r = {r:.3} pu, x = 0.05 pu, in_service = {} }}\n", number <= 6);
    }
    text
}

#[test]
fn the_spanning_trees_hold_every_radial_plan() {
    let switchings = [
        "operation powerflow { l.in_service = true for l in open_branches }\ndevice s: Switch at branches union open_branches",
        "device s: Switch at branches { count = 0..2 }\ndevice t: Line at open_branches",
        "device s: Switch at {l in branches where l.r > 0.03 pu}\ndevice t: Line at open_branches",
        "var on[l in branches union open_branches] in 0..1 step 1
        operation powerflow { l.in_service = on[l] == 1 for l in branches union open_branches }",
        "device s: Switch at branches union open_branches\ndevice t: Line at open_branches { count = 0..1 }",
    ];
    let mut by_trees = 0;
    for seed in 0..30 {
        let (random, switching) = (&mut Random::seed_from_u64(seed), switchings[seed as usize % switchings.len()]);
        let text = format!("{}{switching}\nminimize losses\nrequire radial", random_feeder(random));
        assert_proved_as_enumerated("exhaustive", &text);
        let (study, mut visited) = (study(&text), 0.0);
        if layouts::trees(&study).is_some() {
            _ = layouts::each(&study, &mut |plan| {
                assert!(inspect(&study, plan).constraints[0].broken.is_empty(), "{text}");
                visited += 1.0;
                std::ops::ControlFlow::Continue(())
            });
            assert_eq!(layouts::count(&study, |_| 1.0), visited, "{text}");
            by_trees += 1;
        }
    }
    assert!(by_trees >= 20, "{by_trees}");
}

#[test]
fn decisions_per_scenario_are_enumerated_in_each() {
    let text = "network feeder33\nscenario low { load_factor = 0.4, duration = 3 h }\nscenario high\nvar tap in [1, 1.02] per scenario
        operation powerflow { g.voltage = tap for g in generators }
        device c: Capacitor at {14, 30} { size = [300, 600, 1200] kvar per scenario, cost = 20 USD/MVA * duty }
        minimize cost(c) + 1000 USD/MWh * sum((losses * duration) at s for s in scenarios)\nrequire bus(18).voltage <= 0.985 pu";
    assert!(assert_proved_as_enumerated("exhaustive", text));
    assert_near(objective(&solve("swarm", text)), objective(&solve("exhaustive", text)), 1e-9);
}

#[test]
fn the_ilp_follows_observability_through_outages_and_closings() {
    let mut feasible = 0;
    for seed in 0..150 {
        let random = &mut Random::seed_from_u64(seed);
        let rules = [
            "",
            "zero_injection = {3}",
            "zero_injection = {2, 4}",
            "zero_injection = {3, 5}, pmu_loss = true",
            "branch_outage = true",
        ];
        let scenarios = [
            "scenario outage[l in branches where l.r > 0.04 pu or l.from == bus(1)] { l.in_service = false }",
            "scenario tied { l.in_service = true for l in open_branches }",
            "scenario swap[k in open_branches] { k.in_service = true\n l.in_service = false for l in branches where l.r > 0.06 pu }",
        ];
        let goals = [
            "minimize cost(pmu)\nrequire b.observable for b in buses",
            "minimize cost(pmu) - 2 USD * sum(b.observable at s for b in buses for s in scenarios)",
            "minimize cost(pmu) - 3 USD * min(redundancy at s for s in scenarios)\nrequire count(pmu) <= 3",
            "minimize -cost(pmu)\nrequire not bus(6).observable at intact or bus(2).seen <= 1\nrequire bus(1).observable",
            "minimize cost(pmu)\nrequire sum(b.observable for b in buses) >= 5\nrequire bus(4).seen >= bus(4).seen at previous",
        ];
        let [rules, scenarios, goal] = [&rules[..], &scenarios, &goals].map(|choices| choices.choose(random).unwrap());
        let text = format!(
            "{}observability {{ {rules} }}\nscenario intact\n{scenarios}\ndevice pmu: PMU at buses {{ cost = 2 USD + site.p_load * 1 USD/MW }}\n{goal}",
            random_feeder(random)
        );
        feasible += u32::from(assert_proved_as_enumerated("ilp", &text));
    }
    assert!(feasible > 100, "{feasible}");
}

#[test]
fn the_ilp_takes_catalogues_and_decisions_per_scenario() {
    let mut feasible = 0;
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let [a, b, c, d] = [(); 4].map(|()| random.random_range(1..9));
        let ties = [
            "",
            "require x <= x at previous + 2",
            "require x != 3 or count(store) == 2",
            "require abs(x - x at stage[1]) >= 1 or need == 2",
        ];
        let text = format!(
            "network ieee14\nparam need = 0\nscenario stage[t in 1..2] {{ need = 2 + (t - 1) * {a}, duration = t * 1 h }}
            kind Depot at buses {{ stock = [0.5, {b}, 9.25] per scenario, shelf = [1, 2.5], duty = stock * 1 MW, cost = site.number * 1 USD + {c} USD/MVA * duty }}
            device store: Depot at {{2, 5}} {{ count = 0..2 }}\nvar x in [-1, 0, 3, 4.5] per scenario
            minimize cost(store) + sum(({d} USD/h * duration * abs(x)) at s for s in scenarios) - 1 USD * sum(u.shelf for u in store)
            require x + sum(u.stock for u in store) >= need\n{}",
            ties.choose(random).unwrap()
        );
        feasible += u32::from(assert_proved_as_enumerated("ilp", &text));
    }
    assert!(feasible > 30, "{feasible}");
}
