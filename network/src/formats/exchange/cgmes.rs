//! What powerio's buses and branches lack of a CGMES case.

use std::collections::HashMap;

use powerio_tx::{BalancedNetwork, TapChanger, TapChangerKind};

use super::xml::Notes;
use crate::Branch;
use crate::formats::builder::Builder;

pub fn correct(source: &BalancedNetwork, notes: &Notes, builder: &mut Builder) {
    let mut changers: HashMap<&str, Vec<&TapChanger>> = HashMap::new();
    for changer in source.detailed_connectivity().iter().flat_map(|detail| &detail.tap_changers) {
        changers.entry(changer.transformer.local_id()).or_default().push(changer);
        if changer.regulating {
            let message = format!("the transformer `{}` has tap control", changer.transformer.local_id());
            builder.warn(0, message, "its ratio and shift are fixed at the values in the file");
        }
    }
    let changers_of = |id: &Option<String>| changers.get(id.as_deref().unwrap_or_default()).into_iter().flatten();
    let network = &mut builder.network;
    let (pairs, windings) = network.branches.split_at_mut(source.branches().len());
    for (branch, given) in pairs.iter_mut().zip(source.branches()) {
        let [from, to] = [branch.from, branch.to].map(|end| network.buses[end.index()].kv);
        // powerio puts a line on the voltage of its first bus, and a transformer on its rated voltages.
        let mut level = match branch.ratio {
            None if from != to && from > 0.0 && to > 0.0 => {
                branch.ratio = Some(to / from);
                [branch.g_from, branch.b_from] = [branch.g_from, branch.b_from].map(|part| part * (from / to).powi(2));
                from / to
            }
            None => continue,
            Some(_) => given.uid.as_deref().and_then(|id| notes.second_rated_kv(id)).map_or(1.0, |rated| rated / to),
        };
        for changer in changers_of(&given.uid) {
            let ratio = apply_step(branch, changer, changer.winding == 2);
            level *= if changer.winding == 2 { ratio } else { 1.0 };
        }
        scale(branch, [level.powi(2), level.powi(2), level.powi(-2), level.powi(-2)]);
    }
    for (windings, given) in windings.chunks_mut(3).zip(source.transformers_3w()) {
        for changer in changers_of(&given.uid) {
            if let Some(winding) = windings.get_mut(usize::from(changer.winding).wrapping_sub(1)) {
                apply_step(winding, changer, false);
            }
        }
    }
    for level in source.detailed_connectivity().iter().flat_map(|detail| &detail.voltage_levels) {
        for bus in &level.buses {
            let Ok(bus) = builder.bus(bus.0 as f64, 0) else { continue };
            let bus = &mut builder.network.buses[bus.index()];
            bus.v_min = level.low_voltage_limit_kv.map_or(bus.v_min, |kv| kv / bus.kv);
            bus.v_max = level.high_voltage_limit_kv.filter(|&kv| kv > 0.0).map_or(bus.v_max, |kv| kv / bus.kv);
        }
    }
}

/// Adds what a tap's position does to the impedance, and a phase shifter's to the ratio. Gives the tap's ratio.
fn apply_step(branch: &mut Branch, changer: &TapChanger, is_at_to_end: bool) -> f64 {
    let position = changer.tap_position.or(changer.solved_tap_position);
    let Some(step) = changer.steps.iter().find(|step| Some(step.position) == position) else { return 1.0 };
    let deviations = [
        step.resistance_deviation_percent,
        step.reactance_deviation_percent,
        step.conductance_deviation_percent,
        step.susceptance_deviation_percent,
    ];
    scale(branch, deviations.map(|percent| 1.0 + percent / 100.0));
    if changer.kind == TapChangerKind::Phase {
        let factor = if is_at_to_end { step.rho.recip() } else { step.rho };
        branch.ratio = branch.ratio.map(|ratio| ratio * factor);
        [branch.g_from, branch.b_from] = [branch.g_from, branch.b_from].map(|part| part / (factor * factor));
    }
    step.rho
}

fn scale(branch: &mut Branch, [r, x, g, b]: [f64; 4]) {
    (branch.r, branch.x, branch.g_from, branch.g_to) = (branch.r * r, branch.x * x, branch.g_from * g, branch.g_to * g);
    (branch.b, branch.b_from, branch.b_to) = (branch.b * b, branch.b_from * b, branch.b_to * b);
}
