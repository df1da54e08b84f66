//! Numbers as they are typed around the world.

use std::borrow::Cow;

use super::plain_letter;

const CURRENCIES: [char; 5] = ['$', '€', '£', '¥', '₹'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// A cell's value under each decimal mark that it can be read with. It has at least one.
pub(super) struct Number {
    pub with_point: Option<f64>,
    pub with_comma: Option<f64>,
    pub unit: String,
}

impl Number {
    pub fn parse(text: &str) -> Option<Number> {
        let text: Cow<str> = if text.is_ascii() { text.into() } else { text.chars().map(plain_letter).collect() };
        let (mut is_negative, mut rest) = split_sign(&text);
        let mut unit = "";
        if let Some(after) = rest.strip_prefix(CURRENCIES) {
            (unit, rest) = (&rest[..rest.len() - after.len()], after.trim_start());
            if !is_negative {
                (is_negative, rest) = split_sign(rest);
            }
        }
        let is_figure = |letter: char| letter.is_ascii_digit() || ".,' ".contains(letter);
        let (figures, rest) = rest.split_at(rest.find(|letter| !is_figure(letter)).unwrap_or(rest.len()));
        let (exponent, suffix) = split_exponent(rest);
        if !suffix.is_empty() {
            if !unit.is_empty() || !may_be_unit(suffix) {
                return None;
            }
            unit = suffix;
        }
        let [with_point, with_comma] = ['.', ','].map(|mark| {
            let size = magnitude(figures.trim_end(), mark, exponent)?;
            Some(if is_negative { -size } else { size })
        });
        with_point.or(with_comma)?;
        Some(Number { with_point, with_comma, unit: unit.into() })
    }

    /// The decimal mark that it shows the file to use.
    pub fn proves(&self) -> Option<Mark> {
        match (self.with_point, self.with_comma) {
            (Some(_), None) => Some(Mark::Point),
            (None, Some(_)) => Some(Mark::Comma),
            _ => None,
        }
    }

    /// Its value, unless that depends on a decimal mark which is not known.
    pub fn value(&self, mark: Option<Mark>) -> Option<f64> {
        match self.proves().or(mark) {
            Some(Mark::Point) => self.with_point,
            Some(Mark::Comma) => self.with_comma,
            None => self.with_point.filter(|_| self.with_point == self.with_comma),
        }
    }
}

pub(super) fn is_number(text: &str) -> bool {
    Number::parse(text).is_some()
}

fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text).trim_start())
}

fn split_exponent(text: &str) -> (&str, &str) {
    let Some(signed) = text.strip_prefix(['e', 'E']) else { return ("", text) };
    let digits = signed.strip_prefix(['-', '+']).unwrap_or(signed);
    let rest = digits.trim_start_matches(|letter: char| letter.is_ascii_digit());
    if rest.len() == digits.len() { ("", text) } else { (&text[..text.len() - rest.len()], rest.trim_start()) }
}

/// One word, with digits only as powers. A date, a time or a range of numbers is none.
fn may_be_unit(text: &str) -> bool {
    let starts_well = |letter: char| letter.is_alphabetic() || "%‰°".contains(letter) || CURRENCIES.contains(&letter);
    let stem = text.split('^').next().unwrap_or(text);
    text.starts_with(starts_well) && !text.contains(' ') && !stem.contains(|letter: char| letter.is_ascii_digit())
}

fn magnitude(figures: &str, mark: char, exponent: &str) -> Option<f64> {
    let (whole, fraction) = figures.split_once(mark).unwrap_or((figures, ""));
    if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let parsed = match whole.chars().find(|letter| !letter.is_ascii_digit()) {
        None if exponent.is_empty() && (mark == '.' || whole == figures) => figures.parse(),
        None => format!("{whole}.{fraction}{exponent}").parse(),
        Some(gap) if exponent.is_empty() && is_grouped(whole, gap) => {
            format!("{}.{fraction}", whole.replace(gap, "")).parse()
        }
        Some(_) => return None,
    };
    parsed.ok().filter(|value: &f64| value.is_finite())
}

/// Whether `gap` parts the digits into thousands, or into India's lakhs and crores.
fn is_grouped(whole: &str, gap: char) -> bool {
    let has_digits = |group: &str, count| group.len() == count && group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split(gap);
    let (Some(first), Some(last)) = (groups.next(), groups.next_back()) else { return false };
    let in_groups_of =
        |size| (1..=size).any(|count| has_digits(first, count)) && groups.clone().all(|group| has_digits(group, size));
    !first.starts_with('0') && has_digits(last, 3) && (in_groups_of(3) || (gap == ',' && in_groups_of(2)))
}
