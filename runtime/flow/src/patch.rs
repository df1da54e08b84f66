//! What a power flow is asked. Values are in MW, Mvar, pu and degrees.

use std::sync::Arc;

use gridlang_network::{BranchId, BusId, Field, Network};

use crate::guess::Guess;

/// How one case differs from the network.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Patch {
    /// Scales each given `p_load` and `q_load` that `fields` does not name, and every load's rise with its voltage.
    pub load_factor: f64,
    /// Scales each given generator's `p` that `fields` does not name.
    pub generation_factor: f64,
    /// Final values, in order of field and each once. Limits that a power flow does not read are ignored.
    pub fields: Vec<(Field, f64)>,
    pub regulators: Vec<Regulator>,
    /// Those of one model on one branch add their voltages and their leakages.
    pub sources: Vec<(BranchId, Source)>,
    /// Where an AC power flow starts, if not at the grid's start. It must come from the same grid.
    pub guess: Option<Arc<Guess>>,
}

impl Default for Patch {
    fn default() -> Self {
        Patch {
            load_factor: 1.0,
            generation_factor: 1.0,
            fields: vec![],
            regulators: vec![],
            sources: vec![],
            guess: None,
        }
    }
}

impl Patch {
    /// What a field is under this patch.
    pub fn value(&self, network: &Network, field: Field) -> f64 {
        match self.position(field) {
            Ok(at) => self.fields[at].1,
            Err(_) => network.field(field) * self.factor(field),
        }
    }

    /// The network with the factors and the fields written into it. Regulators and sources are left out.
    pub fn applied(&self, network: &Network) -> Network {
        let mut applied = network.clone();
        for bus in &mut applied.buses {
            bus.p_load *= self.load_factor;
            bus.q_load *= self.load_factor;
            for part in bus.current_load.iter_mut().chain(&mut bus.admittance_load) {
                *part *= self.load_factor;
            }
        }
        for generator in &mut applied.generators {
            generator.p *= self.generation_factor;
        }
        for &(field, value) in &self.fields {
            applied.set_field(field, value);
        }
        applied
    }

    /// The value of a field in `fields`, which takes it in at its present value if need be.
    #[inline]
    pub(crate) fn entry(&mut self, network: &Network, field: Field) -> &mut f64 {
        let is_last = self.fields.last().is_none_or(|last| last.0 < field);
        let found = if is_last { Err(self.fields.len()) } else { self.position(field) };
        let at = found.unwrap_or_else(|at| {
            self.fields.insert(at, (field, network.field(field) * self.factor(field)));
            at
        });
        &mut self.fields[at].1
    }

    fn position(&self, field: Field) -> Result<usize, usize> {
        self.fields.binary_search_by_key(&field, |&(named, _)| named)
    }

    #[inline]
    fn factor(&self, field: Field) -> f64 {
        match field {
            _ if field.is_load() => self.load_factor,
            _ if field.is_generation() => self.generation_factor,
            _ => 1.0,
        }
    }
}

/// Holds `voltage` at a bus while its reactive power stays within ±`limit`. With a limit of 0 it does nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Regulator {
    pub bus: BusId,
    pub voltage: f64,
    pub limit: f64,
}

impl Regulator {
    pub fn new(bus: BusId, voltage: f64, limit: f64) -> Regulator {
        Regulator { bus, voltage, limit }
    }
}

/// A series voltage source at a branch's from end: a phase shifter's `shift`, plus a converter's `radius` at `angle`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Source {
    pub shift: f64,
    pub radius: f64,
    pub angle: f64,
    pub leakage: f64,
    pub model: SourceModel,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SourceModel {
    /// The series impedance is driven through a lossless complex ratio.
    #[default]
    Circuit,
    /// The published power injections, beside the unchanged branch.
    Injection,
}
