//! Warns where a model reads a figure that its network does not give, and that is therefore 0.

use gridlang_network::Network;
use rustc_hash::FxHashMap;

use crate::Span;
use crate::builtins::names::Attribute;
use crate::check::{Term, TermKind};
use crate::compiler::Compiler;
use crate::diagnostic::Code;
use crate::problem::Element;

#[derive(Default)]
pub(crate) struct Blanks {
    /// For each place in the text: the attribute, and whether it was read where the figure is given, and where it is not.
    reads: FxHashMap<Span, (Attribute, [bool; 2])>,
    /// Whether the model compares a rating with a number, as in `where l.rating > 0`, and so knows that it may be missing.
    tests_ratings: bool,
}

impl Blanks {
    pub fn note_read(&mut self, network: &Network, element: Element, attribute: Attribute, span: Span) {
        let is_blank = match (element, attribute) {
            (Element::Branch(id), Attribute::Rating | Attribute::Loading) => network[id].rating == 0.0,
            (Element::Bus(id), Attribute::Kv) => network[id].kv == 0.0,
            (Element::Generator(id), Attribute::Cost) => network[id].cost.is_none(),
            _ => return,
        };
        self.reads.entry(span).or_insert((attribute, [false; 2])).1[usize::from(is_blank)] = true;
    }

    pub fn note_losses(&mut self, network: &Network, span: Span) {
        let is_lossless = network.branches.iter().all(|branch| branch.r == 0.0);
        if is_lossless && network.branches.iter().any(|branch| branch.x != 0.0) {
            self.reads.insert(span, (Attribute::Loss, [false, true]));
        }
    }

    pub fn note_comparison(&mut self, one: &Term, other: &Term) {
        for (side, limit) in [(one, other), (other, one)] {
            self.tests_ratings |=
                matches!((&side.kind, &limit.kind), (TermKind::Attribute(_, Attribute::Rating), TermKind::Constant(_)));
        }
    }
}

impl Compiler<'_> {
    pub(super) fn warn_of_missing_figures(&mut self) {
        const RATE: &str =
            "give ratings, as in `edit branch 1--2 { rating = 100 MVA }`, or load a network that has them";
        let Blanks { reads, tests_ratings } = std::mem::take(&mut self.blanks);
        if self.has_network_errors() {
            return;
        }
        for (span, (attribute, [has_given, has_blank])) in reads {
            let (message, hint) = match attribute {
                _ if !has_blank => continue,
                Attribute::Rating if tests_ratings => continue,
                Attribute::Rating if has_given => (
                    "some of these branches have no rating, which reads as 0 MVA",
                    "leave them out with `where l.rating > 0`",
                ),
                _ if has_given => continue,
                Attribute::Rating => ("no branch here has a rating, so this is always 0 MVA", RATE),
                Attribute::Loading if !self.changes_field("rating") => {
                    ("no branch here has a rating, so the loading is always 0", RATE)
                }
                Attribute::Kv => (
                    "no bus here has a base voltage, so this is always 0 kV",
                    "give it, as in `edit bus 1 { kv = 132 kV }`",
                ),
                Attribute::Cost => (
                    "no generator here has a cost, so this is always 0",
                    "give each one, as in `edit generator at 1 { cost = 20 USD/MWh * p }`",
                ),
                Attribute::Loss if !self.changes_field("r") => {
                    ("no branch has a resistance to lose power in", "give the branches their `r`")
                }
                _ => continue,
            };
            // That a constraint on such a figure is settled follows from this, and says less.
            self.diagnostics.retain(|other| {
                let is_around = other.span().start <= span.start && span.end <= other.span().end;
                !(is_around && other.code == Code::NeverFails)
            });
            self.report(Code::MissingFigure, span, message).hint(hint);
        }
    }
}
