use gridlang_compiler::Span;

/// Why a solver cannot take a model, at the expression that is in the way.
#[derive(Clone, Debug, PartialEq)]
pub struct Obstacle {
    pub span: Span,
    /// A clause that can follow "because": "`sqrt` of a decision has no linear form".
    pub reason: String,
}
