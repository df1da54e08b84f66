//! What the settings of a `bus`, `branch` or `generator` block mean.

use gridlang_network::{Branch, Bus, Generator, Limits};

use crate::builtins::blocks::BlockSetting;
use crate::compiler::Compiler;
use crate::declare::Settings;
use crate::lower::Value;
use crate::syntax::ast::Block;

impl<'s> Compiler<'s> {
    pub(super) fn network_settings(&mut self, block: &Block<'s>, table: &[BlockSetting], owner: &str) -> Settings {
        let mut settings = self.read_block(block, table, owner);
        for (name, value, span) in &settings.given {
            let (holds, rule) = match (*name, value) {
                ("ratio" | "voltage", &Value::Number(number)) => (number > 0.0 && number.is_finite(), "above 0"),
                ("rating" | "v_max", &Value::Number(number)) => (number >= 0.0, "0 or more"),
                ("area" | "zone" | "regulates", &Value::Number(number)) => {
                    (super::atlas::whole(number).is_some(), "a whole number")
                }
                ("v_min", &Value::Number(number)) => (number < f64::INFINITY, "finite"),
                (_, Value::Number(number)) => (number.is_finite(), "finite"),
                (_, Value::Range(range)) => (range.step.is_none(), "a range with no step"),
                _ => continue,
            };
            settings.is_faulty |= self.insist(holds, *span, name, rule).is_err();
        }
        settings
    }
}

fn limits(value: &Value) -> Limits {
    value.range().map_or(Limits::NONE, |range| Limits { min: range.min, max: range.max })
}

pub(super) fn apply_to_bus(settings: &Settings, bus: &mut Bus) {
    for (name, value, _) in &settings.given {
        let number = value.number().unwrap_or(0.0);
        match (*name, value) {
            ("name", Value::Text(text)) => bus.name = text.to_string(),
            ("kv", _) => bus.kv = number,
            ("area", _) => bus.area = number as u32,
            ("zone", _) => bus.zone = number as u32,
            ("slack", _) => bus.slack = number != 0.0,
            ("star_point", _) => bus.star_point = number != 0.0,
            ("in_service", _) => bus.in_service = number != 0.0,
            ("p_load", _) => bus.p_load = number,
            ("q_load", _) => bus.q_load = number,
            ("p_current", _) => bus.current_load[0] = number,
            ("q_current", _) => bus.current_load[1] = number,
            ("p_admittance", _) => bus.admittance_load[0] = number,
            ("q_admittance", _) => bus.admittance_load[1] = number,
            ("injects", _) => bus.injects = number != 0.0,
            ("regulates", _) => bus.regulates = Some(number as u32),
            ("keeps_power_factor", _) => bus.keeps_power_factor = number != 0.0,
            ("free_angle", _) => bus.free_angle = number != 0.0,
            ("reactive_limits", _) => bus.reactive_limits = number != 0.0,
            ("east", _) => bus.position.get_or_insert_default()[0] = number,
            ("north", _) => bus.position.get_or_insert_default()[1] = number,
            ("g_shunt", _) => bus.g_shunt = number,
            ("b_shunt", _) => bus.b_shunt = number,
            ("v_min", _) => bus.v_min = number,
            ("v_max", _) => bus.v_max = number,
            ("voltage", _) => bus.voltage = number,
            ("angle", _) => bus.angle = number,
            _ => debug_assert!(false, "a bus's `{name}` has no meaning"),
        }
    }
}

pub(super) fn apply_to_branch(settings: &Settings, branch: &mut Branch) {
    for (name, value, _) in &settings.given {
        let number = value.number().unwrap_or(0.0);
        match *name {
            "r" => branch.r = number,
            "x" => branch.x = number,
            "b" => branch.b = number,
            "g_from" => branch.g_from = number,
            "b_from" => branch.b_from = number,
            "g_to" => branch.g_to = number,
            "b_to" => branch.b_to = number,
            "ratio" => branch.ratio = Some(number),
            "shift" => branch.shift = number,
            "rating" => branch.rating = if number.is_finite() { number } else { 0.0 },
            "angle_range" => branch.angle_range = limits(value),
            "in_service" => branch.in_service = number != 0.0,
            _ => debug_assert!(false, "a branch's `{name}` has no meaning"),
        }
    }
}

pub(super) fn apply_to_generator(settings: &Settings, generator: &mut Generator) {
    for (name, value, _) in &settings.given {
        let number = value.number().unwrap_or(0.0);
        match *name {
            "p" => generator.p = number,
            "q" => {
                generator.q = number;
                generator.voltage = generator.voltage.filter(|_| settings.get("voltage").is_some());
            }
            "voltage" => generator.voltage = Some(number),
            "p_range" => generator.p_range = limits(value),
            "q_range" => generator.q_range = limits(value),
            "in_service" => generator.in_service = number != 0.0,
            _ => debug_assert!(false, "a generator's `{name}` has no meaning"),
        }
    }
}
