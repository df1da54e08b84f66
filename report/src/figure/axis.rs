//! The range of an axis, and its ticks.

use gridlang_compiler::units::rounded;

pub(crate) struct Axis {
    /// With the unit.
    pub label: String,
    pub ticks: Vec<(f64, String)>,
    pub low: f64,
    pub high: f64,
    is_logarithmic: bool,
}

impl Axis {
    /// Covers the finite values, with some room to spare. Whole numbers get whole ticks.
    pub fn linear(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Axis {
        let values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
        let is_whole = values.iter().all(|value| value.fract() == 0.0);
        let (least, most) = extent(values).unwrap_or((0.0, 1.0));
        let room = match most - least {
            width if width > 1e-9 * most.abs() => 0.04 * width,
            _ if is_whole => 1.0,
            _ => 0.01 * most.abs(),
        };
        let (low, high) = (if least == 0.0 { 0.0 } else { least - room }, most + room);
        let power = 10_f64.powf(((high - low) / 7.0).log10().floor());
        let step = [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|step| (high - low) / step <= 7.0);
        let step = step.unwrap_or(10.0 * power).max(if is_whole { 1.0 } else { 0.0 });
        let multiples = ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|count| count as f64 * step);
        let ticks = multiples.take(12).map(|value| (value, rounded(value, 11))).collect();
        Axis { label: label.into(), ticks, low, high, is_logarithmic: false }
    }

    /// For counts, from 1 up.
    pub fn logarithmic(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Axis {
        let (least, most) = extent(values.into_iter().map(|value| value.max(1.0))).unwrap_or((1.0, 10.0));
        let (low, high) = (least / 1.3, (most * 1.3).max(2.6 * least));
        let factors: &[f64] = if high / low < 200.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let values = (0..20).flat_map(|power| factors.iter().map(move |factor| factor * 10_f64.powi(power)));
        let text = |value: f64| match value {
            1e6.. => format!("{}M", value / 1e6),
            1e4.. => format!("{}k", value / 1e3),
            _ => value.to_string(),
        };
        let ticks = values.filter(|value| (low..=high).contains(value)).map(|value| (value, text(value))).collect();
        Axis { label: label.into(), ticks, low, high, is_logarithmic: true }
    }

    /// A place for each name, at 0, 1 and so on. Of more than `most` names, only some are written.
    pub fn of_names(label: impl Into<String>, names: Vec<String>, most: usize) -> Axis {
        let count = names.len().max(1);
        let ticks = names.into_iter().enumerate().step_by(count.div_ceil(most)).map(|(at, name)| (at as f64, name));
        Axis::with_ticks(label, -0.5, count as f64 - 0.5, ticks.collect())
    }

    pub fn with_ticks(label: impl Into<String>, low: f64, high: f64, ticks: Vec<(f64, String)>) -> Axis {
        Axis { label: label.into(), ticks, low, high, is_logarithmic: false }
    }

    pub fn reversed(self) -> Axis {
        Axis { low: self.high, high: self.low, ..self }
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub(super) fn share(&self, value: f64) -> f64 {
        let scaled = |value: f64| if self.is_logarithmic { value.max(1e-9).ln() } else { value };
        ((scaled(value) - scaled(self.low)) / (scaled(self.high) - scaled(self.low))).clamp(0.0, 1.0)
    }
}

fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(axis: Axis) -> Vec<String> {
        axis.ticks.into_iter().map(|(_, text)| text).collect()
    }

    #[test]
    fn ticks_are_round_numbers_within_the_range() {
        assert_eq!(ticks(Axis::linear("", [0.95, 1.062])), ["0.96", "0.98", "1", "1.02", "1.04", "1.06"]);
        assert_eq!(ticks(Axis::logarithmic("", [30.0, 2e6])), ["100", "1000", "10k", "100k", "1M"]);
    }

    #[test]
    fn one_value_still_gets_a_range() {
        assert_eq!(ticks(Axis::linear("", [32.0, 32.0])), ["31", "32", "33"]);
    }
}
