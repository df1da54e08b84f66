use crate::formats::testing::{Format, read};
use crate::{Limits, Network};

pub const SAMPLE: &str = "function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0  0  0 0 1 1 0 132 1 1.1 0.9;
  2 1 90 30 0 0 1 1 0 0   1 1.1 0.9; % no base voltage
  3 1 20 5  0 0 1 1 0 33  1 1.1 0.9;
];
mpc.gen = [1 110 0 Inf -Inf 1.02 100 1 250 10];
mpc.branch = [
  1 2 0.01 0.1  0.04 120 0 0 0 0 1;
  3 2 0    50/250 0  60  0 0 0.95 0 1;
  1 3 0    0.3  0    60  0 0 1 0 1;
];
mpc.gencost = [2 0 0 2 14 100 0 0];
";

fn load(text: &str) -> Network {
    read(Format::Matpower, "three.m", text).unwrap().network
}

#[test]
fn reads_infinity_arithmetic_and_taps_as_written() {
    let network = load(SAMPLE);
    assert_eq!((network.generators[0].q_range, network.buses[1].kv), (Limits::NONE, 0.0));
    let low_side = &network.branches[1];
    assert_eq!((network[low_side.from].number, low_side.ratio, low_side.x), (3, Some(0.95), 0.2));
    assert_eq!(network.branches.iter().map(|branch| branch.is_transformer()).collect::<Vec<_>>(), [false, true, true]);
}

#[test]
fn limits_that_nothing_could_meet_are_mended_with_a_warning() {
    let loaded =
        read(Format::Matpower, "three.m", &SAMPLE.replace("250 10]", "10 250]").replace("0.04 120", "0.04 -120"))
            .unwrap();
    assert_eq!(loaded.network.generators[0].p_range, Limits { min: 10.0, max: 250.0 });
    assert_eq!(loaded.network.branches[0].rating, 120.0);
    assert_eq!(loaded.warnings.iter().map(|warning| warning.origin.line).collect::<Vec<_>>(), [9, 11]);
}

#[test]
fn a_cost_row_ends_at_its_count_and_a_second_prices_reactive_power() {
    let cost = load(&SAMPLE.replace("100 0 0]", "100 7 7; 2 0 0 3 0.5 0 0 7]")).generators.remove(0).cost.unwrap();
    assert_eq!((cost.p.polynomial, cost.q.polynomial), (vec![100.0, 14.0], vec![0.0, 0.0, 0.5]));
}

#[test]
fn statements_after_the_tables_take_effect() {
    let statements = "define_constants;\nkilo = 1e3;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / kilo;\n\
                      if kilo > 1\n  mpc.branch(3, BR_STATUS) = 0;\nend\n";
    let network = load(&format!("{SAMPLE}{statements}"));
    assert_eq!((network.buses[1].p_load, network.branches[2].in_service), (0.09, false));
}

#[test]
fn areas_and_zones_are_read_and_a_bad_one_is_warned_of() {
    let text = SAMPLE.replace("0 0 1 1 0 33  1", "0 0 4 1 0 33  7").replace("1 0 0   1", "1 0 0   2.5");
    let loaded = read(Format::Matpower, "three.m", &text).unwrap();
    assert_eq!(
        loaded.network.buses.iter().map(|bus| (bus.area, bus.zone)).collect::<Vec<_>>(),
        [(1, 1), (1, 1), (4, 7)]
    );
    assert_eq!(loaded.warnings.iter().map(|warning| warning.origin.line).collect::<Vec<_>>(), [6]);
    assert!(crate::to_grid_text(&loaded.network).contains("kv = 33 kV, area = 4, zone = 7,"));
}

#[test]
fn names_may_hold_quotes_and_percent_signs() {
    let network = load(&format!("{SAMPLE}mpc.bus_name = {{'O''Neil'; '50% wind'; \"South\"}};\n"));
    assert_eq!(network.buses.iter().map(|bus| &bus.name).collect::<Vec<_>>(), ["O'Neil", "50% wind", "South"]);
}

#[test]
fn an_error_names_its_line() {
    for (text, line, cause) in [
        (format!("{SAMPLE}mpc = add_wind(mpc);\n"), 16, "add_wind"),
        (SAMPLE.replace("20 5 ", "20 "), 7, "12"),
        (SAMPLE.replace("1 3 0    0.3", "1 8 0    0.3"), 13, "no bus 8"),
    ] {
        let fault = &read(Format::Matpower, "three.m", &text).unwrap_err()[0];
        assert!(fault.origin.line == line && fault.message.contains(cause), "{fault:?}");
    }
}

pub const PYPOWER: &str = r#"""" A case. """
import numpy as np

def three():
    ppc = {"version": '2',
           "baseMVA": 100.0}
    ppc["bus"] = np.array([
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 132, 1, 1.1, 0.9],  # the slack
        [2, 1, 90, 30, 0, 0, 1, 1, 0, 0, 1,
         1.1, 0.9],
        [3, 1, 20, 5, 0, 0, 1, 1, 0, 33, 1, 1.1, 0.9]
    ], dtype=float)
    ppc['gen'] = np.array([[1, 110, 0, np.inf, -np.inf, 1.02, 10**2, 1, 250, 10]])
    ppc["branch"] = np.array([
        [1, 2, 1e-2, 0.1, 0.04, 120, 0, 0, 0, 0, 1],
        [3, 2, 0, 50 / 250, 0, 60, 0, 0, 0.95, 0, 1],
        [1, 3, 0, 0.3, 0, 60, 0, 0, 1, 0, 1],
    ])
    ppc["gencost"] = np.array([[2, 0, 0, 2, 14, 100, 0, 0]])
    return ppc
"#;

#[test]
fn pypower_is_read_as_data_and_anything_else_is_refused_at_its_line() {
    let network = read(Format::Pypower, "three.py", PYPOWER).unwrap().network;
    assert_eq!(crate::to_grid_text(&network), crate::to_grid_text(&load(SAMPLE)));
    assert_eq!(network.buses[2].origin.line, 11);
    for statement in ["ppc['bus'][:, 2] *= 2", "ppc = load('x')", "os.remove('x')", "for i in range(3): pass"] {
        let text = PYPOWER.replace("return ppc", statement);
        assert_eq!(read(Format::Pypower, "three.py", &text).unwrap_err()[0].origin.line, 20, "{statement}");
    }
}

#[test]
fn a_mat_file_that_is_cut_or_damaged_is_refused_or_read() {
    let whole = include_bytes!("../../../../tests/networks/plain.mat");
    let read = |bytes: &[u8]| Format::MatFile.read("case.mat", bytes, &crate::Given::default());
    assert_eq!(read(whole).unwrap().network.buses[1].name, "East");
    for at in 0..whole.len() {
        let mut damaged = whole.to_vec();
        damaged[at] ^= 0x5d;
        for faults in [read(&whole[..at]), read(&damaged)].into_iter().filter_map(Result::err) {
            assert_eq!(faults[0].origin.line, 0);
        }
    }
}
