//! A network's figures in one scenario, any of which may depend on decisions.

use gridlang_compiler::problem::{Mode, Slot, SourceModel};
use gridlang_conic::{Affine, Model, Variable};
use gridlang_interval::Interval;
use gridlang_network::{Branch, BranchId, Bus, BusId, Field, Generator, GeneratorId, Network};
use rustc_hash::FxHashMap;

// A figure that these equations ignored could make a bound false. So a new one stops the build here, until they
// relax it or `conic` refuses it.
#[rustfmt::skip]
const _: fn(Bus, Branch, Generator) = |
    Bus {
        number: _, name: _, kv: _, slack: _, in_service: _, star_point: _, p_load: _, q_load: _, g_shunt: _, b_shunt: _,
        v_min: _, v_max: _, voltage: _, angle: _, area: _, zone: _, origin: _, current_load: _, admittance_load: _,
        injects: _, regulates: _, keeps_power_factor: _, free_angle: _, reactive_limits: _, position: _,
    },
    Branch {
        from: _, to: _, circuit: _, in_service: _, r: _, x: _, b: _, g_from: _, b_from: _, g_to: _, b_to: _, ratio: _,
        shift: _, rating: _, angle_range: _, origin: _,
    },
    Generator { bus: _, in_service: _, p: _, q: _, voltage: _, p_range: _, q_range: _, cost: _, origin: _ },
| {};

pub(crate) struct ConeRegulator {
    pub slot: Slot,
    pub bus: BusId,
    /// In Mvar, and 0 where there is no unit.
    pub limit: Affine,
}

/// Its angles are in radians. All but `angle` are 0 where there is no unit.
pub(crate) struct ConeSource {
    pub slot: Slot,
    pub branch: BranchId,
    pub installed: Variable,
    pub model: SourceModel,
    pub shift: Affine,
    pub radius: Affine,
    pub angle: Affine,
    pub leakage: Affine,
}

pub(crate) struct ConeFigures<'a> {
    pub network: &'a Network,
    pub mode: Mode,
    /// Whether every plan must leave the network radial.
    pub is_radial: bool,
    /// These two scale what `changed` leaves out.
    pub load_factor: Affine,
    pub generation_factor: Affine,
    /// In the model's own units. A constant may be infinite.
    pub changed: FxHashMap<Field, Affine>,
    pub regulators: Vec<ConeRegulator>,
    pub sources: Vec<ConeSource>,
    /// Those of each bus.
    pub generators: &'a [Vec<GeneratorId>],
    /// Each bus whose generators take part in remote regulation, with the bus that they hold.
    pub regulated: Vec<(BusId, BusId)>,
    /// A usual flow in pu. Powers are variables in this unit, so that the engine sees numbers near 1.
    pub usual_flow: f64,
}

impl ConeFigures<'_> {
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

    /// Whether a bus counts as a slack for what is connected and what is radial.
    pub fn is_source(&self, bus: usize) -> bool {
        let bus = &self.network.buses[bus];
        bus.slack && !(bus.free_angle && self.mode == Mode::Optimal)
    }

    /// A power that only the equations limit.
    pub fn free_power(&self, model: &mut Model) -> Affine {
        model.variable(Interval::ANYTHING) * self.usual_flow
    }

    pub fn sources_on(&self, branch: BranchId) -> impl Iterator<Item = &ConeSource> {
        self.sources.iter().filter(move |source| source.branch == branch)
    }
}
