//! The equations of a network, written into a smooth program, or relaxed to cones.

mod ac;
mod branch;
pub(crate) mod cones;
mod control;
mod figures;
mod probes;

pub(crate) use ac::Circuit;
pub(crate) use branch::SmoothSource;
pub(crate) use control::{Control, Regime, SmoothRegulator, Stances};
pub(crate) use figures::Figures;
use gridlang_nlp::Key;
pub(crate) use probes::PowerMargins;

pub(crate) const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// What a variable or a constraint stands for.
#[derive(Clone, Copy)]
pub(crate) enum Meaning {
    Angle,
    Voltage,
    Generation,
    Var,
    Setting,
    Balance,
    Rating,
    AngleDifference,
    Bound,
    Envelope,
}

pub(crate) fn key(meaning: Meaning, index: usize, part: usize) -> Option<Key> {
    Some((meaning as u64) << 60 | (part as u64) << 32 | index as u64)
}

/// That of the balance of real power at a bus, whose surplus is in pu.
pub(crate) fn real_balance(bus: gridlang_network::BusId, scenario: u32) -> Option<Key> {
    key(Meaning::Balance, bus.index(), figures::PARTS * scenario as usize)
}
