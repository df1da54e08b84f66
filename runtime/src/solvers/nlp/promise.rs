//! How much a unit at each site might gain, read from the multipliers of the optimum with none.
//!
//! The gain of a small unit is extended in a straight line to the ends of its ranges. Returns diminish, so that is
//! mostly more than a site can give.

use gridlang_compiler::problem::{Input, Problem, Role, Slot};
use gridlang_flow::{Patch, Power, branch_power};
use gridlang_network::{BranchField, BranchId, BusField, Field};
use itertools::Itertools;

use crate::equations::PowerMargins;
use crate::evaluate::Patcher;
use crate::forms::smooth::Marginal;
use crate::plan::{Plan, Unit};
use crate::study::Study;

/// The share of its ranges at which a unit counts as small.
const SMALL: f64 = 1e-4;
const DIRECTIONS: u32 = 8;
/// At most this many corners of a unit's ranges are looked at.
const MOST_CORNERS: usize = 64;
/// A site is ruled out once a gain of this many times its promise is in hand.
const CAUTION: f64 = 1.5;

pub(super) struct Promises {
    /// By device and site.
    gains: Vec<Vec<f64>>,
    /// The first objective with no unit, as one to minimise.
    without: f64,
    /// Whether they may rule sites out: the units only add power or a series voltage, and the model prices neither.
    pub are_ceilings: bool,
}

impl Promises {
    pub fn new(study: &Study, marginal: &Marginal) -> Promises {
        let (problem, mut patcher) = (&study.problem, Patcher::new(&study.problem, &study.prepared.states));
        let mut gains: Vec<Vec<f64>> = problem.devices.iter().map(|device| vec![0.0; device.sites.len()]).collect();
        let mut are_ceilings = marginal.is_feasible && !reads_units(problem);
        let mut has_every_corner = true;
        let mut plan = Plan { operating_points: None, ..marginal.plan.clone() };
        let points = marginal.plan.operating_points.iter().flat_map(|points| points.iter());
        for (scenario, (margins, point)) in (0..).zip(marginal.margins.iter().zip(points)) {
            plan.units.clear();
            let base = Base { problem, margins, voltages: &point.voltages, patch: patcher.patch(&plan, scenario) };
            let mut rise = |unit: Unit| {
                plan.units = vec![unit];
                base.rise(&patcher.patch(&plan, scenario), &mut are_ceilings)
            };
            for (device, gains) in (0..).zip(&mut gains).filter(|(_, gains)| !gains.is_empty()) {
                let corners = corners(problem, device);
                has_every_corner &= corners.len() < MOST_CORNERS;
                for (site, gain) in (0..).zip(gains) {
                    let falls = corners.iter().map(|corner| {
                        let [idle, small] = corner.each_ref().map(|unit| rise(unit.moved_to(Slot { device, site })));
                        (-idle).max(0.0) + (idle - small) / SMALL
                    });
                    *gain += falls.fold(0.0, f64::max);
                }
            }
        }
        Promises { gains, without: marginal.objective, are_ceilings: are_ceilings && has_every_corner }
    }

    pub fn of(&self, slots: &[Slot]) -> f64 {
        slots.iter().map(|slot| self.gains[slot.device as usize][slot.site as usize]).sum()
    }

    /// Whether these sites seem unable to reach an objective.
    pub fn falls_short(&self, slots: &[Slot], objective: f64) -> bool {
        CAUTION * self.of(slots) + 1e-6 * self.without.abs() < self.without - objective
    }
}

/// Whether an objective or a constraint sees a unit other than through the power at buses and in branches.
fn reads_units(problem: &Problem) -> bool {
    problem.graph.inputs(problem.scored_nodes()).any(|(_, input)| {
        use Input::*;
        matches!(
            input,
            Units(_) | Count(_) | Setting(..) | ScenarioSetting(..) | Duty(..) | Regulated(_) | Share(..) | Field(_)
        ) || matches!(input, CurrentSquared(_) | LIndex(_))
    })
}

/// For each corner of a device's ranges: a unit that is idle, and one that has gone a small part of the way there.
fn corners(problem: &Problem, device: u32) -> Vec<[Unit; 2]> {
    let entries = &problem.devices[device as usize].settings;
    let ends = problem.devices[device as usize].declared_settings().iter().map(|entry| {
        let (min, max) = (entry.range.min, entry.range.max);
        let values: Vec<[f64; 2]> = match entry.role {
            Role::SourceAngle => {
                (0..DIRECTIONS).map(|step| [min + (max - min) * f64::from(step) / f64::from(DIRECTIONS); 2]).collect()
            }
            _ if min <= 0.0 && max >= 0.0 => vec![[0.0, SMALL * min], [0.0, SMALL * max]],
            _ => vec![[min; 2], [max; 2]],
        };
        values.into_iter().dedup().collect_vec()
    });
    let unit = |corner: &[[f64; 2]], part: usize| {
        let mut unit = Unit::at(problem, Slot { device, site: 0 });
        for (declared, values) in corner.iter().enumerate() {
            for scenario in 0..entries[declared].scenario.map_or(1, |_| problem.scenarios.len() as u32) {
                unit.settings[problem.devices[device as usize].setting_in(declared, scenario)] = values[part];
            }
        }
        unit
    };
    ends.multi_cartesian_product().take(MOST_CORNERS).map(|corner| [0, 1].map(|part| unit(&corner, part))).collect()
}

/// One scenario at the optimum with no unit.
struct Base<'a> {
    problem: &'a Problem,
    margins: &'a PowerMargins,
    voltages: &'a [[f64; 2]],
    patch: Patch,
}

impl Base<'_> {
    /// The objective's rise under another patch. `is_added` is cleared if that does more than add power or a voltage.
    fn rise(&self, patch: &Patch, is_added: &mut bool) -> f64 {
        let (network, mut rise) = (&self.problem.network, 0.0);
        let mut branches: Vec<BranchId> = patch.sources.iter().map(|&(branch, _)| branch).collect();
        for &(field, value) in &patch.fields {
            let change = value - self.patch.value(network, field);
            match field {
                _ if change == 0.0 => {}
                Field::Bus(bus, figure) => {
                    let (Power { p, q }, [voltage, _]) = (self.margins.buses[bus.index()], self.voltages[bus.index()]);
                    *is_added &= !matches!(figure, BusField::VMin | BusField::VMax);
                    rise += change
                        * match figure {
                            BusField::PLoad => -p,
                            BusField::QLoad => -q,
                            BusField::GShunt => -p * voltage * voltage,
                            BusField::BShunt => q * voltage * voltage,
                            _ => 0.0,
                        };
                }
                Field::Branch(branch, _) => {
                    *is_added = false;
                    branches.push(branch);
                }
                _ => *is_added = false,
            }
        }
        for regulator in &patch.regulators {
            rise -= regulator.limit * self.margins.buses[regulator.bus.index()].q.abs();
        }
        rise + branches.into_iter().dedup().map(|branch| self.rise_on(branch, patch)).sum::<f64>()
    }

    fn rise_on(&self, branch: BranchId, patch: &Patch) -> f64 {
        let network = &self.problem.network;
        let buses = [network[branch].from, network[branch].to].map(|bus| bus.index());
        let [before, after] =
            [&self.patch, patch].map(|patch| branch_power(network, patch, branch, buses.map(|bus| self.voltages[bus])));
        let margins = match self.patch.value(network, Field::Branch(branch, BranchField::InService)) {
            0.0 => buses.map(|bus| self.margins.buses[bus]).map(|Power { p, q }| Power { p: -p, q: -q }),
            _ => self.margins.branches[branch.index()],
        };
        (0..2)
            .map(|end| {
                margins[end].p * (after[end].p - before[end].p) + margins[end].q * (after[end].q - before[end].q)
            })
            .sum()
    }
}
