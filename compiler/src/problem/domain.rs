//! The ranges and catalogues that decisions move in.

use crate::intern;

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

    #[inline]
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
    #[inline]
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

/// A range, or a catalogue of single values.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Domain {
    pub min: f64,
    pub max: f64,
    /// The step of a range, or the least gap in a catalogue. `None` for a continuum.
    pub grain: Option<f64>,
    /// Ascending. It is empty for a range.
    pub catalogue: &'static [f64],
}

impl From<Range> for Domain {
    #[inline]
    fn from(range: Range) -> Domain {
        Domain { min: range.min, max: range.max, grain: range.step, catalogue: &[] }
    }
}

impl Domain {
    /// There must be at least one value.
    pub(crate) fn of_catalogue(values: &[f64]) -> Domain {
        let mut values = values.to_vec();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let grain = values.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min);
        let catalogue = if grain.is_some() { intern::numbers(&values) } else { &[] };
        Domain { min: values[0], max: values[values.len() - 1], grain, catalogue }
    }

    /// The range itself, or the continuous one that spans a catalogue.
    #[inline]
    pub fn range(&self) -> Range {
        Range { min: self.min, max: self.max, step: self.grain.filter(|_| self.catalogue.is_empty()) }
    }

    #[inline]
    pub fn is_fixed(&self) -> bool {
        self.min == self.max
    }

    pub fn width(&self) -> f64 {
        self.max - self.min
    }

    /// How many values it holds, or `None` for a continuum.
    pub fn levels(&self) -> Option<u64> {
        if self.catalogue.is_empty() { self.range().levels() } else { Some(self.catalogue.len() as u64) }
    }

    /// Its values count from 0, upwards.
    pub fn level(&self, index: u64) -> f64 {
        self.catalogue.get(index as usize).copied().unwrap_or_else(|| self.range().level(index))
    }

    /// The nearest value that it holds.
    #[inline]
    pub fn snap(&self, value: f64) -> f64 {
        if self.catalogue.is_empty() { self.range().snap(value) } else { self.catalogue[self.nearest_entry(value)] }
    }

    /// The value this many levels from the nearest one, or the last on that side.
    pub fn stepped(&self, value: f64, levels: isize) -> f64 {
        match self.catalogue.len() {
            0 => self.snap(self.snap(value) + levels as f64 * self.grain.unwrap_or(0.0)),
            count => self.catalogue[self.nearest_entry(value).saturating_add_signed(levels).min(count - 1)],
        }
    }

    pub fn holds(&self, value: f64) -> bool {
        let nearest = self.snap(value);
        Range::continuous(nearest, nearest).holds(value)
    }

    fn nearest_entry(&self, value: f64) -> usize {
        let above = self.catalogue.partition_point(|&entry| entry < value).clamp(1, self.catalogue.len() - 1);
        above - usize::from(value - self.catalogue[above - 1] <= self.catalogue[above] - value)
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

    #[test]
    fn a_catalogue_holds_only_its_entries() {
        let sizes = Domain::of_catalogue(&[4.0, 1.0, 2.0, 2.0]);
        assert_eq!([0.0, 2.9, 3.1, 9.0].map(|value| sizes.snap(value)), [1.0, 2.0, 4.0, 4.0]);
        assert_eq!((sizes.levels(), sizes.level(2), sizes.holds(3.0)), (Some(3), 4.0, false));
        assert_eq!([sizes.stepped(2.0, 1), sizes.stepped(2.0, -5)], [4.0, 1.0]);
    }
}
