//! Where a cursor stands in a statement, from the tokens alone, so that it works on half-typed lines.

use gridlang_compiler::Span;
use gridlang_compiler::syntax::{Kind, Token, statements};

pub(super) struct Place<'s> {
    /// The statement's tokens before the word being typed.
    pub before: Vec<Token<'s>>,
    /// The positions in `before` of the brackets that are still open, outermost first.
    pub open: Vec<usize>,
    /// The word being typed, which may be empty.
    pub word: Token<'s>,
}

impl<'s> Place<'s> {
    /// `None` in a comment.
    pub fn new(tokens: &[Token<'s>], offset: usize) -> Option<Place<'s>> {
        let mut earlier = tokens[..tokens.partition_point(|token| (token.span.start as usize) < offset)].to_vec();
        if earlier.last().is_some_and(|last| last.kind.is_comment()) {
            return None;
        }
        let is_word = |token: &mut Token| {
            let is_typed =
                matches!(token.kind, Kind::Name | Kind::Number | Kind::Unit | Kind::Text) || token.kind.is_keyword();
            token.span.touches(offset) && (is_typed || token.text.starts_with('"'))
        };
        let word =
            earlier.pop_if(is_word).unwrap_or(Token { kind: Kind::Name, text: "", span: Span::new(offset, offset) });
        // A plain name in the word's place shows whether the statement goes on to here.
        earlier.push(Token { kind: Kind::Name, text: "", span: word.span });
        let mut before = statements(&earlier).pop()?;
        before.pop();
        let mut open = Vec::new();
        for (at, token) in before.iter().enumerate() {
            if token.kind.opens() {
                open.push(at);
            } else if token.kind.closes() {
                open.pop();
            }
        }
        Some(Place { before, open, word })
    }

    pub fn words(&self) -> Vec<&'s str> {
        self.before.iter().map(|token| token.text).collect()
    }

    pub fn last(&self) -> Option<Kind> {
        self.before.last().map(|token| token.kind)
    }

    pub fn innermost(&self) -> Option<Kind> {
        self.open.last().map(|&at| self.before[at].kind)
    }

    /// The position in `before` of the innermost open block.
    fn block(&self) -> Option<usize> {
        self.open.iter().copied().rfind(|&at| self.before[at].kind == Kind::OpenBlock)
    }

    /// `regulator` or `source`, in a block inside a kind.
    pub fn primitive(&self) -> Option<&'s str> {
        self.block().filter(|&block| block != self.open[0]).map(|block| self.before[block - 1].text)
    }

    pub fn takes_changes(&self) -> bool {
        matches!(self.words()[..], ["operation" | "scenario" | "kind", ..])
            && self.block().is_some()
            && self.primitive().is_none()
    }

    /// Whether the cursor is in the `element.field` of a change.
    pub fn is_in_target(&self) -> bool {
        let is_part = |token: &&Token| {
            matches!(
                token.kind,
                Kind::Name | Kind::Number | Kind::Dot | Kind::Link | Kind::Colon | Kind::OpenRound | Kind::CloseRound
            ) && !token.is_word("require")
        };
        let before_target = self.before.iter().rev().find(|token| !is_part(token)).map(|token| token.kind);
        self.takes_changes()
            && self.innermost() == Some(Kind::OpenBlock)
            && matches!(before_target, Some(Kind::OpenBlock | Kind::Comma | Kind::Newline))
    }

    /// The name of the setting whose value is being written.
    pub fn setting(&self) -> Option<&'s str> {
        self.before[self.block()?..].windows(2).rfind(|two| two[1].kind == Kind::Assign).map(|two| two[0].text)
    }
}
