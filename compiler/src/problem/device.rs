//! Devices to place, and the ranges that decisions move in.

use gridlang_network::{BranchId, BusId};

use super::{NodeId, Stacking};
use crate::Span;

/// The values that a decision may take. With a `step`, `max` is itself one of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub min: f64,
    pub max: f64,
    pub step: Option<f64>,
}

impl Range {
    pub const fn continuous(min: f64, max: f64) -> Range {
        Range { min, max, step: None }
    }

    pub fn is_fixed(&self) -> bool {
        self.min == self.max
    }

    pub fn width(&self) -> f64 {
        self.max - self.min
    }

    /// How many values it holds, or `None` for a continuum.
    pub fn levels(&self) -> Option<u64> {
        match self.step {
            _ if self.is_fixed() => Some(1),
            Some(step) => Some(((self.width() / step).round() as u64).saturating_add(1)),
            None => None,
        }
    }

    /// The value that lies `index` steps above `min`, free of the noise that would print 1.39 as 1.3900000000000001.
    pub fn level(&self, index: u64) -> f64 {
        let Some(step) = self.step else { return self.min };
        let value = self.min + index as f64 * step;
        let tidy = (value * 1e10).round() / 1e10;
        if (tidy - value).abs() <= 1e-12 * step { tidy + 0.0 } else { value }
    }

    /// The nearest value that the range holds.
    pub fn snap(&self, value: f64) -> f64 {
        let value = value.max(self.min).min(self.max);
        match self.step {
            Some(step) => self.level(((value - self.min) / step).round() as u64),
            None => value,
        }
    }

    pub fn holds(&self, value: f64) -> bool {
        (self.snap(value) - value).abs() <= 1e-7 * value.abs().max(1.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DeviceKind {
    Pmu,
    Statcom,
    Svc,
    Dg,
    Tcsc,
    Pst,
    Upfc,
    Oupfc,
}

impl DeviceKind {
    pub fn is_series(self) -> bool {
        matches!(self, DeviceKind::Tcsc | DeviceKind::Pst | DeviceKind::Upfc | DeviceKind::Oupfc)
    }

    /// Whether it changes the power flow.
    pub fn is_electrical(self) -> bool {
        self != DeviceKind::Pmu
    }
}

/// A setting that a solver may choose for each unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Setting {
    Size,
    Voltage,
    Q,
    Compensation,
    Shift,
    Radius,
    Angle,
    Leakage,
}

/// The most settings that any kind has.
pub const MAX_SETTINGS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SettingRange {
    pub setting: Setting,
    pub name: &'static str,
    /// Empty for a plain number.
    pub unit: &'static str,
    pub range: Range,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Site {
    Bus(BusId),
    Branch(BranchId),
}

impl Site {
    pub(crate) fn bus(self) -> Option<BusId> {
        if let Site::Bus(bus) = self { Some(bus) } else { None }
    }
}

/// How a PST, UPFC or OUPFC enters the network equations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SourceModel {
    #[default]
    Circuit,
    Injection,
}

/// One `device` declaration. Across all declarations, a bus takes one shunt device, a branch one series device, and a
/// bus one PMU without `channels`.
#[derive(Clone, Debug)]
pub struct Device {
    pub name: String,
    pub kind: DeviceKind,
    /// In the network's order, each once.
    pub sites: Vec<Site>,
    /// How many units there are in all. Its `max` is no more than the sites can take.
    pub count: Range,
    /// Every setting of the kind, the fixed ones too.
    pub settings: Vec<SettingRange>,
    pub channels: Option<u32>,
    /// With `channels`, how many units the solvers consider at one bus.
    pub stacking: Stacking,
    pub model: SourceModel,
    /// The price of all installed units, if the device has one.
    pub cost: Option<NodeId>,
    /// The price of one unit at each site, or empty.
    pub unit_costs: Vec<NodeId>,
    pub span: Span,
}

impl Device {
    /// The numbers of units that the model allows. With `channels`, that may be more than the solvers consider.
    pub fn allowed_count(&self) -> Range {
        Range { max: self.count.max.max(self.stacking.most_in_all), ..self.count }
    }

    pub fn position_of(&self, setting: Setting) -> Option<usize> {
        self.settings.iter().position(|entry| entry.setting == setting)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn snapping_gives_tidy_steps() {
        let growth = Range { min: 1.0, max: 3.0, step: Some(0.01) };
        assert_eq!(growth.snap(1.3921), 1.39);
        assert_eq!(growth.snap(7.0), 3.0);
        assert_eq!(growth.levels(), Some(201));
    }
}
