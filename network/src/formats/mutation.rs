//! Damages a valid file of each format in many seeded ways. Each must be refused or read, with no panic.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::testing::{Format, read};
use super::{aux_file, cdf, exchange, matpower, pandapower, raw};

const SPLINTERS: [&str; 24] = [
    "",
    "0",
    "-1",
    "1e308",
    "NaN",
    "Inf",
    "99999999999",
    "0.5",
    ",",
    ";",
    "'",
    "\"",
    "/",
    "%",
    "[",
    "]",
    "(",
    ":",
    "\n",
    "\n0\n",
    "\r",
    " ",
    "é",
    "null",
];

fn mutate(text: &str, random: &mut Random) -> String {
    let start = text.floor_char_boundary(random.random_range(0..=text.len()));
    let reach = if random.random_bool(0.1) { 200 } else { 4 };
    let end = text.floor_char_boundary(start + random.random_range(0..reach));
    match random.random_range(0..10) {
        0 => text[..start].to_string(),
        1 => [&text[..end], &text[start..]].concat(),
        _ => [&text[..start], SPLINTERS.choose(random).unwrap(), &text[end..]].concat(),
    }
}

#[test]
fn a_damaged_file_is_refused_or_gives_a_finite_network() {
    for (format, sample) in [
        (Format::Matpower, matpower::tests::SAMPLE.into()),
        (Format::Raw, raw::tests::sample()),
        (Format::Raw, raw::tests::with_substation(0)),
        (Format::Rawx, raw::tests::RAWX.into()),
        (Format::Pypower, matpower::tests::PYPOWER.into()),
        (Format::Aux, aux_file::tests::SAMPLE.into()),
        (Format::Xiidm, exchange::tests::XIIDM.into()),
        (Format::Csv, "From,To,R (ohm),X (ohm),kV,P (kW)\n1,2,0.5,0.2,11,100\n2,3,0.5,0.2,11,90\n".into()),
        (Format::Csv, "0,1,0\n1,0,1\n0,1,0\n".into()),
        (Format::Cdf, cdf::tests::SAMPLE.into()),
        (Format::Pandapower, pandapower::tests::sample()),
        (Format::Csv, "Lines;;\nFrom Bus;To Bus;Status\n1;2;1\n\"2\";3;0\n".into()),
    ] {
        assert_eq!(Format::detect("network", &sample), Some(format));
        for seed in 0..2000 {
            let random = &mut Random::seed_from_u64(seed);
            let text = (0..=seed % 3).fold(sample.clone(), |text, _| mutate(&text, random));
            match read(format, "network", &text) {
                Ok(loaded) => {
                    let written = crate::to_grid_text(&loaded.network);
                    let mut figures = written.lines().filter(|line| !line.contains("name ="));
                    assert!(figures.all(|line| !line.contains("NaN")), "{text}");
                }
                Err(faults) => assert!(faults[0].origin.line as usize <= text.lines().count() + 1, "{text}"),
            }
        }
    }
}
