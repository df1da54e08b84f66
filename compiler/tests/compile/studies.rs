//! Scenarios, changes and kinds of device.

use gridlang_compiler::problem::{Input, Mode, Problem};
use gridlang_network::{BusField, Field};

use crate::{compiled, only_fault, values_of};

fn problem_of(text: &str) -> Problem {
    let compilation = compiled(&format!("network ieee14\n{text}"));
    assert_eq!(compilation.diagnostics, []);
    compilation.problem.unwrap().compacted()
}

/// A field of bus 14 in each scenario, with every unit installed and every setting at `setting`.
fn field_of_bus_14(problem: &Problem, field: BusField, setting: f64) -> Vec<f64> {
    let unrolled = problem.unrolled();
    let (graph, mut values) = (&unrolled.problem.graph, Vec::new());
    for id in graph.ids() {
        let read = |input| if matches!(input, Input::Units(_)) { 1.0 } else { setting };
        values.push(graph[id].evaluate(|operand| values[operand.index()], read));
    }
    let field = Field::Bus(problem.network.bus_ids().last().unwrap(), field);
    unrolled.states.iter().map(|state| values[state.fields[&field].index()]).collect()
}

#[test]
fn a_value_is_read_in_each_scenario_in_one_and_in_the_one_before() {
    let problem = problem_of(
        "param sun = 1\nscenario night { duration = 3 h }\nscenario hour[t in 1..3] { sun = 10 * t }\n\
         let now = sun\nlet before = sun at previous\nlet one = now at hour[2]^2\nlet hours = duration\n\
         let energy = sum((sun * duration) at s for s in scenarios) + night.duration",
    );
    let names: Vec<&str> = problem.scenarios.iter().map(|scenario| scenario.name.as_str()).collect();
    assert_eq!(names, ["night", "hour[1]", "hour[2]", "hour[3]"]);
    assert_eq!(values_of(&problem, "now"), [1.0, 10.0, 20.0, 30.0]);
    assert_eq!(values_of(&problem, "before"), [1.0, 30.0, 10.0, 20.0]);
    assert_eq!(values_of(&problem, "one"), [400.0; 4]);
    assert_eq!(values_of(&problem, "hours"), [3.0, 1.0, 1.0, 1.0]);
    assert_eq!(values_of(&problem, "energy"), [66.0; 4]);
}

#[test]
fn a_member_of_a_family_is_read_by_the_name_that_it_is_given() {
    let problem = problem_of(
        "scenario out[l in lines where not l.bridge] { l.in_service = false, duration = l.to.number * 1 h }\n\
         scenario trip[g in generators where not g.bus.slack] { g.in_service = false, duration = g.bus.number * 1 h }\n\
         let it = out[5--2].duration + trip[8].duration",
    );
    assert!(["out[2--5]", "trip[8]"].iter().all(|name| problem.scenarios.iter().any(|it| it.name == *name)));
    assert_eq!(values_of(&problem, "it")[0], 13.0);
}

#[test]
fn changes_set_then_scale_then_add_whatever_their_written_order() {
    let problem = problem_of(
        "operation powerflow { bus(14).p_load += 1 MW, bus(14).p_load *= 3, bus(14).p_load = 10 MW, load_factor = 2 }\n\
         scenario plain\nscenario own { bus(14).p_load = 20 MW, load_factor = 0.5 }\n\
         device station: Load at {14} { size = 100 MW }\nlet given = bus(14).p_load",
    );
    assert_eq!(field_of_bus_14(&problem, BusField::PLoad, 0.0), [161.0, 131.0]);
    assert_eq!(values_of(&problem, "given"), [14.9; 2]);
}

#[test]
fn a_setting_may_follow_from_another_and_from_the_scenario() {
    let problem = problem_of(
        "param sun = 1\nscenario noon\nscenario dusk { sun = 0.25 }\n\
         device plant: DG at {14} { size = 0..8 MW, q = 0.5 * size, output = sun }",
    );
    assert_eq!(field_of_bus_14(&problem, BusField::PLoad, 8.0), [14.9 - 8.0, 14.9 - 2.0]);
    assert_eq!(field_of_bus_14(&problem, BusField::QLoad, 8.0), [1.0; 2]);
}

#[test]
fn per_scenario_gives_a_decision_for_each() {
    let problem = problem_of(
        "scenario hour[t in 1..3]\nvar x[b in {2, 3}, year in 1..2] in [1, 4] per scenario\n\
         device bank: Capacitor at {4} { size = [1, 2] Mvar per scenario }\nrequire x[2, 1] <= x[3, 2]",
    );
    assert_eq!((problem.vars.len(), &*problem.vars[11].name, problem.vars[11].scenario), (12, "x[3, 2]", Some(2)));
    let scenarios: Vec<_> = problem.devices[0].settings.iter().map(|setting| setting.scenario).collect();
    assert_eq!(scenarios, [Some(0), Some(1), Some(2)]);
}

#[test]
fn a_scenario_needs_a_power_flow_once_a_decision_changes_it() {
    let outages = "scenario out[l in branches] { l.in_service = false }\ndevice pmu: PMU at buses\nrequire b.observable for b in buses";
    assert_eq!(problem_of(outages).operation.mode, Mode::Topology);
    let loadability = "var x in 1..9\nscenario grown { load_factor = x }\nmaximize x";
    assert_eq!(problem_of(loadability).operation.mode, Mode::PowerFlow { reactive_limits: false });
}

#[test]
fn a_scenario_that_no_plan_can_run_is_refused() {
    for (model, fault) in [
        ("scenario out[l in branches] { l.in_service = false }", "`out[7--8]` cuts bus 8 off from every slack"),
        (
            "param f = 1\nscenario a\nscenario b { f = -2 }\noperation powerflow { load_factor = f }",
            "`load_factor` must be finite, and 0 or more",
        ),
        (
            "param f = 1\nscenario a\nscenario b { f = 0 }\noperation powerflow { branch(4--7).ratio = f }",
            "`b` makes a `ratio` 0, and it must be above 0",
        ),
        (
            "device p: PMU at buses\ndevice s: Switch at lines\nrequire bus(1).observable",
            "whose decisions switch branches",
        ),
    ] {
        let found = only_fault(&compiled(&format!("network ieee14\n{model}\nlet loss = losses")));
        assert!(found.ends_with(fault), "{found}");
    }
    let mended = "network feeder33\nscenario a { branch(2--3).in_service = false }\ndevice tie: Line at open_branches";
    assert_eq!(compiled(mended).diagnostics, []);
}

#[test]
fn the_outage_of_a_slacks_generator_is_warned_of() {
    let found = only_fault(&compiled(
        "network ieee14\nscenario trip[g in generators] { g.in_service = false }\nlet loss = losses",
    ));
    assert!(found.ends_with("in `trip[1]`, slack bus 1 loses its generator and still makes up the power"), "{found}");
}

#[test]
fn an_objective_that_varies_is_mended_by_either_quick_fix() {
    let text = "network ieee14\nscenario a\nscenario b { load_factor = 2 }\nminimize 2 * losses";
    let fault = compiled(text).diagnostics.remove(0);
    let fixes: Vec<_> = fault.fix.iter().chain(&fault.other_fixes).collect();
    assert_eq!(fixes.iter().map(|fix| &fix.replacement[..3]).collect::<Vec<_>>(), ["sum", "max"]);
    for fix in fixes {
        assert_eq!(compiled(&text.replace("2 * losses", &fix.replacement)).diagnostics, []);
    }
}

#[test]
fn a_models_own_names_hide_the_new_built_ins() {
    let problem = problem_of(
        "param duration = 2 h\nlet scenario = 1\nlet kind = 2\nlet use = 3\nlet previous = 4\nlet generator = 5\n\
         let table = scenario + kind + use + previous + generator + duration / 1 h",
    );
    assert_eq!(values_of(&problem, "table"), [17.0]);
}

#[test]
fn a_study_past_a_limit_is_refused() {
    let members: String = (0..201).map(|n| format!("s{n} = 1\n")).collect();
    for (model, limit) in [
        ("scenario s[a in 1..400, b in 1..400]".into(), "limit of 100000 scenarios"),
        (format!("kind K at buses {{\n{members}}}"), "limit of 200 settings and `let`s"),
        ("scenario s[a in 1..50000]\nrequire losses <= n * 1 MW for n in 1..10000".into(), "limit of 500000000"),
        (
            format!(
                "var x[{}] in 0..1",
                ["a", "b", "c", "d", "e", "f", "g"].map(|name| format!("{name} in buses")).join(", ")
            ),
            "limit of",
        ),
    ] {
        let found = only_fault(&compiled(&format!("network ieee14\n{model}")));
        assert!(found.contains(limit), "{found}");
    }
}
