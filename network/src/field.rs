//! The figures of a network that a scenario or a unit may change.

use crate::{BranchId, BusId, GeneratorId, Network};

/// One figure of one element, in the units of [`Network`]. `InService` is 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Field {
    Bus(BusId, BusField),
    Branch(BranchId, BranchField),
    Generator(GeneratorId, GeneratorField),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum BusField {
    PLoad,
    QLoad,
    GShunt,
    BShunt,
    VMin,
    VMax,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum BranchField {
    R,
    X,
    B,
    /// 1 for a line.
    Ratio,
    Shift,
    Rating,
    InService,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum GeneratorField {
    P,
    Q,
    /// 0 for a generator that holds none.
    Voltage,
    InService,
    PMin,
    PMax,
    QMin,
    QMax,
}

impl Field {
    /// Whether `load_factor` scales it.
    pub fn is_load(self) -> bool {
        matches!(self, Field::Bus(_, BusField::PLoad | BusField::QLoad))
    }

    /// Whether `generation_factor` scales it.
    pub fn is_generation(self) -> bool {
        matches!(self, Field::Generator(_, GeneratorField::P))
    }

    /// The branch that it opens or closes.
    pub fn switched_branch(self) -> Option<BranchId> {
        if let Field::Branch(branch, BranchField::InService) = self { Some(branch) } else { None }
    }
}

impl Network {
    pub fn field(&self, field: Field) -> f64 {
        match field {
            Field::Bus(bus, field) => match field {
                BusField::PLoad => self[bus].p_load,
                BusField::QLoad => self[bus].q_load,
                BusField::GShunt => self[bus].g_shunt,
                BusField::BShunt => self[bus].b_shunt,
                BusField::VMin => self[bus].v_min,
                BusField::VMax => self[bus].v_max,
            },
            Field::Branch(branch, field) => match field {
                BranchField::R => self[branch].r,
                BranchField::X => self[branch].x,
                BranchField::B => self[branch].b,
                BranchField::Ratio => self[branch].ratio.unwrap_or(1.0),
                BranchField::Shift => self[branch].shift,
                BranchField::Rating => self[branch].rating,
                BranchField::InService => f64::from(self[branch].in_service),
            },
            Field::Generator(generator, field) => match field {
                GeneratorField::P => self[generator].p,
                GeneratorField::Q => self[generator].q,
                GeneratorField::Voltage => self[generator].voltage.unwrap_or(0.0),
                GeneratorField::InService => f64::from(self[generator].in_service),
                GeneratorField::PMin => self[generator].p_range.min,
                GeneratorField::PMax => self[generator].p_range.max,
                GeneratorField::QMin => self[generator].q_range.min,
                GeneratorField::QMax => self[generator].q_range.max,
            },
        }
    }

    pub fn set_field(&mut self, field: Field, value: f64) {
        match field {
            Field::Bus(bus, field) => {
                let bus = &mut self.buses[bus.index()];
                match field {
                    BusField::PLoad => bus.p_load = value,
                    BusField::QLoad => bus.q_load = value,
                    BusField::GShunt => bus.g_shunt = value,
                    BusField::BShunt => bus.b_shunt = value,
                    BusField::VMin => bus.v_min = value,
                    BusField::VMax => bus.v_max = value,
                }
            }
            Field::Branch(branch, field) => {
                let branch = &mut self.branches[branch.index()];
                match field {
                    BranchField::R => branch.r = value,
                    BranchField::X => branch.x = value,
                    BranchField::B => branch.b = value,
                    BranchField::Ratio => branch.ratio = Some(value),
                    BranchField::Shift => branch.shift = value,
                    BranchField::Rating => branch.rating = value,
                    BranchField::InService => branch.in_service = value != 0.0,
                }
            }
            Field::Generator(generator, field) => {
                let generator = &mut self.generators[generator.index()];
                match field {
                    GeneratorField::P => generator.p = value,
                    GeneratorField::Q => generator.q = value,
                    GeneratorField::Voltage => generator.voltage = (value != 0.0).then_some(value),
                    GeneratorField::InService => generator.in_service = value != 0.0,
                    GeneratorField::PMin => generator.p_range.min = value,
                    GeneratorField::PMax => generator.p_range.max = value,
                    GeneratorField::QMin => generator.q_range.min = value,
                    GeneratorField::QMax => generator.q_range.max = value,
                }
            }
        }
    }
}
