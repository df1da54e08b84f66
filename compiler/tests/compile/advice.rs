//! What people type who come from Python, MATLAB and MATPOWER, and models that mean nothing on their network.

use gridlang_compiler::Code;

use crate::compiled;

#[test]
fn a_habit_is_mended_into_what_it_meant() {
    for (typed, meant) in [
        ("minimize loss", "minimize losses"),
        ("minimize P_loss", "minimize losses"),
        ("let a = bus(3).Vm", "let a = bus(3).voltage"),
        ("let a = bus(3).Pd", "let a = bus(3).p_load"),
        ("let a = len(buses)", "let a = count(buses)"),
        ("let a = 2**3", "let a = 2^3"),
        ("let a = bus(3).voltage.^2", "let a = bus(3).voltage^2"),
        ("let a = 1 ~= 2", "let a = 1 != 2"),
        ("let a = losses => 1 MW", "let a = losses >= 1 MW"),
        ("let a = sum(1 for b in buses if b.slack)", "let a = sum(1 for b in buses where b.slack)"),
        ("require b.voltage >= 1 for all b in buses", "require b.voltage >= 1 for b in buses"),
        ("edit branch 1-2 { x = 1 }", "edit branch 1--2 { x = 1 }"),
        ("edit branch 1--2 { RATE_A = 9 MVA }", "edit branch 1--2 { rating = 9 MVA }"),
        ("device d: DG at {3} { size = {1 MW, 2 MW} }", "device d: DG at {3} { size = [1 MW, 2 MW] }"),
        ("device d: SVC at [3, 4]", "device d: SVC at {3, 4}"),
        ("device d: SVC at 3..7", "device d: SVC at {3..7}"),
        ("operation powerflow { enforce_q_lims = true }", "operation powerflow { reactive_limits = true }"),
    ] {
        let mut text = format!("network ieee30\n{typed}");
        let diagnostics = compiled(&text).diagnostics;
        let fix = diagnostics[0].fix.clone().unwrap_or_else(|| panic!("no fix for {typed}"));
        text.replace_range(fix.span.range(), &fix.replacement);
        assert_eq!((diagnostics.len(), &text), (1, &format!("network ieee30\n{meant}")));
        assert_eq!(compiled(&text).diagnostics, [], "{text}");
    }
}

#[test]
fn a_hint_keeps_the_meaning_and_no_fix_guesses_at_it() {
    for (typed, hint) in [
        ("require b.voltage >= 12 kV for b in buses", "`12 kV / b.kv`"),
        ("require b.voltage in 12..13 kV for b in buses", "`b.voltage * b.kv`"),
        ("edit bus 3 { v_min = 12 kV }", ".kv`"),
        ("require losses <= 0.1 pu", "`0.1 pu * base`"),
        ("require l.flow <= 80 % for l in branches", "`l.loading`"),
        ("require bus(3).angle <= 0.5", "`0.5 rad`"),
        ("let a = 1,000 MW", "thousands"),
        ("let a = bus(3).number % 2", "remainder"),
        ("let a = 3 kA", "`flow`"),
        ("let a = log10(3)", "ln(10)"),
        ("let a = sum(i for i in range(1, 3))", "both ends"),
        ("let a = sum(i for i in 1:3)", "`1..30`"),
        ("let a = np.sqrt(2)", "`np.`"),
        ("let a = sum([1 for b in buses])", "square brackets"),
        ("edit bus b { v_min = 0.9 } for b in buses", "`operation powerflow { b.v_min = 0.9 for b in buses }`"),
        ("subject to losses <= 1 MW", "`require"),
        ("for b in buses:", "a loop follows"),
    ] {
        let diagnostics = compiled(&format!("network ieee30\n{typed}")).diagnostics;
        assert!(diagnostics[0].hint.contains(hint) && diagnostics[0].fix.is_none(), "{typed}: {diagnostics:#?}");
    }
}

#[test]
fn a_network_is_offered_by_its_size_and_not_by_its_spelling() {
    let offered =
        |name: &str| compiled(&format!("network {name}")).diagnostics[0].fix.clone().map(|fix| fix.replacement);
    for (typed, meant) in
        [("ieee33", "feeder33"), ("case33bw", "feeder33"), ("IEEE_69", "feeder69"), ("case118", "ieee118")]
    {
        assert_eq!(offered(typed).as_deref(), Some(meant));
    }
    assert_eq!([offered("ieee13"), offered("case30")], [None, None]);
}

#[test]
fn a_figure_that_the_network_lacks_is_warned_of_unless_the_model_allows_for_it() {
    let codes = |text: &str| compiled(text).diagnostics.iter().map(|it| it.code).collect::<Vec<_>>();
    let one_rated = "network ieee30\nedit branch 1--2 { rating = 200 MVA }";
    for text in [
        "network ieee30\nminimize max(l.loading for l in branches)",
        "network ieee30\nrequire l.loading <= 1 for l in branches",
        "network ieee30\nrequire l.flow <= l.rating for l in branches",
        &format!("{one_rated}\nrequire l.flow <= l.rating for l in branches"),
        "network ieee14\nlet a = bus(3).voltage * bus(3).kv",
        "bus 1 { slack = true }\nbus 2\nbranch 1--2 { x = 0.1 }\nminimize losses",
    ] {
        assert_eq!(codes(text), [Code::MissingFigure], "{text}");
    }
    for text in [
        &format!("{one_rated}\nminimize max(l.loading for l in branches)"),
        &format!("{one_rated}\nrequire l.flow <= l.rating for l in branches where l.rating > 0"),
        "network ieee30\noperation powerflow { l.rating = 90 MVA for l in lines }\nminimize max(l.loading for l in lines)",
    ] {
        assert_eq!(codes(text), [], "{text}");
    }
}

#[test]
fn a_bare_percentage_and_a_device_with_no_site_are_warned_of() {
    let codes = |line: &str| {
        compiled(&format!("network ieee39\n{line}")).diagnostics.iter().map(|it| it.code).collect::<Vec<_>>()
    };
    assert_eq!(codes("require l.loading <= 80 for l in branches"), [Code::BarePercent]);
    assert!(codes("require 95 <= b.voltage for b in buses").contains(&Code::BarePercent));
    assert_eq!(codes("require l.loading <= 80 % and l.loading <= 1.2 for l in branches"), []);
    assert_eq!(codes("device d: Line at open_branches\nminimize losses"), [Code::NoEffect]);
}
