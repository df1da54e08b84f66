//! What a client says that it can show. One that says nothing gets plain text.

use tower_lsp_server::ls_types::{ClientCapabilities, Documentation, MarkupContent, MarkupKind};

#[derive(Clone, Copy, Default)]
pub(crate) struct Dialect {
    pub snippets: bool,
    /// Whether a signature's parameter may be given by its offsets.
    pub label_offsets: bool,
    pub hover: Markup,
    pub completion: Markup,
    pub signature: Markup,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Markup {
    #[default]
    Plain,
    Markdown,
}

impl Dialect {
    pub fn of(client: &ClientCapabilities) -> Dialect {
        let Some(text) = &client.text_document else { return Dialect::default() };
        let item = text.completion.as_ref().and_then(|it| it.completion_item.as_ref());
        let signature = text.signature_help.as_ref().and_then(|it| it.signature_information.as_ref());
        Dialect {
            snippets: item.and_then(|it| it.snippet_support) == Some(true),
            label_offsets: signature.and_then(|it| it.parameter_information.as_ref()?.label_offset_support)
                == Some(true),
            hover: Markup::among(text.hover.as_ref().and_then(|it| it.content_format.as_deref())),
            completion: Markup::among(item.and_then(|it| it.documentation_format.as_deref())),
            signature: Markup::among(signature.and_then(|it| it.documentation_format.as_deref())),
        }
    }
}

impl Markup {
    /// A client lists its formats in the order that it prefers.
    fn among(formats: Option<&[MarkupKind]>) -> Markup {
        if formats.and_then(<[_]>::first) == Some(&MarkupKind::Markdown) { Markup::Markdown } else { Markup::Plain }
    }

    pub fn content(self, markdown: String) -> MarkupContent {
        match self {
            Markup::Markdown => MarkupContent { kind: MarkupKind::Markdown, value: markdown },
            Markup::Plain => MarkupContent { kind: MarkupKind::PlainText, value: plain(&markdown) },
        }
    }

    pub fn documentation(self, markdown: String) -> Documentation {
        match self {
            Markup::Markdown => Documentation::MarkupContent(self.content(markdown)),
            Markup::Plain => Documentation::String(plain(&markdown)),
        }
    }
}

/// Undoes the Markdown that the server writes: fences, code spans, bold type and escapes.
fn plain(markdown: &str) -> String {
    let (mut text, mut is_fenced) = (String::new(), false);
    for line in markdown.split_inclusive('\n') {
        if line.starts_with("```") {
            is_fenced = !is_fenced;
        } else if is_fenced {
            text += line;
        } else {
            let (mut chars, mut is_code) = (line.chars().peekable(), false);
            while let Some(c) = chars.next() {
                match c {
                    '`' => is_code = !is_code,
                    '\\' if !is_code => text.push(chars.next_if(char::is_ascii_punctuation).unwrap_or(c)),
                    '*' if !is_code && chars.next_if_eq(&'*').is_some() => {}
                    _ => text.push(c),
                }
            }
        }
    }
    text
}
