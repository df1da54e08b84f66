//! Units and dimensions. Values are held in MW, Mvar, MVA, kV, deg, h and USD.

use std::fmt;

/// Which of the three powers a quantity is. They share a dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum PowerKind {
    Active,
    Reactive,
    Apparent,
}

/// Exponents are held in twelfths, so that square and cube roots stay exact.
const ONE: i32 = 12;
const POWER: usize = 1;
const TIME: usize = 4;
const ACTIVE: usize = 5;
const REACTIVE: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dimension {
    /// Of money, power, voltage, angle and time; and then the parts of power's that are active and reactive, so that
    /// a factor in Mvar/MW converts one to the other.
    exponents: [i32; 7],
}

impl Dimension {
    pub const NONE: Dimension = Dimension::of([0; 5], PowerKind::Apparent);
    pub const USD: Dimension = Dimension::of([ONE, 0, 0, 0, 0], PowerKind::Apparent);
    pub const MW: Dimension = Dimension::of([0, ONE, 0, 0, 0], PowerKind::Active);
    pub const MVAR: Dimension = Dimension::of([0, ONE, 0, 0, 0], PowerKind::Reactive);
    pub const MVA: Dimension = Dimension::of([0, ONE, 0, 0, 0], PowerKind::Apparent);
    pub const KV: Dimension = Dimension::of([0, 0, ONE, 0, 0], PowerKind::Apparent);
    pub(crate) const OHM: Dimension = Dimension::of([0, -ONE, 2 * ONE, 0, 0], PowerKind::Apparent);
    pub const DEG: Dimension = Dimension::of([0, 0, 0, ONE, 0], PowerKind::Apparent);
    pub const HOUR: Dimension = Dimension::of([0, 0, 0, 0, ONE], PowerKind::Apparent);
    pub const MWH: Dimension = Dimension::of([0, ONE, 0, 0, ONE], PowerKind::Active);
    pub const USD_PER_HOUR: Dimension = Dimension::of([ONE, 0, 0, 0, -ONE], PowerKind::Apparent);

    const fn of([money, power, voltage, angle, time]: [i32; 5], kind: PowerKind) -> Dimension {
        let active = if matches!(kind, PowerKind::Active) { power } else { 0 };
        let reactive = if matches!(kind, PowerKind::Reactive) { power } else { 0 };
        Dimension { exponents: [money, power, voltage, angle, time, active, reactive] }
    }

    fn power(self) -> PowerKind {
        match (self.exponents[POWER], self.exponents[ACTIVE], self.exponents[REACTIVE]) {
            (power, active, 0) if power == active && power != 0 => PowerKind::Active,
            (power, 0, reactive) if power == reactive && power != 0 => PowerKind::Reactive,
            _ => PowerKind::Apparent,
        }
    }

    pub fn is_none(self) -> bool {
        self.fits(Dimension::NONE)
    }

    pub fn fits(self, other: Dimension) -> bool {
        self.exponents[..ACTIVE] == other.exponents[..ACTIVE]
    }

    /// Whether one is in MW and the other in Mvar. Their squares may well be added.
    pub(crate) fn mixes_powers(self, other: Dimension) -> bool {
        let apparent = self.power() == PowerKind::Apparent || other.power() == PowerKind::Apparent;
        self.exponents[POWER].abs() == ONE && self.power() != other.power() && !apparent
    }

    /// The dimension of a sum of two quantities that fit.
    pub(crate) fn plus(mut self, other: Dimension) -> Dimension {
        if self != other {
            self.exponents[ACTIVE..].fill(0);
        }
        self
    }

    pub(crate) fn times(self, other: Dimension) -> Dimension {
        Dimension {
            exponents: std::array::from_fn(|i| self.exponents[i].saturating_add(other.exponents[i]).max(-i32::MAX)),
        }
    }

    pub(crate) fn over(self, other: Dimension) -> Dimension {
        self.times(Dimension { exponents: other.exponents.map(|exponent| -exponent) })
    }

    /// `None` when no unit could express the result.
    pub(crate) fn raised(self, exponent: f64) -> Option<Dimension> {
        let scaled = self.exponents.map(|own| f64::from(own) * exponent);
        let fits = scaled[..ACTIVE].iter().all(|value| (value - value.round()).abs() < 1e-6 && value.abs() < 1e4);
        fits.then(|| Dimension { exponents: scaled.map(|value| value.clamp(-1e4, 1e4).round() as i32) })
    }
}

/// As a model writes the unit, and empty for a plain number.
impl fmt::Display for Dimension {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.fits(Dimension::OHM) {
            return out.write_str("ohm");
        }
        let mut exponents = self.exponents;
        let energy = self.power() == PowerKind::Active && exponents[POWER] == exponents[TIME];
        let power = match self.power() {
            _ if energy => "MWh",
            PowerKind::Active => "MW",
            PowerKind::Reactive => "Mvar",
            PowerKind::Apparent => "MVA",
        };
        if energy {
            exponents[TIME] = 0;
        }
        let factors = |sign: i32| -> Vec<String> {
            let named = ["USD", power, "kV", "deg", "h"].into_iter().zip(exponents.map(|exponent| sign * exponent));
            let word = |(name, exponent)| match exponent {
                ONE => String::from(name),
                _ => format!("{name}^{}", f64::from(exponent) / f64::from(ONE)),
            };
            named.filter(|&(_, exponent)| exponent > 0).map(word).collect()
        };
        let (above, below) = (factors(1), factors(-1));
        write!(out, "{}", if above.is_empty() && !below.is_empty() { "1".into() } else { above.join("*") })?;
        below.iter().try_for_each(|factor| write!(out, "/{factor}"))
    }
}

pub struct UnitInfo {
    pub name: &'static str,
    /// Other ways to write it.
    pub spellings: &'static [&'static str],
    /// A number in this unit is multiplied by the first and divided by the second, which keeps `139 %` at 1.39.
    scale: (f64, f64),
    pub dimension: Dimension,
    pub doc: &'static str,
}

const fn unit(
    name: &'static str,
    spellings: &'static [&'static str],
    scale: (f64, f64),
    dimension: Dimension,
    doc: &'static str,
) -> UnitInfo {
    UnitInfo { name, spellings, scale, dimension, doc }
}

const SAME: (f64, f64) = (1.0, 1.0);
const KILO: (f64, f64) = (1.0, 1000.0);

pub const UNITS: &[UnitInfo] = &[
    unit("MW", &[], SAME, Dimension::MW, "Megawatts of active power."),
    unit("Mvar", &["MVAr", "MVAR", "mvar", "MVar"], SAME, Dimension::MVAR, "Megavars of reactive power."),
    unit("MVA", &[], SAME, Dimension::MVA, "Megavolt-amperes of apparent power."),
    unit("pu", &[], SAME, Dimension::NONE, "Per unit. It has no dimension."),
    unit("%", &[], (1.0, 100.0), Dimension::NONE, "Hundredths. It has no dimension."),
    unit("deg", &["°"], SAME, Dimension::DEG, "Degrees of angle."),
    unit("rad", &[], (180.0, std::f64::consts::PI), Dimension::DEG, "Radians, converted to degrees."),
    unit("kV", &[], SAME, Dimension::KV, "Kilovolts."),
    unit(
        "ohm",
        &["ohms", "Ohm", "Ω"],
        SAME,
        Dimension::OHM,
        "Ohms, for the `r` and `x` of a branch whose buses have a `kv`.",
    ),
    unit("USD", &[], SAME, Dimension::USD, "Money."),
    unit("h", &[], SAME, Dimension::HOUR, "Hours."),
    unit("MWh", &[], SAME, Dimension::MWH, "Megawatt-hours."),
    unit("kW", &[], KILO, Dimension::MW, "Kilowatts, converted to MW."),
    unit("kvar", &["kVAr", "kVAR", "kVar"], KILO, Dimension::MVAR, "Kilovars, converted to Mvar."),
    unit("kVA", &[], KILO, Dimension::MVA, "Kilovolt-amperes, converted to MVA."),
    unit("kWh", &[], KILO, Dimension::MWH, "Kilowatt-hours, converted to MWh."),
    unit("GW", &[], (1000.0, 1.0), Dimension::MW, "Gigawatts, converted to MW."),
];

pub fn find(name: &str) -> Option<&'static UnitInfo> {
    UNITS.iter().find(|unit| unit.name == name || unit.spellings.contains(&name))
}

/// Converts a number in a unit such as `USD/MW^2/h`.
pub(crate) fn convert(mut value: f64, unit: &str) -> Option<(f64, Dimension)> {
    let mut dimension = Dimension::NONE;
    let mut sign = 1;
    for part in unit.split_inclusive(['/', '*']) {
        let factor = part.trim_end_matches(['/', '*']);
        let (name, exponent) = factor.split_once('^').unwrap_or((factor, "1"));
        let (info, exponent) = (find(name)?, sign * i32::from(exponent.parse::<i8>().ok()?));
        let (times, over) = if exponent < 0 { (info.scale.1, info.scale.0) } else { info.scale };
        value = value * times.powi(exponent.abs()) / over.powi(exponent.abs());
        dimension = dimension.times(info.dimension.raised(f64::from(exponent))?);
        sign = if part.ends_with('/') { -1 } else { 1 };
    }
    Some((value, dimension))
}

/// A number to at most `digits` significant digits, without trailing zeros. Whole digits are never dropped.
pub fn rounded(value: f64, digits: i32) -> String {
    if value == 0.0 || !value.is_finite() {
        return (value + 0.0).to_string();
    }
    let magnitude = value.abs().log10().floor() as i32;
    if !(-5..15).contains(&magnitude) {
        return format!("{value:.2e}");
    }
    let text = format!("{value:.*}", (digits - 1 - magnitude).max(0) as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

/// A number with its unit, for reading.
pub fn quantity(value: f64, unit: &str) -> String {
    format!("{} {unit}", rounded(value, 6)).trim_end().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compound_units_convert_and_print() {
        let shown =
            |value, unit| convert(value, unit).map(|(value, dimension)| quantity(value, &dimension.to_string()));
        assert_eq!(shown(0.05, "USD/kWh").unwrap(), "50 USD/MWh");
        assert_eq!(shown(0.04, "USD/MW^2/h").unwrap(), "0.04 USD/MW^2/h");
        assert_eq!(shown(45000.0, "kW").unwrap(), "45 MW");
        assert_eq!(shown(std::f64::consts::PI, "rad").unwrap(), "180 deg");
        assert_eq!(convert(1.0, "Mvar/MW").unwrap().1.times(Dimension::MW), Dimension::MVAR);
        assert_eq!(shown(1.0, "furlong"), None);
    }
}
