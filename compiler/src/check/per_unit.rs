//! Hints for a figure in pu that meets one in kV, MW or ohms. Dividing by `1 kV` would compile, and mean something else.

use crate::Span;
use crate::compiler::Compiler;
use crate::units::Dimension;

impl Compiler<'_> {
    /// For a plain value, or a place that wants one, and a quantity. `None` where neither looks like a figure in pu.
    pub(super) fn per_unit_hint(
        &self,
        plain: Option<Span>,
        quantity: Option<Span>,
        dimension: Dimension,
    ) -> Option<String> {
        let [plain, quantity] =
            [plain, quantity].map(|span| span.map(|span| self.factor_text(span)).unwrap_or_default());
        let owner = |text: &str, attributes: &[&str]| {
            let (owner, _) = text.rsplit_once('.').filter(|(_, attribute)| attributes.contains(attribute))?;
            Some(owner.to_owned())
        };
        if dimension.fits(Dimension::KV) {
            let bus = owner(&plain, &["voltage", "v_min", "v_max"]).unwrap_or("bus(…)".into());
            let form =
                if quantity.is_empty() { format!("{plain} * {bus}.kv") } else { format!("{quantity} / {bus}.kv") };
            return Some(format!("a voltage is in pu of its bus's base voltage, so write `{form}`"));
        }
        if dimension.fits(Dimension::OHM) && !quantity.is_empty() {
            return Some(format!("an impedance is in pu here, so write `{quantity} * base / bus(…).kv^2`"));
        }
        if !dimension.fits(Dimension::MW) {
            return None;
        }
        if let Some(branch) = owner(&plain, &["loading", "current"]) {
            return Some(format!("`{plain}` has no unit; the power in MVA is `{branch}.flow`"));
        }
        match owner(&quantity, &["flow"]) {
            _ if plain.ends_with("pu") => {
                Some(format!("a power in pu is a share of `base`, so write `{plain} * base`"))
            }
            Some(branch) if plain.ends_with('%') => Some(format!("for a share of the rating, read `{branch}.loading`")),
            _ if plain.ends_with('%') => Some(format!("multiply `{plain}` by the power that it is a share of")),
            _ => None,
        }
    }

    /// An expression's text, in brackets where a factor after it would take only its last term.
    pub(super) fn factor_text(&self, span: Span) -> String {
        let (text, mut depth) = (self.excerpt(span), 0);
        let is_sum = text.char_indices().any(|(at, c)| {
            depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
            depth == 0 && at > 0 && "+-".contains(c) && !text[..at].ends_with(['e', '.'])
        });
        if is_sum { format!("({text})") } else { text }
    }
}
