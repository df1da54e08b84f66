//! A PYPOWER case as the MATLAB that says the same, line for line. Only its assignments of data are taken.

use crate::formats::builder::{Reading, Refusal};

pub const SAVE_PLAIN: &str = "a `.py` case is read as data and never run; write plain tables with PYPOWER's `savecase`";

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    /// A name with its dots, or a number.
    Word(&'a str),
    Text(&'a str),
    Sign(char),
}

use Token::{Sign, Text, Word};

/// Tokens with their lines.
type Tokens<'a> = [(Token<'a>, u32)];

pub fn as_matlab(text: &str) -> Reading<String> {
    let mut writer = Writer { text: String::new(), line: 1 };
    let mut is_inside = false;
    for statement in statements(text)? {
        let (line, plain): (_, Vec<Token>) =
            (statement[0].1, statement.iter().take(5).map(|&(token, _)| token).collect());
        match plain[..] {
            [Word("from" | "import"), ..] | [Text(_)] => {}
            [Word("def"), ..] if !is_inside => is_inside = true,
            [Word("return"), ..] if !plain.contains(&Sign('(')) => break,
            [Word(_), Sign('='), Sign('{'), ..] => writer.dictionary(&statement[3..statement.len() - 1])?,
            [Word(_), Sign('['), Text(key), Sign(']'), Sign('=')] => {
                writer.assign(&format!("mpc.{key}"), line, &statement[5..])?
            }
            [Word(name), Sign('='), ..] => writer.assign(name, line, &statement[2..])?,
            _ => return Err(not_data(line)),
        }
    }
    Ok(writer.text)
}

fn not_data(line: u32) -> Refusal {
    Refusal::new(line, "this statement does more than give a table or a number", SAVE_PLAIN)
}

/// A statement ends with its line, unless a bracket is open.
fn statements(text: &str) -> Reading<Vec<Vec<(Token<'_>, u32)>>> {
    let (mut statements, mut tokens) = (Vec::new(), Vec::new());
    let (mut rest, mut line, mut depth) = (text, 1, 0);
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        match first {
            '#' => length = rest.find('\n').unwrap_or(rest.len()),
            '\\' => length = rest.find('\n').map_or(rest.len(), |end| end + 1),
            '\n' | ';' if depth == 0 => statements.extend((!tokens.is_empty()).then(|| std::mem::take(&mut tokens))),
            '"' | '\'' => {
                let quote = if rest.starts_with("\"\"\"") || rest.starts_with("'''") { &rest[..3] } else { &rest[..1] };
                let Some((inner, _)) = rest[quote.len()..].split_once(quote) else {
                    return Err(Refusal::new(line, "this quote is never closed", "close it, or remove it"));
                };
                tokens.push((Text(inner), line));
                length = inner.len() + 2 * quote.len();
            }
            'r' if rest[1..].starts_with(['"', '\'']) => {}
            _ if first.is_whitespace() => {}
            _ if is_in_word(first) => {
                length = rest.find(|letter| !is_in_word(letter)).unwrap_or(rest.len());
                tokens.push((Word(&rest[..length]), line));
            }
            _ => {
                depth += i32::from("([{".contains(first)) - i32::from(")]}".contains(first));
                tokens.push((Sign(first), line));
            }
        }
        line += rest[..length].matches('\n').count() as u32;
        rest = &rest[length..];
    }
    if let Some(&(_, line)) = tokens.first().filter(|_| depth != 0) {
        return Err(Refusal::new(
            line,
            "the brackets of this statement do not match",
            "the file may have been cut off",
        ));
    }
    statements.extend((!tokens.is_empty()).then_some(tokens));
    Ok(statements)
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_' || letter == '.'
}

struct Writer {
    text: String,
    line: u32,
}

impl Writer {
    fn dictionary(&mut self, entries: &Tokens) -> Reading {
        let mut depth = 0;
        let ends_entry = |&(token, _): &(Token, u32)| {
            depth += i32::from(matches!(token, Sign('(' | '['))) - i32::from(matches!(token, Sign(')' | ']')));
            depth == 0 && token == Sign(',')
        };
        for entry in entries.split(ends_entry) {
            match entry {
                [] => {}
                [(Text(key), line), (Sign(':'), _), value @ ..] => self.assign(&format!("mpc.{key}"), *line, value)?,
                [(_, line), ..] => return Err(not_data(*line)),
            }
        }
        Ok(())
    }

    fn assign(&mut self, name: &str, line: u32, mut value: &Tokens) -> Reading {
        if !name.chars().all(is_in_word) {
            return Err(not_data(line));
        }
        self.write(line, "\n", &format!("{name} = "));
        if let [(Word("array" | "np.array" | "numpy.array"), _), (Sign('('), _), inner @ .., (Sign(')'), _)] = value {
            let end = inner.iter().rposition(|&(token, _)| token == Sign(']')).ok_or_else(|| not_data(line))?;
            let is_plain =
                |&(token, _): &(Token, u32)| matches!(token, Sign(',' | '=') | Word("dtype" | "float" | "np.float64"));
            if !inner[end + 1..].iter().all(is_plain) {
                return Err(not_data(line));
            }
            value = &inner[..=end];
        }
        let is_names = matches!(value, [(Sign('['), _), (Text(_), _), ..]);
        let mut depth = 0;
        for (at, &(token, line)) in value.iter().enumerate() {
            let (before, after) = (value.get(at.wrapping_sub(1)).map(|it| it.0), value.get(at + 1).map(|it| it.0));
            depth += i32::from(token == Sign('['));
            let written = match token {
                Sign('[') if matches!(before, Some(Word(_) | Sign(']' | ')'))) => return Err(not_data(line)),
                Sign('[') if depth == 1 => if is_names { "{" } else { "[" }.into(),
                Sign(']') if depth == 1 => if is_names { "}" } else { "]" }.into(),
                Sign('[' | ']') if depth == 2 => String::new(),
                Sign(',') if after == Some(Sign(']')) => String::new(),
                Sign(',') if before == Some(Sign(']')) => ";".into(),
                Sign('*') if after == Some(Sign('*')) => "^".into(),
                Sign('*') if before == Some(Sign('*')) => String::new(),
                Sign(sign) if "+-*/(),".contains(sign) => sign.into(),
                Word("inf" | "np.inf" | "np.Inf" | "numpy.inf") => "Inf".into(),
                Word(word) if after != Some(Sign('(')) => word.into(),
                Text(text) if !text.contains('\n') => format!("'{}'", text.replace('\'', "''")),
                _ => return Err(not_data(line)),
            };
            depth -= i32::from(token == Sign(']'));
            self.write(line, " ...\n", &written);
        }
        self.text.push(';');
        Ok(())
    }

    /// Gets to `line` by repeating `line_end`.
    fn write(&mut self, line: u32, line_end: &str, text: &str) {
        self.text += &line_end.repeat((line - self.line) as usize);
        self.text += text;
        self.line = line;
    }
}
