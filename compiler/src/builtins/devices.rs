//! The kinds of device, with their settings and prices.

use super::{Help, Role};
use crate::problem::{DeviceKind, DutyOf, Range, Setting};
use crate::types::Class;
use crate::units::Dimension;

pub struct KindInfo {
    pub name: &'static str,
    pub kind: DeviceKind,
    pub(crate) settings: &'static [KindSetting],
    /// The default price in USD: for each duty S, the coefficients of S, S² and S³.
    pub(crate) price: &'static [(DutyOf, [f64; 3])],
    pub doc: &'static str,
}

pub(crate) struct KindSetting {
    pub name: &'static str,
    pub setting: Setting,
    pub dimension: Dimension,
    pub unit: &'static str,
    /// The range when the block gives none, and how a model would write it.
    pub default: Option<(Range, &'static str)>,
    pub allowed: Allowed,
    pub doc: &'static str,
}

/// The values for which the device's equations make sense.
#[derive(Clone, Copy)]
pub(crate) struct Allowed {
    pub holds: fn(f64) -> bool,
    pub words: &'static str,
}

const ANY: Allowed = Allowed { holds: |_| true, words: "finite" };
const NOT_NEGATIVE: Allowed = Allowed { holds: |value| value >= 0.0, words: "0 or more" };

pub(crate) const MODELS: &[&str] = &["circuit", "injection"];

const fn range(min: f64, max: f64, written: &'static str) -> Option<(Range, &'static str)> {
    Some((Range::continuous(min, max), written))
}

const SIZE: KindSetting = KindSetting {
    name: "size",
    setting: Setting::Size,
    dimension: Dimension::MVAR,
    unit: "Mvar",
    default: range(0.0, 250.0, "0..250 Mvar"),
    allowed: NOT_NEGATIVE,
    doc: "The most reactive power that it injects or draws.",
};
const VOLTAGE: KindSetting = KindSetting {
    name: "voltage",
    setting: Setting::Voltage,
    dimension: Dimension::NONE,
    unit: "pu",
    default: range(1.0, 1.0, "1 pu"),
    allowed: Allowed { holds: |value| value > 0.0, words: "above 0" },
    doc: "The voltage that it holds while its reactive power is within ±size.",
};
const SVC_SIZE: KindSetting = KindSetting {
    default: range(-100.0, 100.0, "-100..100 Mvar"),
    allowed: ANY,
    doc: "The reactive power that it injects at 1 pu.",
    ..SIZE
};
const DG_SIZE: KindSetting = KindSetting {
    dimension: Dimension::MW,
    unit: "MW",
    default: None,
    doc: "The active power that it injects.",
    ..SIZE
};
const DG_Q: KindSetting = KindSetting {
    name: "q",
    setting: Setting::Q,
    default: range(0.0, 0.0, "0 Mvar"),
    doc: "The reactive power that it injects.",
    ..SVC_SIZE
};
const COMPENSATION: KindSetting = KindSetting {
    name: "compensation",
    setting: Setting::Compensation,
    dimension: Dimension::NONE,
    unit: "",
    default: range(-0.8, 0.2, "-80..20 %"),
    allowed: Allowed { holds: |value| value > -1.0, words: "above -100 %" },
    doc: "The branch's x becomes x·(1 + compensation).",
};
const SHIFT: KindSetting = KindSetting {
    name: "shift",
    setting: Setting::Shift,
    dimension: Dimension::DEG,
    unit: "deg",
    default: range(-20.0, 20.0, "-20..20 deg"),
    allowed: Allowed { holds: |value| value.abs() < 90.0, words: "between -90 deg and 90 deg" },
    doc: "The phase shift, which adds j·tan(shift) to the series source.",
};
const RADIUS: KindSetting = KindSetting {
    name: "radius",
    setting: Setting::Radius,
    default: range(0.0, 1.0, "0..1 pu"),
    allowed: NOT_NEGATIVE,
    doc: "The size of the converter's series voltage, over the from bus's voltage.",
    ..VOLTAGE
};
const SMALL_RADIUS: KindSetting = KindSetting { default: range(0.0, 0.15, "0..0.15 pu"), ..RADIUS };
const ANGLE: KindSetting = KindSetting {
    name: "angle",
    setting: Setting::Angle,
    default: range(-180.0, 180.0, "-180..180 deg"),
    allowed: ANY,
    doc: "The angle of the converter's series voltage, from the from bus's voltage.",
    ..SHIFT
};
const LEAKAGE: KindSetting = KindSetting {
    name: "leakage",
    setting: Setting::Leakage,
    default: range(0.007, 0.007, "0.007 pu"),
    doc: "The series transformer's reactance, which adds to the branch's.",
    ..RADIUS
};

const SHIFTER_PRICE: [f64; 3] = [12000.0, 0.0, 0.0];
const CONVERTER_PRICE: [f64; 3] = [188220.0, -269.1, 0.3];

pub const KINDS: &[KindInfo] = &[
    KindInfo {
        name: "PMU",
        kind: DeviceKind::Pmu,
        settings: &[],
        price: &[],
        doc: "A phasor measurement unit. It sees its bus and its neighbours, or with `channels = L` its bus and at \
              most L − 1 neighbours. It has no default price.",
    },
    KindInfo {
        name: "STATCOM",
        kind: DeviceKind::Statcom,
        settings: &[SIZE, VOLTAGE],
        price: &[],
        doc: "Holds `voltage` while its reactive power stays within ±size, and else injects that limit. Its duty is \
              `size`, and it has no default price.",
    },
    KindInfo {
        name: "SVC",
        kind: DeviceKind::Svc,
        settings: &[SVC_SIZE],
        price: &[(DutyOf::Unit, [127380.0, -305.0, 0.3])],
        doc: "A shunt susceptance: Q = size·V². Its duty S is abs(size), and its price S·(0.3S² − 305S + 127380) USD.",
    },
    KindInfo {
        name: "DG",
        kind: DeviceKind::Dg,
        settings: &[DG_SIZE, DG_Q],
        price: &[],
        doc: "Distributed generation: a fixed injection of size + j·q. Its duty is `size`, and it has no default price.",
    },
    KindInfo {
        name: "TCSC",
        kind: DeviceKind::Tcsc,
        settings: &[COMPENSATION],
        price: &[(DutyOf::Unit, [153750.0, -713.0, 1.5])],
        doc: "A series capacitor: x becomes x·(1 + compensation). Its duty S is abs(I²·x·compensation), and its price \
              S·(1.5S² − 713S + 153750) USD.",
    },
    KindInfo {
        name: "PST",
        kind: DeviceKind::Pst,
        settings: &[SHIFT, LEAKAGE],
        price: &[(DutyOf::Unit, SHIFTER_PRICE)],
        doc: "A phase-shifting transformer: a series source e = j·tan(shift) at the from end. Its duty S is \
              abs(e)·V·I, and its price 12000·S USD.",
    },
    KindInfo {
        name: "UPFC",
        kind: DeviceKind::Upfc,
        settings: &[RADIUS, ANGLE, LEAKAGE],
        price: &[(DutyOf::Unit, CONVERTER_PRICE)],
        doc: "A unified power flow controller: a series source e = radius·exp(j·angle) at the from end. Its duty S is \
              abs(e)·V·I, and its price 1000·S·(0.0003S² − 0.2691S + 188.22) USD.",
    },
    KindInfo {
        name: "OUPFC",
        kind: DeviceKind::Oupfc,
        settings: &[SHIFT, SMALL_RADIUS, ANGLE, LEAKAGE],
        price: &[(DutyOf::Shifter, SHIFTER_PRICE), (DutyOf::Converter, CONVERTER_PRICE)],
        doc: "A PST with a small UPFC: e = j·tan(shift) + radius·exp(j·angle). Its price is the sum of theirs, each \
              on its own source's duty.",
    },
];

pub fn find(name: &str) -> Option<&'static KindInfo> {
    KINDS.iter().find(|info| info.name == name)
}

pub fn of(kind: DeviceKind) -> &'static KindInfo {
    &KINDS[kind as usize]
}

impl KindInfo {
    /// The unit in which a result gives one of its settings.
    pub fn unit_of(&self, setting: &str) -> Option<&'static str> {
        self.settings.iter().find(|entry| entry.name == setting).map(|entry| entry.unit)
    }

    pub(crate) fn class(&self) -> Class {
        if self.kind.is_series() { Class::Branch } else { Class::Bus }
    }

    pub fn help(&self) -> Help {
        Help::new(self.name, Role::Kind, format!("a device at {}", self.class().plural()), self.doc)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_table_is_in_the_order_of_the_kinds() {
        assert!(super::KINDS.iter().enumerate().all(|(position, info)| info.kind as usize == position));
    }
}
