//! The types of attributes and of indexing.

use super::{Term, TermKind};
use crate::Span;
use crate::builtins::names::{self, Attribute};
use crate::builtins::{Help, Role};
use crate::compiler::Compiler;
use crate::diagnostic::{Code, counted, quoted_list};
use crate::syntax::ast::{Expr, Name};
use crate::types::{Class, Type};
use crate::units::Dimension;

impl<'s> Compiler<'s> {
    /// What stands before a dot, with its class. `name` is what follows it.
    pub fn check_element(&mut self, element: &Expr<'s>, name: Name) -> (Term, Option<Class>) {
        let mut element = self.check(element);
        if matches!(element.ty, Type::Number(_) | Type::Count) {
            element = self.coerce(element, Type::BUS);
        }
        match element.ty {
            Type::Element(class) => (element, Some(class)),
            Type::Error => (element, None),
            other => {
                let text = self.excerpt(element.span);
                let hint = match other.is_set() {
                    true => format!("loop over it, as in `sum(x.{} for x in {text})`", name.text),
                    false => "only buses, branches, generators, units, rows and scenarios have attributes".into(),
                };
                self.report(Code::Type, element.span, format!("{other} has no attributes")).hint(hint);
                (Term::error(element.span), None)
            }
        }
    }

    pub(super) fn check_attribute(&mut self, element: &Expr<'s>, name: Name<'s>, span: Span) -> Term {
        let (element, class) = self.check_element(element, name);
        let Some(class) = class else { return Term { span, ..element } };
        let found = self.find_attribute(class, name);
        if self.analysis.is_wanted {
            self.analysis.attributes.push((name.span, self.attribute_helps(class)));
        }
        if let Some((attribute, ty)) = found {
            return Term::new(TermKind::Attribute(Box::new(element), attribute), ty, span);
        }
        let known: Vec<&str> = self.attribute_helps(class).iter().map(|help| help.name).collect();
        self.report_unknown_attribute(class, "attribute", name, &known, span);
        Term::error(span)
    }

    /// `what` is `attribute`, or `field` in a change.
    pub fn report_unknown_attribute(&mut self, class: Class, what: &str, name: Name, known: &[&str], span: Span) {
        let listed = format!("a {} has {}", class.singular(), quoted_list(known.iter().copied(), "and"));
        if name.text.is_empty() {
            self.report(Code::Syntax, span, "expected an attribute after the dot").hint(listed);
        } else {
            let message = format!("a {} has no {what} `{}`", class.singular(), name.text);
            self.report(Code::UnknownSetting, name.span, message).suggest(name, known.iter().copied(), listed);
        }
    }

    fn find_attribute(&mut self, class: Class, name: Name) -> Option<(Attribute, Type)> {
        match class {
            Class::Unit(device) => self.find_unit_attribute(device, name),
            Class::Row(table) => self.find_column(table, name),
            _ => {
                let found = names::attributes(class).iter().find(|entry| entry.name == name.text)?;
                self.analysis.note_builtin(name.span, || found.help(Role::Attribute));
                Some((found.id, found.ty))
            }
        }
    }

    fn attribute_helps(&self, class: Class) -> Vec<Help> {
        match class {
            Class::Unit(device) => self.unit_helps(device),
            Class::Row(table) => self.tables[table as usize].helps(),
            _ => names::attributes(class).iter().map(|entry| entry.help(Role::Attribute)).collect(),
        }
    }

    pub(super) fn check_index(&mut self, whole: &Expr<'s>, indices: &[Expr<'s>], span: Span) -> Term {
        let whole = self.check(whole);
        let mut indices: Vec<Term> = indices.iter().map(|index| self.check(index)).collect();
        let name = self.excerpt(whole.span);
        let wanted = match whole.ty {
            Type::Error => return Term::error(span),
            Type::Indexed { indexing, .. } | Type::Family(indexing) => self.indexings[indexing as usize].classes.len(),
            Type::Device(_) | Type::Table(_) | Type::List(_) => 1,
            other => {
                let hint = match other.members() {
                    Some(class @ (Class::Bus | Class::Branch)) => {
                        format!("write `{}(…)` for one element, or `x in {name}` to test for one", class.singular())
                    }
                    _ => "only a device, a list, a table, or a `var` or `scenario` declared as `name[b in set]`, takes `[…]`".into(),
                };
                self.report(Code::Type, whole.span, format!("`{name}` is {other}, and cannot be indexed")).hint(hint);
                return Term::error(span);
            }
        };
        if indices.len() != wanted {
            let takes = if wanted == 1 { "1 index".into() } else { format!("{wanted} indices") };
            let hint = format!("give {} between the brackets", counted(wanted, "value"));
            self.report(Code::Type, span, format!("`{name}` takes {takes}")).hint(hint);
            return Term::error(span);
        }
        let (indexing, ty) = match whole.ty {
            Type::Device(device) => return Term { span, ..self.units_at(device, indices.remove(0)) },
            Type::Table(table) => {
                return Term { span, ..self.coerce(indices.remove(0), Type::Element(Class::Row(table))) };
            }
            Type::List(dimension) => {
                let parts = [whole, self.coerce(indices.remove(0), Type::PLAIN)];
                return Term::new(
                    TermKind::Entry(Box::new(parts)),
                    Type::Number(dimension.unwrap_or(Dimension::NONE)),
                    span,
                );
            }
            Type::Indexed { indexing, is_count: true, .. } => (indexing, Type::Count),
            Type::Indexed { indexing, dimension, .. } => (indexing, Type::Number(dimension)),
            Type::Family(indexing) => (indexing, Type::SCENARIO),
            _ => return Term::error(span),
        };
        let classes = self.indexings[indexing as usize].classes.clone();
        let indices =
            indices.into_iter().zip(classes).map(|(index, class)| self.coerce(index, class.member())).collect();
        Term::new(
            if matches!(whole.kind, TermKind::Error) { TermKind::Error } else { TermKind::Index(indexing, indices) },
            ty,
            span,
        )
    }

    pub(super) fn units_at(&mut self, device: u32, site: Term) -> Term {
        let class = self.kind_of(device).class;
        self.coerce(site, Type::Element(class)).wrap(|site| TermKind::Units(device, site)).typed(Type::Count)
    }
}
