//! The linear form of a DC model.
//!
//! It starts small, with the scenarios that the objectives read and a few tangents, and a [`Detail`] says what it has
//! gained since. At every stage it allows every true plan.

mod branch;
mod circuit;
mod detail;
mod figures;
mod generators;
mod model;
mod prices;
mod radial;
mod reach;
mod reading;

use std::collections::BTreeMap;

use circuit::DcCircuit;
pub(crate) use detail::Detail;
use gridlang_compiler::problem::{Input, Unrolled};
pub(crate) use model::DcModel;

use super::curves::Curve;
use super::lowering::lower;
use super::products::Product;
use super::{Limit, Linear};
use crate::obstacle::Obstacle;
use crate::plan::Plan;

/// What a form leaves to be decided.
#[derive(Clone, Copy)]
pub(crate) enum Extent<'a> {
    Everything,
    /// A plan's dispatch, and those of its continuous decisions that [`DcModel`] leaves free.
    Continuous(&'a Plan),
    Dispatch(&'a Plan),
    /// Like `Continuous` in one scenario alone. The others stay as a point of an earlier form has them.
    Scenario {
        plan: &'a Plan,
        scenario: u32,
        earlier: (&'a Linear, &'a [f64]),
    },
}

#[derive(Clone, Copy)]
pub(crate) struct DcScope<'a> {
    pub model: &'a DcModel,
    pub unrolled: &'a Unrolled,
    pub detail: &'a Detail,
    pub extent: Extent<'a>,
}

/// What a DC form has besides its program.
#[derive(Default)]
pub(super) struct Parts {
    circuits: BTreeMap<u32, DcCircuit>,
    pub curves: Vec<Curve>,
    pub products: Vec<Product>,
    /// The rows of the branches' own equations. Unlike the others, they never give way to measure a miss.
    rigid: Vec<std::ops::Range<usize>>,
    balances: Vec<usize>,
    /// The first quantity for which a limit had to be assumed.
    assumed: Option<String>,
    /// A sentence on the first island that no plan balances.
    unbalanced: Option<String>,
}

impl<'a> DcScope<'a> {
    /// The form for the objective after those that `caps` hold, each turned into one to minimise.
    pub fn form(self, caps: &[f64]) -> Result<Linear, Obstacle> {
        let flat = &self.unrolled.problem;
        let ranks = if let Extent::Scenario { .. } = self.extent { 0 } else { caps.len() + 1 };
        let mut linear = lower(flat, &self.model.views, &self.limits(), ranks, Some(self))?;
        if let Extent::Everything = self.extent {
            linear.order(flat, &self.model.ordered);
            linear.program.rows.extend(self.detail.exclusions.iter().cloned());
        }
        linear.hold(caps);
        Ok(linear)
    }

    /// The question whether some plan meets these limits, with the network's own.
    pub fn of_limits(self, limits: &[Limit]) -> Result<Linear, Obstacle> {
        lower(&self.unrolled.problem, &self.model.views, limits, 0, Some(self))
    }

    /// Those that the form's scenarios settle.
    pub fn limits(self) -> Vec<Limit> {
        let mut limits = Limit::all(&self.unrolled.problem);
        limits.retain(|&limit| match (self.extent, self.model.deferred_to(limit)) {
            (Extent::Scenario { scenario, .. }, own) => own == Some(scenario),
            (_, own) => own.is_none_or(|own| self.detail.scenarios.contains(&own)),
        });
        limits
    }

    fn scenarios(self) -> Vec<u32> {
        match self.extent {
            Extent::Scenario { scenario, .. } => vec![scenario],
            _ => self.detail.scenarios.iter().copied().collect(),
        }
    }

    pub(super) fn plan(self) -> Option<&'a Plan> {
        match self.extent {
            Extent::Everything => None,
            Extent::Continuous(plan) | Extent::Dispatch(plan) | Extent::Scenario { plan, .. } => Some(plan),
        }
    }

    /// Whether the form may change a plan's `var`, or with a device, the setting at this position.
    pub(super) fn frees(self, device: Option<u32>, index: usize, own: Option<u32>) -> bool {
        self.model.is_free(device, index)
            && match self.extent {
                Extent::Dispatch(_) => false,
                Extent::Scenario { scenario, .. } => own == Some(scenario),
                _ => true,
            }
    }

    /// A solved input that the form takes as given.
    pub(super) fn settled(self, input: Input, at: u32) -> Option<f64> {
        let Extent::Scenario { scenario, earlier: (linear, values), .. } = self.extent else { return None };
        Some(linear.parts.circuits.get(&at).filter(|_| at != scenario)?.read(input)?.value(values))
    }
}
