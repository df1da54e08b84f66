//! What the first release offered for its eight built-in kinds, before kinds were written in the language.
#![allow(deprecated)]

use crate::builtins::{Help, kinds};

#[deprecated = "kinds are written in the language; read `Device::kind_name` or `Device::effects`"]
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
    /// Any later kind, and a model's own.
    Other,
}

impl DeviceKind {
    pub(crate) fn of_library(name: &str) -> DeviceKind {
        devices::find(name).map_or(DeviceKind::Other, |info| info.kind)
    }

    pub fn is_series(self) -> bool {
        matches!(self, DeviceKind::Tcsc | DeviceKind::Pst | DeviceKind::Upfc | DeviceKind::Oupfc)
    }

    /// Whether it changes the power flow.
    pub fn is_electrical(self) -> bool {
        self != DeviceKind::Pmu
    }
}

#[deprecated = "kinds are written in the language; read `SettingRange::name` or `SettingRange::role`"]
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
    Other,
}

impl Setting {
    pub(crate) fn named(name: &str) -> Setting {
        match name {
            "size" => Setting::Size,
            "voltage" => Setting::Voltage,
            "q" => Setting::Q,
            "compensation" => Setting::Compensation,
            "shift" => Setting::Shift,
            "radius" => Setting::Radius,
            "angle" => Setting::Angle,
            "leakage" => Setting::Leakage,
            _ => Setting::Other,
        }
    }
}

#[deprecated = "a kind may have any number of settings"]
pub const MAX_SETTINGS: usize = 4;

impl crate::problem::Device {
    #[deprecated = "find the setting by its `name` or `role`"]
    pub fn position_of(&self, setting: Setting) -> Option<usize> {
        self.settings.iter().position(|entry| entry.setting == setting)
    }
}

#[deprecated = "read `builtins::kinds::find(name)`"]
pub fn attributes_of_unit(kind: DeviceKind) -> Vec<Help> {
    kinds::find(devices::of(kind).name).map(|kind| kind.attributes.clone()).unwrap_or_default()
}

/// Whether one of the first kinds has gained this name since. Until a device gives it a value, it neither hides a
/// model's own name nor adds a column to a result.
pub(crate) fn is_later_addition(library_kind: &str, name: &str) -> bool {
    devices::find(library_kind).is_some_and(|info| {
        !["site", "duty", "channels"].contains(&name) && info.units.iter().all(|(setting, _)| *setting != name)
    })
}

#[deprecated = "use `builtins::kinds`"]
pub mod devices {
    use super::{DeviceKind, Help, kinds};
    use crate::builtins::Role;

    pub struct KindInfo {
        pub name: &'static str,
        pub kind: DeviceKind,
        pub doc: &'static str,
        pub(super) units: &'static [(&'static str, &'static str)],
    }

    const fn info(
        name: &'static str,
        kind: DeviceKind,
        doc: &'static str,
        units: &'static [(&'static str, &'static str)],
    ) -> KindInfo {
        KindInfo { name, kind, doc, units }
    }

    const SHIFT: (&str, &str) = ("shift", "deg");
    const RADIUS: (&str, &str) = ("radius", "pu");
    const ANGLE: (&str, &str) = ("angle", "deg");
    const LEAKAGE: (&str, &str) = ("leakage", "pu");

    #[rustfmt::skip]
    pub const KINDS: &[KindInfo] = &[
        info("PMU", DeviceKind::Pmu, "A phasor measurement unit.", &[]),
        info("STATCOM", DeviceKind::Statcom, "A static synchronous compensator.", &[("size", "Mvar"), ("voltage", "pu")]),
        info("SVC", DeviceKind::Svc, "A static var compensator.", &[("size", "Mvar")]),
        info("DG", DeviceKind::Dg, "Distributed generation.", &[("size", "MW"), ("q", "Mvar")]),
        info("TCSC", DeviceKind::Tcsc, "A series capacitor.", &[("compensation", "")]),
        info("PST", DeviceKind::Pst, "A phase-shifting transformer.", &[SHIFT, LEAKAGE]),
        info("UPFC", DeviceKind::Upfc, "A unified power flow controller.", &[RADIUS, ANGLE, LEAKAGE]),
        info("OUPFC", DeviceKind::Oupfc, "A PST with a small UPFC.", &[SHIFT, RADIUS, ANGLE, LEAKAGE]),
    ];

    pub fn find(name: &str) -> Option<&'static KindInfo> {
        KINDS.iter().find(|info| info.name == name)
    }

    pub fn of(kind: DeviceKind) -> &'static KindInfo {
        const OTHER: KindInfo = info("", DeviceKind::Other, "A kind that is written in the language.", &[]);
        KINDS.get(kind as usize).unwrap_or(&OTHER)
    }

    impl KindInfo {
        /// The unit in which a result gives one of its settings.
        pub fn unit_of(&self, setting: &str) -> Option<&'static str> {
            self.units.iter().find(|(name, _)| *name == setting).map(|(_, unit)| *unit)
        }

        pub fn help(&self) -> Help {
            kinds::find(self.name)
                .map_or_else(|| Help::new(self.name, Role::Kind, "", self.doc), |kind| kind.help.clone())
        }
    }
}
