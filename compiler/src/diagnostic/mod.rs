//! Errors and warnings, as both the terminal and the editor show them.

mod codes;
mod render;
mod synonyms;
mod words;

use std::sync::Arc;

pub use codes::Code;
pub use render::printable;
pub use words::{counted, join_words, listed, quoted_list};

use crate::syntax::ast::Name;
use crate::{Source, Sources, Span};

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    pub source: Arc<Source>,
    /// The first is where the fault is.
    pub labels: Vec<Label>,
    pub hint: String,
    pub fix: Option<Fix>,
    /// Edits that would serve in place of `fix`.
    pub other_fixes: Vec<Fix>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

/// An edit that an editor can offer.
#[derive(Clone, Debug, PartialEq)]
pub struct Fix {
    pub span: Span,
    pub replacement: String,
}

impl Diagnostic {
    pub fn new(code: Code, source: &Arc<Source>, span: Span, message: impl Into<String>) -> Diagnostic {
        let labels = vec![Label { span, message: String::new() }];
        Diagnostic {
            code,
            message: message.into(),
            source: source.clone(),
            labels,
            hint: String::new(),
            fix: None,
            other_fixes: Vec::new(),
        }
    }

    /// For a fault in a file as a whole.
    pub fn about_file(code: Code, name: &str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, &Source::new(name, ""), Span::default(), message)
    }

    pub fn span(&self) -> Span {
        self.labels[0].span
    }

    pub fn is_error(&self) -> bool {
        self.code.is_error()
    }

    /// Words the first label.
    pub fn label(&mut self, message: impl Into<String>) -> &mut Self {
        self.labels[0].message = message.into();
        self
    }

    pub fn also(&mut self, span: Span, message: impl Into<String>) -> &mut Self {
        self.labels.push(Label { span, message: message.into() });
        self
    }

    pub fn hint(&mut self, hint: impl Into<String>) -> &mut Self {
        self.hint = hint.into();
        self
    }

    pub(crate) fn fix(&mut self, span: Span, replacement: impl Into<String>) -> &mut Self {
        let fix = Fix { span, replacement: replacement.into() };
        match self.fix {
            None => self.fix = Some(fix),
            Some(_) => self.other_fixes.push(fix),
        }
        self
    }

    /// Offers our word for the written one or the name nearest to it, or else gives the other hint.
    pub(crate) fn suggest<'a>(
        &mut self,
        written: Name,
        names: impl IntoIterator<Item = &'a str>,
        otherwise: impl Into<String>,
    ) -> &mut Self {
        let names: Vec<&str> = names.into_iter().collect();
        let same = synonyms::same(written.text, &names);
        if let Some(advice) = synonyms::advice(written.text, &names).filter(|_| same.is_none()) {
            return self.hint(advice);
        }
        match same.or_else(|| nearest(written.text, names)) {
            Some(name) => self.hint(format!("did you mean `{name}`?")).fix(written.span, name),
            None => self.hint(otherwise),
        }
    }

    /// For a diagnostic whose spans count through all the sources: moves it into the file of its first label. A label
    /// in another file joins the hint.
    pub fn located(mut self, sources: &Sources) -> Diagnostic {
        let Some((source, _)) = sources.locate(self.span()) else { return self };
        let within = |span: &mut Span| match sources.locate(*span) {
            Some((other, local)) if Arc::ptr_eq(other, source) => {
                *span = local;
                true
            }
            _ => false,
        };
        for mut label in std::mem::take(&mut self.labels) {
            if within(&mut label.span) {
                self.labels.push(label);
            } else if let Some((other, local)) = sources.locate(label.span) {
                self.hint += &format!(" ({}: {}:{})", label.message, other.name, other.line_of(local));
            }
        }
        self.fix = self.fix.take().and_then(|mut fix| within(&mut fix.span).then_some(fix));
        self.other_fixes.retain_mut(|fix| within(&mut fix.span));
        Diagnostic { source: source.clone(), ..self }
    }
}

/// The name that `written` is most likely a slip for.
pub fn nearest<'a>(written: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = written.to_lowercase();
    let allowed = (written.chars().count() / 3).clamp(1, 4);
    let plausible = names.into_iter().filter(|name| *name != written && name.len().abs_diff(written.len()) <= 8);
    let distances = plausible
        .filter(|name| name.len() <= 100)
        .map(|name| (strsim::osa_distance(&lower, &name.to_lowercase()), name));
    distances
        .filter(|&(distance, _)| distance <= allowed && distance < written.len().max(1))
        .min()
        .map(|(_, name)| name)
}
