//! Makes a term fit the type that its place needs, or says why it cannot.

use super::{Term, TermKind};
use crate::Span;
use crate::analysis::Target;
use crate::compiler::Compiler;
use crate::diagnostic::Code;
use crate::lower::Value;
use crate::types::{Class, Type};
use crate::units::Dimension;

/// What is done with several numbers that must share a dimension.
#[derive(Clone, Copy)]
pub(super) enum Joining {
    Add,
    Compare,
    Mix,
}

fn unit_words(dimension: Dimension) -> String {
    if dimension.is_none() { "a plain number".into() } else { dimension.to_string() }
}

impl Compiler<'_> {
    /// `Type::Set(None)`, `Type::Range(None)` and `Type::Zero` ask for any set, range and number.
    pub fn coerce(&mut self, term: Term, wanted: Type) -> Term {
        let span = term.span;
        let is_plain =
            term.ty.is_numeric() && term.ty != Type::Truth && term.ty.dimension().is_none_or(Dimension::is_none);
        match (term.ty, wanted) {
            (Type::Error, _) | (_, Type::Error) => term,
            (found, Type::Zero) if found.is_numeric() => term,
            (found, Type::Number(dimension)) if found.is_numeric() => {
                self.fit_dimension(term, dimension).typed_unless_faulty(wanted)
            }
            (Type::Range(_), Type::Range(None)) | (Type::List(_), Type::List(None)) => term,
            (Type::Range(_), Type::Range(Some(dimension))) | (Type::List(_), Type::List(Some(dimension))) => {
                self.fit_dimension(term, dimension)
            }
            (found, Type::Range(_)) if found.is_numeric() && found != Type::Truth => {
                let range = TermKind::Range(Box::new([term.clone(), term]), None);
                self.coerce(Term::new(range, Type::Range(found.dimension()), span), wanted)
            }
            (Type::Count, Type::Truth) => term.wrap(TermKind::Positive).typed(wanted),
            (Type::Text, Type::Word) | (Type::Set(None), Type::Set(_)) => term,
            (_, Type::BUS) if is_plain => {
                if let (TermKind::Constant(Value::Number(number)), true) = (&term.kind, self.is_bare_number(span)) {
                    self.analysis.note(span, || Target::Bus(*number as u32));
                }
                term.wrap(TermKind::Bus).typed(wanted)
            }
            (found, Type::Element(Class::Generator)) if is_plain || found == Type::BUS => {
                self.coerce(term, Type::BUS).wrap(TermKind::Generator).typed(wanted)
            }
            (found, Type::Element(Class::Row(table))) if !matches!(found, Type::Element(Class::Row(_))) => {
                self.check_key(table, term)
            }
            (found, Type::Set(class)) if found.is_set() && (class.is_none() || class == found.members()) => term,
            (Type::Element(found), Type::Set(Some(class))) if found == class => {
                Term::new(TermKind::Set(vec![term]), wanted, span)
            }
            (_, Type::BUSES) if is_plain => {
                let bus = self.coerce(term, Type::BUS);
                self.coerce(bus, wanted)
            }
            (found, _) if found == wanted => term,
            _ => self.mismatch(&term, wanted),
        }
    }

    fn mismatch(&mut self, term: &Term, wanted: Type) -> Term {
        let text = self.excerpt(term.span);
        let expected = match wanted {
            Type::Set(None) => "a set".into(),
            _ => wanted.to_string(),
        };
        let written = self.sources.slice(term.span);
        let is_enclosed = |ends: [char; 2]| written.starts_with(ends[0]) && written.ends_with(ends[1]);
        let mended = match (term.ty, wanted) {
            (Type::BUSES, Type::Range(_) | Type::List(_)) if is_enclosed(['{', '}']) && !written.contains(" in ") => {
                Some(self.rebracketed(term.span, ["[", "]"]))
            }
            (Type::List(_), Type::BUSES) if is_enclosed(['[', ']']) => Some(self.rebracketed(term.span, ["{", "}"])),
            (Type::Range(_), Type::BUSES) => Some(format!("{{{written}}}")),
            _ => None,
        };
        let hint = match (term.ty, wanted) {
            _ if let Some(mended) = &mended => format!("write `{mended}`"),
            (Type::Device(_), Type::Truth) => format!("write `count({text}) > 0`, or `{text}[site]` for one site"),
            (Type::Device(_), Type::Number(_) | Type::Zero) => format!("write `count({text})` or `cost({text})`"),
            (Type::Set(_) | Type::Table(_) | Type::List(_), Type::Number(_) | Type::Zero) => {
                format!("write `count({text})`, or `sum(… for x in {text})`")
            }
            (Type::Family(_) | Type::Set(Some(Class::Scenario)), Type::SCENARIO) => {
                format!("loop over them, as in `sum(… at s for s in {text})`")
            }
            (_, Type::SCENARIO) => "write the name of a `scenario`, or `previous`".into(),
            (Type::Indexed { .. }, _) => format!("read one of them, as in `{text}[b]`"),
            (Type::BUS, Type::Number(_) | Type::Zero) => {
                format!("read an attribute, such as `{text}.voltage` or `{text}.number`")
            }
            (Type::Element(Class::Unit(_)), Type::Element(_)) => {
                format!("write `{text}.site` for where the unit stands")
            }
            (Type::Element(Class::Generator), Type::BUS) => format!("write `{text}.bus`"),
            (Type::Element(_), Type::Number(_) | Type::Zero | Type::Truth) => {
                format!("read an attribute after a dot: `{text}.…`")
            }
            (Type::Element(_), Type::Set(None)) => format!("write `{{{text}}}` for a set of one"),
            (Type::Range(_), Type::Number(_) | Type::Zero) => "give one value, or declare a `var` in this range".into(),
            (found, Type::Truth) if found.is_numeric() => {
                "write a comparison such as `… > 0`, or `true` or `false`".into()
            }
            (_, Type::BUSES | Type::Set(None)) => "write a set such as `buses`, `load_buses` or `{2, 6}`".into(),
            (_, Type::BRANCHES) => "write a set such as `branches`, `lines` or `{1--5}`".into(),
            (_, Type::Element(Class::Branch)) => "write a branch by its two buses, as in `2--5`".into(),
            (_, Type::BUS) => "write a bus by its number, as in `14`".into(),
            (_, Type::Text) => "write a text in double quotes".into(),
            (_, Type::List(_)) => "write a list such as `[0.5, 0.5]`".into(),
            (_, Type::Range(_)) => "write a range such as `0..1`, or one value".into(),
            _ => format!("put {expected} here"),
        };
        let found = term.ty.to_string();
        let diagnostic = self.report(Code::Type, term.span, format!("expected {expected}, found {found}"));
        diagnostic.label(found).hint(hint);
        if let Some(mended) = mended {
            diagnostic.fix(term.span, mended);
        }
        Term::error(term.span)
    }

    /// The text of a set or a list, between other brackets.
    pub(super) fn rebracketed(&self, span: Span, [open, close]: [&str; 2]) -> String {
        let inner = self.sources.slice(span).trim_matches(['(', ')', ' ']);
        format!("{open}{}{close}", inner.get(1..inner.len().saturating_sub(1)).unwrap_or(inner).trim())
    }

    /// Whether the text is a number, a range that ends in one, or a list, to which a unit could be added.
    fn is_bare_number(&self, span: Span) -> bool {
        let text = self.sources.slice(span);
        let last = text.rsplit("..").next().unwrap_or("");
        text.starts_with('[') && text.ends_with(']') || last.trim().parse::<f64>().is_ok_and(f64::is_finite)
    }

    fn fit_dimension(&mut self, term: Term, wanted: Dimension) -> Term {
        let span = term.span;
        let Some(found) = term.ty.dimension() else { return term };
        if found.fits(wanted) {
            if found.mixes_powers(wanted) {
                let message = format!("{found} where {wanted} is expected");
                self.report(Code::PowerKind, span, message)
                    .label(found.to_string())
                    .hint(format!("write it in {wanted}"));
            }
            return term;
        }
        let (text, is_bare) = (self.excerpt(span), self.is_bare_number(span));
        let message = format!("expected {}, found {}", unit_words(wanted), unit_words(found));
        let per_unit = match (found.is_none(), wanted.is_none()) {
            (true, _) if !is_bare => self.per_unit_hint(Some(span), None, wanted),
            (_, true) => self.per_unit_hint(None, Some(span), found),
            _ => None,
        };
        let diagnostic = self.report(Code::Dimension, span, message).label(unit_words(found));
        if let Some(hint) = per_unit {
            diagnostic.hint(hint);
        } else if found.is_none() && is_bare && wanted == Dimension::DEG {
            diagnostic.hint(format!("add the unit: `{text} deg` or `{text} rad`"));
        } else if found.is_none() && is_bare {
            diagnostic
                .hint(format!("add the unit: `{text} {wanted}`"))
                .fix(Span { start: span.end, ..span }, format!(" {wanted}"));
        } else if found.is_none() {
            diagnostic.hint(format!("give it the unit, or multiply by `1 {wanted}`"));
        } else if wanted.is_none() && found.fits(Dimension::MW) {
            diagnostic.hint("divide by the power that it is a share of, which for pu is `base`");
        } else if wanted.is_none() {
            diagnostic.hint(format!("divide by a quantity in the same unit, such as `1 {found}`"));
        } else {
            diagnostic.hint(format!("write it in {wanted}, or multiply by a factor in {}", wanted.over(found)));
        }
        Term::error(span)
    }

    /// The type of a number with the dimension that all the terms share. Terms that are no numbers become errors.
    pub(super) fn unify(&mut self, terms: &mut [Term], joining: Joining) -> Type {
        for term in terms.iter_mut().filter(|term| !term.ty.is_numeric()) {
            *term = self.coerce(std::mem::replace(term, Term::error(Span::default())), Type::Zero);
        }
        let mut is_faulty = terms.iter().any(|term| term.ty == Type::Error);
        // A bare number is the likelier slip, so the first term with a unit sets the dimension.
        let dimensioned = || terms.iter().filter_map(|term| Some((term.span, term.ty.dimension()?)));
        let leader = dimensioned().find(|(_, dimension)| !dimension.is_none()).or(dimensioned().next());
        let Some((first, mut shared)) = leader else { return if is_faulty { Type::Error } else { Type::Zero } };
        for (span, dimension) in dimensioned() {
            if !dimension.fits(shared) {
                self.report_unlike((first, shared), (span, dimension), joining);
                is_faulty = true;
            } else if dimension.mixes_powers(shared) {
                let diagnostic = self.report(Code::PowerKind, span, format!("{dimension} where {shared} is expected"));
                diagnostic
                    .label(dimension.to_string())
                    .also(first, shared.to_string())
                    .hint(format!("write it in {shared}"));
            } else {
                shared = shared.plus(dimension);
            }
        }
        if is_faulty { Type::Error } else { Type::Number(shared) }
    }

    fn report_unlike(&mut self, first: (Span, Dimension), second: (Span, Dimension), joining: Joining) {
        let (left, right) = (unit_words(first.1), unit_words(second.1));
        let message = match joining {
            Joining::Add => format!("cannot add {right} to {left}"),
            Joining::Compare => format!("cannot compare {left} with {right}"),
            Joining::Mix => format!("cannot mix {left} and {right}"),
        };
        let is_bare = second.1.is_none() && self.is_bare_number(second.0);
        let is_costed = |dimension: Dimension| {
            [Dimension::MW, Dimension::USD, Dimension::USD_PER_HOUR].iter().any(|known| known.fits(dimension))
        };
        let as_cost = is_costed(first.1) && is_costed(second.1);
        let [scaled_first, scaled_second] = [first, second].map(|(span, dimension)| {
            let text = self.factor_text(span);
            match dimension {
                _ if dimension.is_none() || (as_cost && dimension.fits(Dimension::USD_PER_HOUR)) => text,
                _ if as_cost && dimension.fits(Dimension::MW) => format!("50 USD/MWh * {text}"),
                _ if as_cost => format!("{text} / 43800 h"),
                _ => format!("{text} / 1 {dimension}"),
            }
        });
        let per_unit =
            self.per_unit_hint(Some(second.0), Some(first.0), first.1).filter(|_| second.1.is_none() && !is_bare);
        let diagnostic = self.report(Code::Dimension, second.0, message).label(right).also(first.0, left);
        if let Some(hint) = per_unit {
            diagnostic.hint(hint);
        } else if is_bare && first.1 == Dimension::DEG {
            diagnostic.hint(format!("add the unit: `{scaled_second} deg` or `{scaled_second} rad`"));
        } else if is_bare {
            let end = Span { start: second.0.end, ..second.0 };
            diagnostic.hint(format!("add the unit: `{scaled_second} {}`", first.1)).fix(end, format!(" {}", first.1));
        } else if matches!(joining, Joining::Add) {
            diagnostic.hint(format!("give both one unit, such as `{scaled_first} + {scaled_second}`"));
        } else if second.1.is_none() {
            diagnostic.hint(format!("multiply `{scaled_second}` by what one of it is worth in {}", first.1));
        } else {
            diagnostic
                .hint(format!("multiply the second by the factor in {} that relates them", first.1.over(second.1)));
        }
    }
}

impl Term {
    fn typed_unless_faulty(self, ty: Type) -> Term {
        if self.ty == Type::Error { self } else { self.typed(ty) }
    }
}
