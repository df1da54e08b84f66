//! A network's figures in one scenario, any of which may be an expression.

use gridlang_compiler::problem::Slot;
use gridlang_network::{BranchId, Field, Network};
use gridlang_nlp::{Expr, Key, Model};
use rustc_hash::FxHashMap;

use super::{Meaning, SmoothRegulator, SmoothSource};

/// How many keys of one meaning an element has in each scenario.
pub(super) const PARTS: usize = 4;

pub(crate) struct Figures<'m> {
    pub model: &'m Model<'m>,
    pub network: &'m Network,
    pub scenario: u32,
    /// These two scale what `changed` leaves out.
    pub load_factor: Expr<'m>,
    pub generation_factor: Expr<'m>,
    /// In the model's own units. Whether something is in service is a constant.
    pub changed: FxHashMap<Field, Expr<'m>>,
    pub regulators: Vec<SmoothRegulator<'m>>,
    pub sources: Vec<(Slot, BranchId, SmoothSource<'m>)>,
}

impl<'m> Figures<'m> {
    pub fn get(&self, field: Field) -> Expr<'m> {
        match self.changed.get(&field) {
            Some(&changed) => changed,
            None if field.is_load() => self.load_factor * self.network.field(field),
            None if field.is_generation() => self.generation_factor * self.network.field(field),
            None => self.model.constant(self.network.field(field)),
        }
    }

    /// A figure that no factor scales, unless a decision moves it.
    pub fn known(&self, field: Field) -> Option<f64> {
        self.changed.get(&field).map_or(Some(self.network.field(field)), |changed| changed.as_constant())
    }

    /// Whether a figure that no factor scales may be other than 0.
    pub fn has(&self, field: Field) -> bool {
        self.known(field) != Some(0.0)
    }

    /// A variable between two figures, in units of `scale`.
    pub fn between(&self, name: Option<Key>, [low, high]: [Field; 2], start: f64, scale: f64) -> Expr<'m> {
        let (min, max) = (self.known(low), self.known(high));
        let range = [min.unwrap_or(f64::NEG_INFINITY) / scale, max.unwrap_or(f64::INFINITY) / scale];
        let variable = self.model.variable(name, range, start / scale);
        for (field, known, side) in [(low, min, [0.0, f64::INFINITY]), (high, max, [f64::NEG_INFINITY, 0.0])] {
            if known.is_none() {
                self.model.constrain(None, variable - self.get(field) / scale, side);
            }
        }
        variable
    }

    /// Tells this scenario's variables and constraints from those of the others. `part` is below [`PARTS`].
    pub fn key(&self, meaning: Meaning, index: usize, part: usize) -> Option<Key> {
        super::key(meaning, index, PARTS * self.scenario as usize + part)
    }
}
