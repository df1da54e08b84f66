use serde_json::{Value, json};

use crate::formats::testing::{Format, read};
use crate::{Line, Loaded};

/// A file as `to_json` writes it. Each table is a list of objects, with the columns of its first.
fn file(tables: Value) -> String {
    let mut net = json!({ "sn_mva": 10.0, "f_hz": 50.0 });
    let usual = json!({
        "bus": [{ "vn_kv": 110.0 }, { "vn_kv": 20.0 }, { "vn_kv": 20.0 }, { "vn_kv": 20.0 }],
        "ext_grid": [{ "bus": 0, "vm_pu": 1.02, "va_degree": 5.0 }],
        "trafo": [{
            "hv_bus": 0, "lv_bus": 1, "sn_mva": 40.0, "vn_hv_kv": 110.0, "vn_lv_kv": 20.0, "vk_percent": 10.0,
            "vkr_percent": 6.0, "shift_degree": 150.0, "tap_side": "lv", "tap_pos": 2, "tap_neutral": 0,
            "tap_step_percent": 5.0, "tap_changer_type": "Ratio",
        }],
        "line": [line(1, 2), line(2, 3)],
        "load": [{ "bus": 3, "p_mw": 2.0, "q_mvar": 1.0, "scaling": 0.5 }],
    });
    for (name, rows) in usual.as_object().unwrap().iter().chain(tables.as_object().unwrap()) {
        let Some(rows) = rows.as_array() else {
            net[name] = rows.clone();
            continue;
        };
        let columns: Vec<_> = rows[0].as_object().unwrap().keys().collect();
        let data: Vec<Vec<_>> = rows.iter().map(|row| columns.iter().map(|&column| &row[column]).collect()).collect();
        let frame = json!({ "columns": columns, "index": (0..rows.len()).collect::<Vec<_>>(), "data": data });
        net[name] = json!({ "_class": "DataFrame", "_object": frame.to_string() });
    }
    serde_json::to_string_pretty(&json!({ "_class": "pandapowerNet", "_object": net })).unwrap()
}

fn line(from: u32, to: u32) -> Value {
    json!({ "from_bus": from, "to_bus": to, "length_km": 4.0, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.1,
            "c_nf_per_km": 250.0, "max_i_ka": 0.4, "parallel": 2 })
}

pub fn sample() -> String {
    file(json!({ "switch": [{ "bus": 2, "element": 3, "et": "b", "closed": true }] }))
}

fn load(tables: Value) -> Loaded {
    read(Format::Pandapower, "net.json", &file(tables)).unwrap()
}

#[track_caller]
fn assert_near<const N: usize>(got: [f64; N], expected: [f64; N]) {
    assert!(got.iter().zip(expected).all(|(got, expected)| (got - expected).abs() < 1e-5), "{got:?}");
}

#[test]
fn converts_ohms_and_a_tap_on_the_low_voltage_side() {
    let Loaded { network, warnings } = load(json!({}));
    let (line, transformer) = (&network.branches[0], &network.branches[2]);
    assert_near([line.r, line.x, line.b, line.rating], [0.01, 0.005, 0.025133, 27.712813]);
    assert_near([transformer.ratio.unwrap(), transformer.r, transformer.x], [1.0 / 1.1, 0.01815, 0.0242]);
    assert_near([network.buses[3].p_load, network.buses[0].angle], [1.0, 5.0]);
    assert_eq!(warnings, []);
}

#[test]
fn a_closed_switch_joins_two_buses() {
    let Loaded { network, warnings } = read(Format::Pandapower, "net.json", &sample()).unwrap();
    assert_eq!((network.buses.len(), network.buses[2].p_load), (3, 1.0));
    assert!(warnings[0].message.contains("bus 3 to bus 2"));
}

#[test]
fn an_open_switch_leaves_the_charging_and_cuts_off_what_lies_beyond() {
    let Loaded { network, warnings } =
        load(json!({ "switch": [{ "bus": 3, "element": 1, "et": "l", "closed": false }] }));
    assert!(!network.branches[1].in_service && !network.buses[3].in_service);
    assert_near([network.buses[2].b_shunt], [0.251335]);
    assert!(warnings[0].message.contains("no path joins bus 3"));
}

#[test]
fn three_windings_meet_at_a_star_point() {
    let network = load(json!({ "trafo3w": [{
        "hv_bus": 0, "mv_bus": 1, "lv_bus": 2, "vn_hv_kv": 110.0, "vn_mv_kv": 20.0, "vn_lv_kv": 20.0,
        "sn_hv_mva": 20.0, "sn_mv_mva": 10.0, "sn_lv_mva": 5.0, "vk_hv_percent": 3.0, "vk_mv_percent": 2.5,
        "vk_lv_percent": 2.0, "vkr_hv_percent": 0.0, "vkr_mv_percent": 0.0, "vkr_lv_percent": 0.0,
    }] }))
    .network;
    assert!(network.buses[4].star_point);
    assert_near([3, 4, 5].map(|winding| network.branches[winding].x), [0.01, 0.02, 0.03]);
}

#[test]
fn keeps_costs_and_names_what_it_leaves_out() {
    let Loaded { network, warnings } = load(json!({
        "pwl_cost": [{ "et": "ext_grid", "element": 0, "power_type": "p", "points": [[0, 5, 10], [5, 9, 30]] }],
        "svc": [{ "bus": 2 }],
    }));
    assert_eq!(network.generators[0].cost.as_ref().unwrap().p.lines[1], Line { slope: 30.0, intercept: -100.0 });
    assert_eq!(warnings.last().unwrap().message, "svc 0 is not modelled");
}

#[test]
fn an_error_names_the_element_and_its_table_line() {
    let text = file(json!({ "load": [{ "bus": 9, "p_mw": 2.0, "q_mvar": 1.0 }] }));
    let fault = &read(Format::Pandapower, "net.json", &text).unwrap_err()[0];
    assert!(fault.message.starts_with("load 0 is at bus 9"));
    assert!(text.lines().nth(fault.origin.line as usize - 1).unwrap().contains("\"load\""));
}

#[test]
fn saved_options_apply_or_are_named() {
    let mut warm = line(1, 2);
    warm["temperature_degree_celsius"] = 70.into();
    let options =
        json!({ "consider_line_temperature": true, "calculate_voltage_angles": false, "distributed_slack": true });
    let Loaded { network, warnings } = load(json!({ "line": [warm], "user_pf_options": options }));
    assert_near([network.branches[0].r, network.branches[1].shift, network.buses[0].angle], [0.012, 0.0, 0.0]);
    assert!(warnings[0].message.contains("distributed_slack"));
}

#[test]
fn loads_follow_their_voltage_and_one_scaled_to_nothing_still_counts() {
    let load_at = |bus, scaling| json!({ "bus": bus, "p_mw": 2.0, "q_mvar": 1.0, "scaling": scaling, "const_z_p_percent": 30, "const_i_q_percent": 50 });
    let buses = load(json!({ "load": [load_at(3, 0.5), load_at(2, 0.0)] })).network.buses;
    assert_eq!((buses[3].admittance_load, buses[3].current_load), ([0.3, 0.0], [0.0, 0.25]));
    assert_eq!([1, 2, 3].map(|bus| buses[bus].injects), [false, true, false]);
}

#[test]
fn coordinates_are_kept_in_either_version() {
    let bus = json!({ "vn_kv": 20.0, "geo": "{\"coordinates\": [1.5, 2], \"type\": \"Point\"}" });
    assert_eq!(load(json!({ "bus": vec![bus; 4] })).network.buses[0].position, Some([1.5, 2.0]));
    assert_eq!(load(json!({ "bus_geodata": [{ "x": 3.0, "y": 4.0 }] })).network.buses[0].position, Some([3.0, 4.0]));
}
