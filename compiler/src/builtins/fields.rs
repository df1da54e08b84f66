//! The fields of the network that a change may write.

use gridlang_network::{BranchField, BusField, Field, GeneratorField};

use super::names::{Builtin, builtin};
use super::{Help, Role};
use crate::problem::Element;
use crate::types::{Class, Type};
use crate::units::Dimension;

/// A field, of no element yet.
#[derive(Clone, Copy)]
pub(crate) enum FieldName {
    Bus(BusField),
    Branch(BranchField),
    Generator(GeneratorField),
}

impl FieldName {
    pub fn of(self, element: Element) -> Option<Field> {
        match (self, element) {
            (FieldName::Bus(field), Element::Bus(bus)) => Some(Field::Bus(bus, field)),
            (FieldName::Branch(field), Element::Branch(branch)) => Some(Field::Branch(branch, field)),
            (FieldName::Generator(field), Element::Generator(generator)) => Some(Field::Generator(generator, field)),
            _ => None,
        }
    }
}

const MW: Type = Type::Number(Dimension::MW);
const MVAR: Type = Type::Number(Dimension::MVAR);

#[rustfmt::skip]
const BUS: &[Builtin<FieldName>] = &[
    builtin("p_load", FieldName::Bus(BusField::PLoad), MW, "The active load. `load_factor` scales it before any `+=`."),
    builtin("q_load", FieldName::Bus(BusField::QLoad), MVAR, "The reactive load. `load_factor` scales it before any `+=`."),
    builtin("g_shunt", FieldName::Bus(BusField::GShunt), MW, "The active power that a shunt draws at 1 pu."),
    builtin("b_shunt", FieldName::Bus(BusField::BShunt), MVAR, "The reactive power that a shunt injects at 1 pu."),
    builtin("v_min", FieldName::Bus(BusField::VMin), Type::PLAIN, "The lower voltage limit of an optimal power flow."),
    builtin("v_max", FieldName::Bus(BusField::VMax), Type::PLAIN, "The upper voltage limit of an optimal power flow."),
];

#[rustfmt::skip]
const BRANCH: &[Builtin<FieldName>] = &[
    builtin("r", FieldName::Branch(BranchField::R), Type::PLAIN, "The series resistance, in pu."),
    builtin("x", FieldName::Branch(BranchField::X), Type::PLAIN, "The series reactance, in pu."),
    builtin("b", FieldName::Branch(BranchField::B), Type::PLAIN, "The total charging susceptance, in pu."),
    builtin("ratio", FieldName::Branch(BranchField::Ratio), Type::PLAIN, "The tap ratio at the from end."),
    builtin("shift", FieldName::Branch(BranchField::Shift), Type::Number(Dimension::DEG), "The phase shift at the from end."),
    builtin("rating", FieldName::Branch(BranchField::Rating), Type::Number(Dimension::MVA), "The rating, or 0 if unrated."),
    builtin("in_service", FieldName::Branch(BranchField::InService), Type::Truth, "Whether it is closed."),
];

#[rustfmt::skip]
const GENERATOR: &[Builtin<FieldName>] = &[
    builtin("p", FieldName::Generator(GeneratorField::P), MW, "The active output. `generation_factor` scales it before any `+=`."),
    builtin("q", FieldName::Generator(GeneratorField::Q), MVAR, "The reactive output, where it holds no voltage."),
    builtin("voltage", FieldName::Generator(GeneratorField::Voltage), Type::PLAIN, "The voltage that it holds."),
    builtin("in_service", FieldName::Generator(GeneratorField::InService), Type::Truth, "Whether it runs."),
    builtin("p_min", FieldName::Generator(GeneratorField::PMin), MW, "The least active output."),
    builtin("p_max", FieldName::Generator(GeneratorField::PMax), MW, "The most active output."),
    builtin("q_min", FieldName::Generator(GeneratorField::QMin), MVAR, "The least reactive output."),
    builtin("q_max", FieldName::Generator(GeneratorField::QMax), MVAR, "The most reactive output."),
];

pub(crate) fn of(class: Class) -> &'static [Builtin<FieldName>] {
    match class {
        Class::Bus => BUS,
        Class::Branch => BRANCH,
        Class::Generator => GENERATOR,
        _ => &[],
    }
}

/// The fields of buses, branches and generators, each after the word for its owner.
pub fn element_fields() -> [(&'static str, Vec<Help>); 3] {
    [Class::Bus, Class::Branch, Class::Generator]
        .map(|class| (class.singular(), of(class).iter().map(|field| field.help(Role::Attribute)).collect()))
}
