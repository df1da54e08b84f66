//! DC models, through the commands.

use crate::studies::assert_shows;
use crate::{Desk, grid};

#[test]
fn a_storage_report_draws_the_state_of_charge_and_no_voltages() {
    let desk = Desk::with(&[]);
    let text = desk.grid("solve @/storage.grid --report r.html --csv plan.csv").out;
    assert_shows(&text, &["Optimal", "A DC power flow at this dispatch"]);
    let page = desk.read("r.html");
    assert_shows(&page, &["State of charge", "battery at bus 4: stored"]);
    assert!(!page.contains("Voltage profile") && !text.contains("voltage"));
    assert_shows(
        &desk.grid("flow @/storage.grid --plan plan.csv --scenario hour[19]").out,
        &["by DC equations", "4--5 -240.00 100.0"],
    );
}

#[test]
fn a_comparison_sets_the_swarms_beside_the_proof() {
    let text = grid("compare @/expansion.grid --runs 2 --evaluations 100").out;
    assert_shows(&text, &["ilp 1 1 110000", "pso 2", "Gaps are to a proved optimum"]);
}

#[test]
fn what_dc_equations_lack_is_an_error_that_says_what_to_write() {
    for (statement, advice) in [
        ("minimize losses", "estimate them as `sum(l.r * l.p^2 / base for l in branches)`"),
        ("require bus(4).voltage >= 1", "limit a bus's `angle`"),
        ("let q = sum(g.q for g in generators)", "read `p` or `flow`"),
        ("device d: STATCOM at buses", "acts only on reactive power"),
        ("device d: UPFC at lines", "place a `PST` or a `TCSC`"),
        ("edit branch 1--2 { x = 0 pu }", "branch 1--2 has no reactance"),
    ] {
        let model = format!("network ieee14\noperation optimal {{ equations = dc }}\n{statement}");
        let ran = Desk::with(&[("m.grid", &model)]).grid("check m.grid");
        assert_eq!(ran.status, 1, "{statement}");
        assert_shows(&(ran.out + &ran.err), &[advice]);
    }
}
