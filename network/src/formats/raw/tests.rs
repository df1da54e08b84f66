use crate::formats::testing::{Format, assert_near, assert_warns, read};
use crate::{Branch, Limits, Loaded, Network, to_grid_text};

const BUSES: &str = "1,'NORTH',132,3,1,1,1,1.02,0\n2,'EAST',132,1,1,1,1,0.9,-3\n3,'SOUTH',33,2,1,1,1,1.01,-5\n";
const GENERATORS: &str = "1,'1',50,10,80,-60,1.02,0,100,0,1,0,0,1,1,100,200,5\n";
const BRANCHES: &str = "1,2,'1',0.01,0.1,0.04,120,0,0,0,0,0,0,1\n";
const TRANSFORMER: &str = "2,3,0,'1',1,1,1,0,0,2,'T',1\n0.004,0.08,100\n1.05,0,0,60\n1,0\n";

/// A revision 33 file with bare closing lines, in which `parts` replace the sections at their places.
fn file(parts: &[(usize, &str)]) -> String {
    let mut sections = [""; 19];
    let usual = [(0, BUSES), (1, "2,'1',1,1,1,40,15\n"), (3, GENERATORS), (4, BRANCHES), (5, TRANSFORMER)];
    usual.iter().chain(parts).for_each(|&(place, text)| sections[place] = text);
    format!("0, 100.0, 33, 0, 0, 50.0 / a case\ntitle\n\n{}0\nQ\n", sections.join("0\n"))
}

pub fn sample() -> String {
    file(&[(16, "2,1,0,1,1.05,0.95,0,100,'',12.5,2,12.5\n")])
}

fn load(text: &str) -> Loaded {
    read(Format::Raw, "case.raw", text).unwrap()
}

fn transformer(record: &str) -> Branch {
    load(&file(&[(5, record)])).network.branches.remove(1)
}

#[test]
fn finds_the_sections_without_their_comments() {
    let Loaded { network, warnings } = load(&file(&[]));
    assert_eq!((network.buses.len(), network.generators.len(), network.branches.len()), (3, 1, 2));
    assert_eq!((network.buses[1].p_load, network.branches[0].b, network.branches[0].rating), (40.0, 0.04, 120.0));
    assert_eq!((network.branches[0].origin.line, network.branches[1].origin.line), (13, 15));
    assert_eq!(warnings, []);
}

#[test]
fn names_may_hold_commas_slashes_and_apostrophes() {
    for name in ["A, B / C", "O'NEIL", "KINGS' LYNN", "KINGS'", "BOYS' 2", "12 \"X\""] {
        let network = load(&file(&[]).replace("'EAST'", &format!("'{name}  '"))).network;
        assert_eq!((network.buses[1].name.as_str(), network.buses[1].kv), (name, 132.0));
    }
}

#[test]
fn blanks_line_ends_and_a_missing_q_change_nothing() {
    let clean = sample();
    for text in
        [clean.replace(',', " "), clean.replace(',', " ,\t"), clean.replace('\n', "\r\n"), clean.replace("Q\n", "")]
    {
        assert_eq!(load(&text).network, load(&clean).network, "{text}");
    }
}

#[test]
fn fields_left_out_take_their_defaults() {
    let network = load(&file(&[(3, "1,'1',50,,,,1.02\n"), (4, "1,-2,,,0.1\n")])).network;
    let (generator, line) = (&network.generators[0], &network.branches[0]);
    assert!(generator.in_service && line.in_service);
    assert_near([generator.q_range.max, generator.q_range.min, generator.p_range.max], [9999.0, -9999.0, 9999.0]);
    assert_near([line.r, line.x, f64::from(network[line.to].number)], [0.0, 0.1, 2.0]);
}

#[test]
fn every_winding_code_gives_the_same_ratio() {
    for (code, first, second) in
        [(1, "1.05,0", "1,0"), (2, "138.6,0", "33,0"), (3, "1.05,0", "1,0"), (3, "1,138.6", "1,33")]
    {
        let branch = transformer(&format!("2,3,0,'1',{code},1,1\n0.004,0.08,100\n{first}\n{second}\n"));
        assert_near([branch.ratio.unwrap(), branch.x], [1.05, 0.08]);
    }
}

#[test]
fn every_impedance_code_gives_the_same_impedance() {
    for (code, impedance) in [(1, "0.06,0.08,50"), (2, "0.03,0.04,50"), (3, "1500000,0.05,50")] {
        let branch = transformer(&format!("2,3,0,'1',1,{code},1\n{impedance}\n1,0\n1,0\n"));
        assert_near([branch.r, branch.x, branch.ratio.unwrap()], [0.06, 0.08, 1.0]);
    }
}

#[test]
fn a_second_ratio_scales_the_impedance_and_the_core_stays_at_the_bus() {
    let branch = transformer("2,3,0,'1',1,1,1,0.002,-0.01\n0,0.1,100\n1.1,0,30\n0.8,0\n");
    assert_near([branch.ratio.unwrap(), branch.x, branch.shift], [1.375, 0.064, 30.0]);
    assert_near([branch.g_from, branch.b_from, branch.b, branch.b_to], [0.002, -0.01, 0.0, 0.0]);
}

#[test]
fn three_windings_meet_at_a_star_point() {
    let record = |status| {
        format!("1,2,3,'1',1,1,1,0,-0.01,2,'T',{status}\n0,0.3,100,0,0.5,100,0,0.4,100,1,-2\n1.02,0\n1,0\n0.98,0,30\n")
    };
    let Network { buses, branches, .. } = load(&file(&[(5, &record(3))])).network;
    assert!(buses[3].star_point && buses[3].number == 4);
    assert_near([branches[1].x, branches[2].x, branches[3].x], [0.1, 0.2, 0.3]);
    assert_near([branches[1].b_from, branches[3].ratio.unwrap(), branches[3].shift], [-0.01, 0.98, 30.0]);
    assert_eq!([1, 2, 3].map(|winding| branches[winding].in_service), [true, true, false]);
    assert!(!load(&file(&[(5, &record(0))])).network.buses[3].in_service);
}

#[test]
fn what_is_not_modelled_is_fixed_and_named() {
    let loaded = load(&sample());
    assert_eq!(loaded.network.buses[1].b_shunt, 12.5);
    assert_warns(&loaded, 30, "switched");

    assert_warns(&load(&file(&[(5, &TRANSFORMER.replace("0,60", "0,60,0,0,1,3"))])), 15, "tap control");
    assert_warns(&load(&file(&[(18, "2,'1',1\n")])), 32, "induction machine at bus 2");

    let converter = "1,20,5,0,8,132,1,1,1.5,0.5,0.00625,0,0,0,0,'1',0";
    let loaded = load(&file(&[(7, &format!("'DC',1,0,30,150\n1,{converter}\n2,{converter}\n"))]));
    assert_near([loaded.network.buses[0].p_load, loaded.network.buses[1].p_load], [30.0, 10.0]);
    assert_warns(&loaded, 21, "DC line");
}

#[test]
fn the_newer_layouts_are_read_with_their_switches() {
    for (revision, node) in [(34, ""), (35, "0,")] {
        let text = format!(
            "@!IC,SBASE\n0,100,{revision},0,0,60\n\n\nGENERAL, THRSHZ=0.0001\nRATING, 1, \"A\", \"B\"\n0\n{BUSES}0\n0\n0\n\
             1,'1',50,10,80,-60,1.02,0,{node}100,0,1,0,0,1,1,100,200,5\n0\n\
             1,2,'1',0.01,0.1,0.04,'LINE',120\n0\n2,3,'1',0.0002,90\n0\n0\nQ\n"
        );
        let Network { branches, generators, .. } = load(&text).network;
        assert_near([generators[0].p_range.max, branches[0].rating, branches[1].x], [200.0, 120.0, 0.0002]);
    }
}

#[test]
fn an_error_names_its_line() {
    let clean = file(&[]);
    for (text, line, cause) in [
        (clean.replace("0.01,0.1,", "0.01,O.1,"), 13, "O.1"),
        (clean.replace("1,2,'1'", "1,9,'1'"), 13, "no bus 9"),
        (clean.replace("3,'SOUTH'", "2,'SOUTH'"), 6, "twice"),
        (clean.replace(" 33, ", " 36, "), 1, "revision 36"),
        (clean.replace("title\n", ""), 3, "title"),
        (clean[..clean.find("2,3,0").unwrap()].to_string(), 14, "ends inside its transformer data"),
    ] {
        let fault = &read(Format::Raw, "case.raw", &text).unwrap_err()[0];
        assert!(fault.origin.line == line && fault.message.contains(cause), "{fault:?}");
    }
}

#[test]
fn loads_keep_their_three_parts_and_plants_their_remote_bus() {
    let generators = format!("{GENERATORS}3,'1',5,0,9,-9,0.97,2\n");
    let Loaded { network, warnings } = load(&file(&[(1, "2,'1',1,1,1,40,15,10,0,20,-10\n"), (3, &generators)]));
    let bus = &network.buses[1];
    assert_eq!(
        (bus.p_load, bus.q_load, bus.current_load, bus.admittance_load),
        (70.0, 25.0, [10.0, 0.0], [20.0, 10.0])
    );
    assert_eq!((network.buses[2].regulates, network.generators[1].voltage, warnings), (Some(2), Some(0.97), vec![]));
    assert_warns(&load(&file(&[(3, &generators.replace("0.97,2", "0.97,1"))])), 6, "cannot regulate bus 1");
}

#[test]
fn a_power_factor_gives_a_machine_its_limits_or_its_reactive_power() {
    let machine = |mode: &str| {
        let record = format!("{GENERATORS}3,'1',40,0,9,-9,1.0{}{mode}\n", ",".repeat(20));
        load(&file(&[(3, &record)])).network.generators.remove(1)
    };
    let (limited, fixed) = (machine("2,0.8"), machine("3,-0.8"));
    assert_near([limited.q_range.min, limited.q_range.max, fixed.q], [-30.0, 30.0, -30.0]);
    assert_eq!((limited.voltage, fixed.voltage), (Some(1.0), None));
}

#[test]
fn a_statcom_holds_its_set_point() {
    let network = load(&file(&[(15, "'F',2,0,1,0,0,1.03,25\n")])).network;
    assert_eq!(
        (network.generators[1].voltage, network.generators[1].q_range),
        (Some(1.03), Limits { min: -25.0, max: 25.0 })
    );
}

#[test]
fn older_revisions_and_rawx_give_the_same_network() {
    let expected =
        to_grid_text(&load(&file(&[(2, "3,'1',1,0,5\n"), (16, "2,0,0,1,1.05,0.95,0,100,'',12.5\n")])).network);
    let buses = "1,'NORTH',132,3,0,0,1,1,1.02,0\n2,'EAST',132,1,0,0,1,1,0.9,-3\n3,'SOUTH',33,2,0,5,1,1,1.01,-5\n";
    let oldest =
        "1,3,0,0,0,0,1,1.02,0,'NORTH',132,1\n2,1,40,15,0,0,1,0.9,-3,'EAST',132,1\n3,2,0,0,0,5,1,1.01,-5,'SOUTH',33,1\n";
    let loads = "2,'1',1,1,1,40,15\n";
    let taps = "1,2,'1',0.01,0.1,0.04,120,0,0,0,0,0.0,0.0,0.0,0.0,1\n2,3,'1',0.004,0.08,0,60,0,0,1.05,0,0,0,0,0,1\n";
    let (shunt, named_shunt) = ("2,0,1.05,0.95,0,12.5\n", "2,0,1.05,0.95,0,100,'',12.5\n");
    for (header, sections) in [
        ("0,100,30", vec![buses, loads, GENERATORS, BRANCHES, TRANSFORMER, "", "", "", named_shunt]),
        ("0,100", vec![buses, loads, GENERATORS, BRANCHES, TRANSFORMER, "", "", "", named_shunt]),
        ("0,100", vec![buses, loads, GENERATORS, taps, "", "", "", shunt]),
        ("0,100", vec![oldest, GENERATORS, taps, "", "", "", shunt]),
    ] {
        let text = format!("{header}\n\n\n{}0\n", sections.join("0\n"));
        assert_eq!(to_grid_text(&load(&text).network), expected, "{text}");
    }
    assert_eq!(to_grid_text(&read(Format::Rawx, "case.rawx", RAWX).unwrap().network), expected);
    assert_eq!(
        read(Format::Rawx, "case.rawx", &RAWX.replace("[1, 2, 0.01", "[1, 9, 0.01")).unwrap_err()[0].origin.line,
        9
    );
}

pub const RAWX: &str = r#"{"network": {
"caseid": {"fields": ["ic", "sbase"], "data": [0, 100.0]},
"bus": {"fields": ["name", "ibus", "baskv", "ide", "vm", "va"],
  "data": [["NORTH", 1, 132, 3, 1.02, 0], ["EAST", 2, 132, 1, 0.9, -3], ["SOUTH", 3, 33, 2, 1.01, -5]]},
"load": {"fields": ["ibus", "pl", "ql", "ip"], "data": [[2, 40, 15, null]]},
"fixshunt": {"fields": ["ibus", "bl"], "data": [[3, 5]]},
"swshunt": {"fields": ["ibus", "modsw", "binit"], "data": [[2, 0, 12.5]]},
"generator": {"fields": ["ibus", "pg", "qg", "qt", "qb", "vs", "pt", "pb"], "data": [[1, 50, 10, 80, -60, 1.02, 200, 5]]},
"acline": {"fields": ["ibus", "jbus", "rpu", "xpu", "bpu", "rate1"], "data": [[1, 2, 0.01, 0.1, 0.04, 120]]},
"transformer": {"fields": ["ibus", "jbus", "r1_2", "x1_2", "windv1", "wdg1rate1"], "data": [[2, 3, 0.004, 0.08, 1.05, 60]]}
}}"#;

/// Bus 2 has two bars, each with a line and a load, and a coupler between them.
pub fn with_substation(coupler: u32) -> String {
    format!(
        "0,100,35,0,0,60\n\n\n0\n{BUSES}0\n2,'A',1,1,1,40,15\n2,'B',1,1,1,7,2\n0\n0\n1,'1',50,10,80,-60,1.02\n0\n\
         1,2,'1',0.01,0.1,0.04\n1,2,'2',0.01,0.1,0.04\n1,3,'1',0.01,0.1,0\n0\n0\n0 / BEGIN SUBSTATION DATA\n\
         1,'EAST',48.5,2.25\n1,'BAR A',2,1\n2,'BAR B',2,1\n0\n1,2,'1','COUPLER',2,{coupler}\n0\n\
         2,1,'B',1,'1'\n2,1,'L','A'\n2,2,'B',1,'2'\n2,2,'L','B'\n0\n0\nQ\n"
    )
}

#[test]
fn an_open_coupler_parts_a_bus() {
    let (closed, open) = (load(&with_substation(1)).network, load(&with_substation(0)).network);
    assert_eq!((closed.buses.len(), closed.buses[1].p_load, closed.buses[1].position), (3, 47.0, Some([2.25, 48.5])));
    assert_eq!((open.buses[1].p_load, open.buses[3].p_load), (40.0, 7.0));
    assert_eq!(open.branch_ids().map(|id| open.branch_label(id)).collect::<Vec<_>>(), ["1--2", "1--4", "1--3"]);
}
