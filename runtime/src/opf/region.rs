//! The part of the decision space in which one smooth program is posed: fixed sites, and a range for all else.

use gridlang_compiler::problem::{DeviceKind, MAX_SETTINGS, Problem, Range, Setting, Site, Slot};

use crate::plan::{Plan, Unit};

/// What a STATCOM does. Each is smooth, and the switch between them is not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Regime {
    Holding,
    /// It injects its size, and the voltage stays below its set-point.
    Supplying,
    Absorbing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct UnitRegion {
    pub slot: Slot,
    /// In the order of the device's settings.
    pub ranges: [[f64; 2]; MAX_SETTINGS],
    pub starts: [f64; MAX_SETTINGS],
    pub regime: Regime,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Region {
    pub units: Vec<UnitRegion>,
    pub vars: Vec<[f64; 2]>,
}

impl UnitRegion {
    /// Every setting over its whole range, from where the unit does little.
    fn whole(problem: &Problem, slot: Slot) -> UnitRegion {
        let mut unit = UnitRegion {
            slot,
            ranges: [[0.0; 2]; MAX_SETTINGS],
            starts: [0.0; MAX_SETTINGS],
            regime: Regime::Supplying,
        };
        for (index, entry) in problem.devices[slot.device as usize].settings.iter().enumerate() {
            let Range { min, max, .. } = entry.range;
            unit.ranges[index] = [min, max];
            unit.starts[index] = match entry.setting {
                Setting::Voltage => 1.0,
                // A source of no radius gives its angle no slope. In quadrature it moves real power, the usual aim.
                Setting::Radius => 0.02,
                Setting::Angle => 90.0,
                _ => 0.0,
            };
        }
        unit
    }

    /// Regions that together cover a unit's decisions. With `by_sign`, no setting's range has 0 inside it, so that
    /// its absolute value is smooth.
    pub fn covering(problem: &Problem, slot: Slot, by_sign: bool) -> Vec<UnitRegion> {
        let (device, whole) = (&problem.devices[slot.device as usize], UnitRegion::whole(problem, slot));
        if device.kind == DeviceKind::Statcom {
            return [Regime::Supplying, Regime::Holding, Regime::Absorbing]
                .map(|regime| whole.in_regime(regime))
                .into();
        }
        let signed = [Setting::Size, Setting::Shift, Setting::Compensation].map(|setting| device.position_of(setting));
        match signed.into_iter().flatten().next().map(|index| (index, whole.ranges[index])) {
            Some((index, [min, max])) if by_sign && min < 0.0 && max > 0.0 => {
                let mut halves = vec![whole; 2];
                (halves[0].ranges[index], halves[1].ranges[index]) = ([0.0, max], [min, 0.0]);
                halves
            }
            _ => vec![whole],
        }
    }

    /// The same region from starts far apart: each side of a shift or compensation, and each quadrant of an angle.
    pub fn far_starts(&self, problem: &Problem) -> Vec<UnitRegion> {
        let mut variants = vec![*self];
        for (index, entry) in problem.devices[self.slot.device as usize].settings.iter().enumerate() {
            let shares: &[f64] = match entry.setting {
                _ if entry.range.is_fixed() => continue,
                Setting::Angle => &[0.125, 0.375, 0.625, 0.875],
                Setting::Shift | Setting::Compensation => &[0.2, 0.8],
                _ => &[0.5],
            };
            let [min, max] = self.ranges[index];
            let moved = |mut variant: UnitRegion, share: f64| {
                variant.starts[index] = min + share * (max - min);
                variant
            };
            variants =
                variants.iter().flat_map(|&variant| shares.iter().map(move |&share| moved(variant, share))).collect();
        }
        variants
    }

    fn in_regime(self, regime: Regime) -> UnitRegion {
        UnitRegion { regime, ..self }
    }

    pub fn site(&self, problem: &Problem) -> Site {
        problem.site(self.slot)
    }
}

impl Region {
    pub fn new(problem: &Problem, units: Vec<UnitRegion>) -> Region {
        Region { units, vars: problem.vars.iter().map(|var| [var.range.min, var.range.max]).collect() }
    }

    /// The same sites and regimes, with only the plan's own settings and `var`s.
    pub fn fixed_to(&self, plan: &Plan) -> Region {
        let fixed = |(region, unit): (&UnitRegion, &Unit)| UnitRegion {
            ranges: unit.settings.map(|value| [value; 2]),
            ..*region
        };
        let vars = plan.vars.iter().map(|&value| [value; 2]).collect();
        Region { units: self.units.iter().zip(&plan.units).map(fixed).collect(), vars }
    }

    /// Splits the region at the first stepped decision that is still open, where `plan` puts it. The side nearer to
    /// the plan comes first. Gives nothing when every such decision is fixed.
    pub fn branches(&self, problem: &Problem, plan: &Plan) -> Vec<Region> {
        let settings = plan.units.iter().enumerate().flat_map(|(unit, placed)| {
            let entries = problem.devices[placed.slot.device as usize].settings.iter().enumerate();
            entries.map(move |(index, entry)| (Some(unit), index, entry.range, placed.settings[index]))
        });
        let vars = problem.vars.iter().enumerate().map(|(index, var)| (None, index, var.range, plan.vars[index]));
        for (unit, index, range, value) in settings.chain(vars) {
            let [min, max] = unit.map_or_else(|| self.vars[index], |unit| self.units[unit].ranges[index]);
            let Some(step) = range.step.filter(|_| min < max) else { continue };
            let nearest = range.snap(value);
            let other = range.snap(nearest + step.copysign(value - nearest));
            let levels = if other == nearest || range.holds(value) { vec![nearest] } else { vec![nearest, other] };
            let fixed_at = |level: f64| {
                let mut region = self.clone();
                *unit.map_or_else(|| &mut region.vars[index], |unit| &mut region.units[unit].ranges[index]) =
                    [level; 2];
                region
            };
            return levels.into_iter().map(fixed_at).collect();
        }
        Vec::new()
    }
}
