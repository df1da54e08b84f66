//! A network's figures in one scenario, any of which may depend on decisions.

use gridlang_compiler::problem::{Mode, Slot, SourceModel};
use gridlang_conic::{Affine, Model, Variable};
use gridlang_network::{BranchId, BusId, Field, GeneratorId, Network};
use rustc_hash::FxHashMap;

pub(crate) struct Regulator {
    pub slot: Slot,
    pub bus: BusId,
    /// In Mvar, and 0 where there is no unit.
    pub limit: Affine,
}

/// Its angles are in radians. All but `angle` are 0 where there is no unit.
pub(crate) struct SeriesSource {
    pub slot: Slot,
    pub branch: BranchId,
    pub installed: Variable,
    pub model: SourceModel,
    pub shift: Affine,
    pub radius: Affine,
    pub angle: Affine,
    pub leakage: Affine,
}

pub(crate) struct Figures<'a> {
    pub network: &'a Network,
    pub mode: Mode,
    /// Whether every plan must leave the network radial.
    pub is_radial: bool,
    /// These two scale what `changed` leaves out.
    pub load_factor: Affine,
    pub generation_factor: Affine,
    /// In the model's own units. A constant may be infinite.
    pub changed: FxHashMap<Field, Affine>,
    pub regulators: Vec<Regulator>,
    pub sources: Vec<SeriesSource>,
    /// Those of each bus.
    pub generators: &'a [Vec<GeneratorId>],
    /// A usual flow in pu. Powers are variables in this unit, so that the engine sees numbers near 1.
    pub usual_flow: f64,
}

impl Figures<'_> {
    /// `None` for one that is infinite.
    pub fn limit(&self, field: Field) -> Option<Affine> {
        let figure = match self.changed.get(&field) {
            Some(changed) => changed.clone(),
            None if field.is_load() => &self.load_factor * self.network.field(field),
            None if field.is_generation() => &self.generation_factor * self.network.field(field),
            None => self.network.field(field).into(),
        };
        figure.as_constant().is_none_or(f64::is_finite).then_some(figure)
    }

    pub fn get(&self, model: &mut Model, field: Field) -> Affine {
        self.limit(field).unwrap_or_else(|| model.number(f64::NAN))
    }

    /// Unless a decision moves it.
    pub fn known(&self, field: Field) -> Option<f64> {
        self.limit(field)?.as_constant()
    }

    /// A power that only the equations limit.
    pub fn free_power(&self, model: &mut Model) -> Affine {
        model.variable(gridlang_interval::Interval::ANYTHING) * self.usual_flow
    }

    pub fn sources_on(&self, branch: BranchId) -> impl Iterator<Item = &SeriesSource> {
        self.sources.iter().filter(move |source| source.branch == branch)
    }
}
