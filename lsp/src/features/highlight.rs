//! Semantic tokens. They cover the whole text, for editors that have no grammar.

use gridlang_compiler::analysis::{SymbolKind, Target};
use gridlang_compiler::builtins::Role;
use gridlang_compiler::syntax::{self, CONTEXTUAL_KEYWORDS, KEYWORDS, Kind};
use rustc_hash::FxHashMap;
use tower_lsp_server::ls_types::{SemanticTokenType as Type, *};

use super::Context;

const TYPES: [Type; 11] = [
    Type::KEYWORD,
    Type::COMMENT,
    Type::NUMBER,
    Type::STRING,
    Type::TYPE,
    Type::CLASS,
    Type::FUNCTION,
    Type::PROPERTY,
    Type::VARIABLE,
    Type::PARAMETER,
    Type::ENUM_MEMBER,
];

pub(crate) fn options() -> SemanticTokensOptions {
    let legend = SemanticTokensLegend { token_types: TYPES.into(), token_modifiers: Vec::new() };
    SemanticTokensOptions { legend, full: Some(SemanticTokensFullOptions::Bool(true)), ..Default::default() }
}

pub(crate) fn tokens(context: &Context) -> SemanticTokens {
    let (tokens, analysis) = (context.tokens(), context.analysis());
    let mut names: FxHashMap<u32, Type> = FxHashMap::default();
    for statement in syntax::statements(&tokens) {
        let heads = statement.iter().take(if statement[0].is_word("edit") { 2 } else { 1 });
        let heads = heads.filter(|head| KEYWORDS.contains(&head.text) || CONTEXTUAL_KEYWORDS.contains(&head.text));
        let in_kind = statement.iter().filter(|token| token.is_word("let") || token.is_word("require"));
        names.extend(heads.chain(in_kind).map(|word| (word.span.start, Type::KEYWORD)));
    }
    names.extend(analysis.occurrences.iter().map(|occurrence| {
        let kind = match &occurrence.target {
            Target::Symbol(symbol) => match analysis.symbols[*symbol].kind {
                SymbolKind::Param => Type::PARAMETER,
                SymbolKind::Function => Type::FUNCTION,
                SymbolKind::Kind => Type::CLASS,
                SymbolKind::Member => Type::PROPERTY,
                _ => Type::VARIABLE,
            },
            Target::Builtin(help) => match help.role {
                Role::Function => Type::FUNCTION,
                Role::Attribute | Role::Setting => Type::PROPERTY,
                Role::Kind => Type::CLASS,
                _ => Type::ENUM_MEMBER,
            },
            Target::Bus(_) | Target::Branch(..) => Type::NUMBER,
        };
        (occurrence.span.start, kind)
    }));
    let (mut data, mut last) = (Vec::new(), Position::default());
    for token in &tokens {
        let kind = match token.kind {
            Kind::Comment => Some(Type::COMMENT),
            Kind::Number => Some(Type::NUMBER),
            Kind::Unit => Some(Type::TYPE),
            Kind::Text => Some(Type::STRING),
            Kind::Name => names.remove(&token.span.start),
            other => other.is_keyword().then_some(Type::KEYWORD),
        };
        let Some(token_type) = TYPES.iter().position(|known| Some(known) == kind.as_ref()) else { continue };
        let start = context.lines.position(token.span.start as usize);
        data.push(SemanticToken {
            delta_line: start.line - last.line,
            delta_start: start.character - if start.line == last.line { last.character } else { 0 },
            length: token.text.encode_utf16().count() as u32,
            token_type: token_type as u32,
            token_modifiers_bitset: 0,
        });
        last = start;
    }
    SemanticTokens { result_id: None, data }
}
