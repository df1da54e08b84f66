//! The part of the decision space in which one smooth program is posed: fixed sites, and a range for all else.

use std::sync::Arc;

use gridlang_compiler::problem::{Domain, Input, Node, Problem, Role, Slot, Unary};

use crate::equations::{Regime, Stances};
use crate::plan::Plan;

/// With more stepped decisions open than this, half of them are rounded at a time.
const ROUNDED_SINGLY: usize = 8;

/// A setting with more values than this is never tried at each.
const MOST_LISTED: u64 = 64;

/// The most starts of one unit in one region.
const MOST_STARTS: usize = 16;

/// Where one decision may go, and where it starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DecisionSpan {
    pub min: f64,
    pub max: f64,
    pub start: f64,
}

impl DecisionSpan {
    fn at(value: f64) -> DecisionSpan {
        DecisionSpan { min: value, max: value, start: value }
    }

    fn over(domain: Domain, start: f64) -> DecisionSpan {
        DecisionSpan { min: domain.min, max: domain.max, start }
    }

    /// The part on one side of 0, if it reaches both.
    fn signed(self, is_negative: bool) -> DecisionSpan {
        match self.min < 0.0 && self.max > 0.0 {
            true if is_negative => DecisionSpan { max: 0.0, ..self },
            true => DecisionSpan { min: 0.0, ..self },
            false => self,
        }
    }

    pub fn confine(&self, value: f64) -> f64 {
        value.max(self.min).min(self.max)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct UnitRegion {
    pub slot: Slot,
    /// In the order of the device's settings.
    pub settings: Vec<DecisionSpan>,
    /// That of its regulator, in the scenarios for which the region has no stance.
    pub regime: Regime,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Region {
    pub units: Vec<UnitRegion>,
    pub vars: Vec<DecisionSpan>,
    pub stances: Stances,
    /// Each scenario's voltages and angles to start from, if they are known.
    pub voltages: Arc<[Vec<[f64; 2]>]>,
    /// Whether its optimum is to have margins.
    pub is_probed: bool,
}

/// For each device, the settings that keep one program from covering a unit.
pub(crate) struct Splits {
    /// Those whose absolute value the model takes, as a duty does.
    signed: Vec<Vec<usize>>,
    /// Those with a few values on which a condition turns, as a price from a table does.
    listed: Vec<Vec<usize>>,
}

impl Splits {
    pub fn new(problem: &Problem) -> Splits {
        let (graph, none) = (&problem.graph, vec![Vec::new(); problem.devices.len()]);
        let (mut splits, mut conditions) = (Splits { signed: none.clone(), listed: none }, Vec::new());
        let entries = |slot: Slot| &problem.devices[slot.device as usize].settings;
        let add = |lists: &mut [Vec<usize>], slot: Slot, index: usize| {
            let own = &mut lists[slot.device as usize];
            own.extend((entries(slot)[index].scenario.is_none() && !own.contains(&index)).then_some(index));
        };
        for id in graph.reachable(problem.scored_nodes()) {
            let (slot, setting) = match graph[id] {
                Node::Input(Input::Duty(slot, _)) => {
                    (slot, entries(slot).iter().position(|entry| entry.role == Role::SourceShift))
                }
                Node::Unary(Unary::Abs, inner) if let Node::Input(Input::Setting(slot, index)) = graph[inner] => {
                    (slot, Some(index.into()))
                }
                Node::If(condition, ..) => {
                    conditions.push(condition);
                    continue;
                }
                Node::Sum(_, ref terms) => {
                    conditions.extend(
                        terms
                            .iter()
                            .map(|&(_, term)| term)
                            .filter(|&term| matches!(graph[term], Node::Binary(op, ..) if op.is_comparison())),
                    );
                    continue;
                }
                _ => continue,
            };
            if let Some(index) =
                setting.filter(|&index| entries(slot)[index].range.min < 0.0 && entries(slot)[index].range.max > 0.0)
            {
                add(&mut splits.signed, slot, index);
            }
        }
        for (_, input) in graph.inputs(conditions) {
            if let Input::Setting(slot, index) = input
                && matches!(entries(slot)[usize::from(index)].domain().levels(), Some(2..=MOST_LISTED))
            {
                add(&mut splits.listed, slot, index.into());
            }
        }
        splits
    }
}

impl UnitRegion {
    /// Every setting over its whole range, from where the unit does little.
    fn whole(problem: &Problem, slot: Slot) -> UnitRegion {
        let start = |role: Role| match role {
            Role::RegulatorVoltage => 1.0,
            // A source of no radius gives its angle no slope. In quadrature it moves real power, the usual aim.
            Role::SourceRadius => 0.02,
            Role::SourceAngle => 90.0,
            _ => 0.0,
        };
        let settings = problem.devices[slot.device as usize]
            .settings
            .iter()
            .map(|entry| DecisionSpan::over(entry.domain(), start(entry.role)));
        UnitRegion { slot, settings: settings.collect(), regime: Regime::Supplying }
    }

    /// Regions that together cover a unit's decisions. In each, the absolute values of its settings are smooth.
    pub fn covering(problem: &Problem, slot: Slot, splits: &Splits) -> Vec<UnitRegion> {
        let mut regions = vec![UnitRegion::whole(problem, slot)];
        let effect = problem.devices[slot.device as usize].effects.get(slot.site as usize);
        if effect.is_some_and(|effect| effect.regulator.is_some()) {
            regions = [Regime::Supplying, Regime::Holding, Regime::Absorbing]
                .map(|regime| UnitRegion { regime, ..regions[0].clone() })
                .into();
        }
        for &index in &splits.signed[slot.device as usize] {
            for mut half in
                std::mem::take(&mut regions).into_iter().flat_map(|region| [(region.clone(), false), (region, true)])
            {
                half.0.settings[index] = half.0.settings[index].signed(half.1);
                regions.push(half.0);
            }
        }
        for &index in &splits.listed[slot.device as usize] {
            let domain = problem.devices[slot.device as usize].settings[index].domain();
            for (mut region, level) in
                itertools::iproduct!(std::mem::take(&mut regions), 0..domain.levels().unwrap_or(0))
            {
                let value = domain.level(level);
                if std::mem::replace(&mut region.settings[index], DecisionSpan::at(value)).confine(value) == value {
                    regions.push(region);
                }
            }
        }
        regions
    }

    /// The same region from starts far apart: each side of a series setting, and each quadrant of an angle.
    pub fn far_starts(&self, problem: &Problem) -> Vec<UnitRegion> {
        let (device, mut variants) = (&problem.devices[self.slot.device as usize], vec![self.clone()]);
        let is_series = problem.site(self.slot).bus().is_none();
        for (declared, entry) in device.declared_settings().iter().enumerate() {
            let shares: &[f64] = match entry.role {
                _ if entry.range.is_fixed() => continue,
                _ if variants.len() >= MOST_STARTS => &[0.5],
                Role::SourceAngle => &[0.125, 0.375, 0.625, 0.875],
                Role::SourceShift | Role::Plain if is_series => &[0.2, 0.8],
                _ => &[0.5],
            };
            for (mut variant, share) in itertools::iproduct!(std::mem::take(&mut variants), shares) {
                for scenario in 0..problem.scenarios.len() as u32 {
                    let span = &mut variant.settings[device.setting_in(declared, scenario)];
                    span.start = span.min + share * (span.max - span.min);
                }
                variants.push(variant);
            }
        }
        variants
    }
}

impl Region {
    pub fn new(problem: &Problem, units: Vec<UnitRegion>) -> Region {
        let vars = problem.vars.iter().map(|var| DecisionSpan::over(var.domain(), 1.0)).collect();
        Region { units, vars, stances: Stances::default(), voltages: Arc::new([]), is_probed: false }
    }

    /// What a plan can reach without a change of site or sign, starting from the plan.
    pub fn around(problem: &Problem, plan: &Plan, splits: &Splits) -> Region {
        let mut region =
            Region::new(problem, plan.units.iter().map(|unit| UnitRegion::whole(problem, unit.slot)).collect());
        for (span, _, value) in region.spans(problem, plan) {
            span.start = value;
        }
        for unit in &mut region.units {
            for &index in &splits.signed[unit.slot.device as usize] {
                unit.settings[index] = unit.settings[index].signed(unit.settings[index].start < 0.0);
            }
        }
        region
    }

    /// Each decision's span and domain, with its value in a plan that has the same sites.
    fn spans<'a>(
        &'a mut self,
        problem: &'a Problem,
        plan: &'a Plan,
    ) -> impl Iterator<Item = (&'a mut DecisionSpan, Domain, f64)> {
        let settings = self.units.iter_mut().zip(&plan.units).flat_map(|(region, unit)| {
            let domains = problem.devices[unit.slot.device as usize].settings.iter().map(|entry| entry.domain());
            itertools::izip!(&mut region.settings, domains, unit.settings.iter().copied())
        });
        settings.chain(itertools::izip!(
            &mut self.vars,
            problem.vars.iter().map(|var| var.domain()),
            plan.vars.iter().copied()
        ))
    }

    /// The same region, in which the chosen decisions keep the plan's values.
    pub fn pinned(&self, problem: &Problem, plan: &Plan, is_chosen: impl Fn(Domain) -> bool) -> Region {
        let mut region = self.clone();
        for (span, _, value) in region.spans(problem, plan).filter(|&(_, domain, _)| is_chosen(domain)) {
            *span = DecisionSpan::at(value);
        }
        region
    }

    /// Splits the region at the first stepped decision that is still open, where `plan` puts it. The side nearer to
    /// the plan comes first. Gives nothing when every such decision is fixed.
    pub fn branches(&self, problem: &Problem, plan: &Plan) -> Vec<Region> {
        let is_open =
            |(span, domain, _): &(&mut DecisionSpan, Domain, f64)| domain.grain.is_some() && span.min < span.max;
        let mut nearer = self.clone();
        let mut open: Vec<_> = nearer.spans(problem, plan).filter(is_open).collect();
        if open.len() > ROUNDED_SINGLY {
            let distance = |(_, domain, value): &(&mut DecisionSpan, Domain, f64)| {
                (domain.snap(*value) - value).abs() / domain.grain.unwrap_or(1.0)
            };
            open.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            open.truncate(open.len() / 2);
            for (span, domain, value) in open {
                *span = DecisionSpan::at(domain.snap(value));
            }
            return vec![nearer];
        }
        let Some((span, domain, value)) = open.into_iter().next() else { return Vec::new() };
        let (nearest, other) =
            (domain.snap(value), domain.stepped(value, if value < domain.snap(value) { -1 } else { 1 }));
        *span = DecisionSpan::at(nearest);
        if other == nearest || domain.holds(value) {
            return vec![nearer];
        }
        let mut farther = self.clone();
        if let Some((span, ..)) = farther.spans(problem, plan).find(is_open) {
            *span = DecisionSpan::at(other);
        }
        vec![nearer, farther]
    }
}
