//! Checks the geometry of whole diagrams, without the tracks that it came from.

use gridlang_compiler::compile_text;
use gridlang_network::BUNDLED;

use super::scene::{DIGIT, TRACK};
use super::*;

type Rectangle = [Point; 2];

fn around((x, y): Point, width: f64, height: f64) -> Rectangle {
    [(x - width / 2.0, y - height / 2.0), (x + width / 2.0, y + height / 2.0)]
}

fn thick(a: Point, b: Point, width: f64) -> Rectangle {
    around((a.0.midpoint(b.0), a.1.midpoint(b.1)), (a.0 - b.0).abs() + width, (a.1 - b.1).abs() + width)
}

fn meet([a, b]: Rectangle, [c, d]: Rectangle) -> bool {
    a.0 < d.0 && c.0 < b.0 && a.1 < d.1 && c.1 < b.1
}

fn sketch(model: &str) -> Sketch {
    Sketch::of(&compile_text(model).unwrap())
}

/// With units of several shapes at every `spacing`th bus, and on some branches.
fn scene(network: &Sketch, spacing: usize) -> Scene {
    let mark =
        |spot, kind: &str| UnitMark { spot, kind: kind.into(), device: kind.into(), site: "".into(), tip: "".into() };
    let kinds = ["PMU", "STATCOM", "Capacitor", "DG"].into_iter().cycle();
    let at_buses = (1..network.buses.len()).step_by(spacing).zip(kinds).map(|(bus, kind)| mark(Spot::Bus(bus), kind));
    let on_branches = (2..network.branches.len()).step_by(5 * spacing).map(|branch| mark(Spot::Branch(branch), "TCSC"));
    let (open, units) = (&network.equipment.open, at_buses.chain(on_branches).collect());
    let layout = &Layout::of(network, open);
    let diagram = Diagram { network, layout, open, units, buses: Vec::new(), paint_names: Vec::new() };
    routed::scene(layout, &diagram.parts()).expect("there is room")
}

fn assert_clear(name: &str, network: &Sketch, scene: &Scene) {
    let bars = scene.bars.iter().map(|&[from, to]| thick(from, to, BAR_WIDTH)).collect_vec();
    let label =
        |(&centre, number): (&Point, &u32)| around(centre, DIGIT * FONT * number.to_string().len() as f64, 0.8 * FONT);
    let labels = scene.labels.iter().zip(&network.buses).map(label).collect_vec();
    let body = |glyph: &Glyph| {
        let [width, height] = glyph.symbol.size().map(|tracks| TRACK * f64::from(tracks) - 2.0);
        around(glyph.centre, width, height)
    };
    assert_eq!(labels.len(), bars.len());
    let solids = bars.iter().chain(&labels).copied().chain(scene.glyphs.iter().map(body)).collect_vec();
    for (a, b) in solids.iter().tuple_combinations() {
        assert!(!meet(*a, *b), "{name}: {a:?} overlaps {b:?}");
    }
    let hanging = scene.glyphs.iter().filter(|glyph| glyph.tap.is_some()).map(body).collect_vec();
    for (ends, corners) in network.branches.iter().zip(&scene.wires) {
        let taps = [corners[0], corners[corners.len() - 1]];
        assert!(
            ends.iter().zip(taps).all(|(&bus, tap)| meet(bars[bus], around(tap, 1.0, 1.0))),
            "{name}: {ends:?} is loose"
        );
        for (&from, &to) in corners.iter().tuple_windows() {
            let wire = thick(from, to, 2.0);
            assert!(from.0 == to.0 || from.1 == to.1, "{name}: {ends:?} slants");
            for bus in (0..bars.len()).filter(|&bus| meet(wire, bars[bus])) {
                let is_its_tap = (0..2).any(|end| ends[end] == bus && [from, to].contains(&taps[end]));
                assert!(is_its_tap, "{name}: {ends:?} crosses the bus at {bus}");
            }
            assert!(
                !labels.iter().chain(&hanging).any(|&other| meet(wire, other)),
                "{name}: {ends:?} crosses a label or symbol"
            );
        }
    }
    // Wires may cross, but a corner on another wire would read as a joint.
    for (one, other) in scene.wires.iter().tuple_combinations().flat_map(|(a, b)| [(a, b), (b, a)]) {
        let touches = |&corner: &Point| {
            other.iter().tuple_windows().any(|(&a, &b)| meet(thick(a, b, 2.0), around(corner, 1.0, 1.0)))
        };
        assert!(!one[1..one.len() - 1].iter().any(touches), "{name}: {one:?} joins {other:?}");
    }
}

#[test]
fn no_line_crosses_a_bus_and_no_labels_overlap_on_the_bundled_networks() {
    for system in BUNDLED {
        let network = sketch(&format!("network {}\nlet ties = count(open_branches)", system.name));
        for spacing in [3, 1000] {
            assert_clear(system.name, &network, &scene(&network, spacing));
        }
    }
}

#[test]
fn a_star_parallel_circuits_and_a_lone_bus_are_drawn_too() {
    let spokes: String = (2..40).map(|bus| format!("bus {bus}\nbranch 1--{bus}\n")).collect();
    for model in
        [format!("bus 1\n{spokes}"), format!("bus 1\n{spokes}branch 2--3\nbranch 2--3\nbus 99"), "bus 1".into()]
    {
        let network = sketch(&model);
        assert_clear("star", &network, &scene(&network, 7));
    }
}

#[test]
fn a_feeders_trunk_is_one_straight_line() {
    let scene = scene(&sketch("network feeder33"), 1000);
    assert!(scene.wires[..17].iter().flatten().map(|corner| corner.1).all_equal());
    assert!(scene.bars[..18].iter().tuple_windows().all(|(one, next)| one[0].0 < next[0].0));
}

#[test]
fn coordinates_place_the_buses() {
    let model = "bus 1 { east = 9, north = 0 }\nbus 2 { east = 0, north = 0 }\nbus 3 { east = 0, north = 7 }\nbus 4\n\
                 branch 1--2\nbranch 2--3\nbranch 3--4";
    let network = sketch(model);
    let scene = scene(&network, 1000);
    assert_clear("coordinates", &network, &scene);
    let [first, second, third] = [0, 1, 2].map(|bus| scene.bars[bus]);
    assert!(first[0].0 > second[1].0 && first[0].1 == second[0].1 && third[0].1 < second[0].1);
}
