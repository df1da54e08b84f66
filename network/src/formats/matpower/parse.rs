//! MATLAB text to syntax.

use super::SAVE_PLAIN;
use super::scan::Scanner;
use super::syntax::{Action, Expr, MatrixRow, Operator, Place, Program, Statement};
use crate::formats::builder::{Reading, Refusal};

/// Bounds the height of the tree, and so the stack that parsing, running and dropping it take.
const MAX_DEPTH: usize = 100;
/// Bounds the memory of the tree.
const MAX_TERMS: usize = 15_000_000;

pub fn program(text: &str) -> Reading<Program> {
    let mut parser = Parser { scanner: Scanner::new(text), depth: 0, terms: 0, in_row: false };
    parser.skip_separators();
    let outputs = parser.function_head()?;
    let (body, mut closer) = parser.block()?;
    if closer == "end" {
        parser.skip_separators();
        closer = if parser.scanner.peek().is_none() { "" } else { parser.scanner.name().unwrap_or("end") };
    }
    // Later functions run only when called, and a call to one is refused.
    if matches!(closer, "" | "function") {
        return Ok(Program { outputs, body });
    }
    Err(Refusal::new(parser.scanner.line, format!("`{closer}` is out of place here"), "check each `if` and its `end`"))
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    depth: usize,
    terms: usize,
    /// Directly inside `[ ]` or `{ }`, where a blank can separate cells.
    in_row: bool,
}

impl<'a> Parser<'a> {
    fn function_head(&mut self) -> Reading<Vec<String>> {
        let mut ahead = self.scanner;
        if ahead.name() != Some("function") {
            return Ok(Vec::new());
        }
        self.scanner = ahead;
        let outputs = if self.eat("[") { self.names("]")? } else { vec![self.name()?] };
        self.expect("=")?;
        // People name the function after the file, dashes and all, and MATLAB goes by the file's name.
        self.scanner.skip_blanks();
        let named = |next: &char| next.is_alphanumeric() || "_-.".contains(*next);
        let function: String = self.scanner.rest().chars().take_while(named).collect();
        self.scanner.eat(&function);
        if self.eat("(") {
            self.names(")")?;
        }
        Ok(outputs)
    }

    /// Statements up to a closing keyword, which is returned, or "" at the end of the file.
    fn block(&mut self) -> Reading<(Vec<Statement>, &'a str)> {
        self.descend()?;
        let mut body = Vec::new();
        let closer = loop {
            self.skip_separators();
            if self.scanner.peek().is_none() {
                break "";
            }
            let start = self.scanner;
            let action = match self.scanner.name() {
                Some("end" | "endif" | "endfor" | "endfunction") => break "end",
                Some(closer @ ("else" | "elseif" | "function")) => break closer,
                Some("if") => self.conditional()?,
                Some("for") => self.repetition()?,
                Some("return") => Action::Return,
                Some(word @ ("while" | "switch" | "try" | "global" | "break" | "continue")) => {
                    return Err(Refusal::new(start.line, format!("cannot evaluate `{word}`"), SAVE_PLAIN));
                }
                Some("format" | "close" | "warning" | "clear" | "clearvars") if self.skip_words() => continue,
                _ => {
                    self.scanner = start;
                    self.simple_statement()?
                }
            };
            self.scanner.skip_blanks();
            if !matches!(self.scanner.peek(), None | Some(b';' | b',' | b'\n')) {
                return Err(self.scanner.unexpected());
            }
            body.push(Statement { line: start.line, action });
        };
        self.depth -= 1;
        Ok((body, closer))
    }

    /// Skips the bare words of a command such as `format long`, if they are all that the statement has.
    fn skip_words(&mut self) -> bool {
        self.scanner.skip_blanks();
        while self.scanner.name().is_some() {
            self.scanner.skip_blanks();
        }
        matches!(self.scanner.peek(), None | Some(b';' | b',' | b'\n'))
    }

    fn conditional(&mut self) -> Reading<Action> {
        let line = self.scanner.line;
        let mut arms = Vec::new();
        let mut condition = self.expression(0)?;
        loop {
            let (body, closer) = self.block()?;
            arms.push((condition, body));
            condition = match closer {
                "end" => return Ok(Action::If(arms)),
                "elseif" => self.expression(0)?,
                "else" => Expr::Number(1.0),
                _ => return Err(Refusal::new(line, "this `if` has no `end`", "the file may have been cut off")),
            };
        }
    }

    fn repetition(&mut self) -> Reading<Action> {
        let line = self.scanner.line;
        let name = self.name()?;
        self.expect("=")?;
        let values = self.expression(0)?;
        match self.block()? {
            (body, "end") => Ok(Action::For(name, values, body)),
            _ => Err(Refusal::new(line, "this `for` has no `end`", "the file may have been cut off")),
        }
    }

    fn simple_statement(&mut self) -> Reading<Action> {
        if self.eat("[") {
            let names = self.names("]")?;
            self.expect("=")?;
            let function = self.name()?;
            if self.eat("(") && !self.eat(")") {
                return Err(Refusal::new(self.scanner.line, format!("cannot evaluate `{function}`"), SAVE_PLAIN));
            }
            return Ok(Action::Unpack(names, function));
        }
        match self.expression(0)? {
            Expr::Place(place) if self.eat("=") => Ok(Action::Assign(*place, self.expression(0)?)),
            expression => Ok(Action::Evaluate(expression)),
        }
    }

    fn expression(&mut self, weakest: u8) -> Reading<Expr> {
        let depth = self.depth;
        self.descend()?;
        let mut left = self.operand()?;
        while let Some(operator) = self.operator(weakest) {
            self.descend()?;
            let tighter = operator.precedence() + 1;
            let right = self.expression(tighter)?;
            left = match operator {
                Operator::Colon if self.operator(operator.precedence()).is_some() => {
                    Expr::Range(Box::new([left, right, self.expression(tighter)?]))
                }
                Operator::Colon => Expr::Range(Box::new([left, Expr::Number(1.0), right])),
                _ => Expr::Binary(operator, Box::new([left, right])),
            };
        }
        self.depth = depth;
        Ok(left)
    }

    fn operator(&mut self, weakest: u8) -> Option<Operator> {
        let mut ahead = self.scanner;
        let blank_before = ahead.skip_blanks();
        if matches!(ahead.peek()?, b'0'..=b'9' | b';') {
            return None;
        }
        let &(_, operator) = Operator::SPELLINGS.iter().find(|(spelling, _)| ahead.eat(spelling))?;
        // `[1 -2]` has two cells, and `[1 - 2]` one.
        let is_sign = matches!(operator, Operator::Add | Operator::Subtract) && blank_before && !ahead.skip_blanks();
        if operator.precedence() < weakest || (self.in_row && is_sign) {
            return None;
        }
        self.scanner = ahead;
        Some(operator)
    }

    fn operand(&mut self) -> Reading<Expr> {
        self.scanner.skip_blanks();
        let operand = match self.scanner.peek() {
            Some(b'0'..=b'9' | b'.') => Expr::Number(self.scanner.number()?),
            Some(b'\'') => Expr::Text(self.scanner.quoted("'")?.into()),
            Some(b'"') => Expr::Text(self.scanner.quoted("\"")?.into()),
            _ if self.scanner.eat("-") => match self.expression(Operator::SIGN_PRECEDENCE)? {
                Expr::Number(value) => Expr::Number(-value),
                negated => Expr::Binary(Operator::Multiply, Box::new([Expr::Number(-1.0), negated])),
            },
            _ if self.scanner.eat("+") => self.expression(Operator::SIGN_PRECEDENCE)?,
            _ if self.scanner.eat("~") || self.scanner.eat("!") => {
                Expr::Not(Box::new(self.expression(Operator::SIGN_PRECEDENCE)?))
            }
            _ if self.scanner.eat("[") => Expr::Matrix(self.rows("]")?),
            _ if self.scanner.eat("{") => Expr::Cells(self.rows("}")?),
            _ if self.scanner.eat("(") => {
                let in_row = std::mem::replace(&mut self.in_row, false);
                let inner = self.expression(0)?;
                self.expect(")")?;
                self.in_row = in_row;
                inner
            }
            _ => self.place()?,
        };
        let transposed = self.scanner.eat("'") || self.scanner.eat(".'");
        Ok(if transposed { Expr::Transpose(Box::new(operand)) } else { operand })
    }

    fn place(&mut self) -> Reading<Expr> {
        let name = self.name()?;
        if name == "end" {
            return Ok(Expr::End);
        }
        let opens = if self.in_row { self.scanner.eat("(") } else { self.eat("(") };
        let arguments = if opens { Some(self.arguments()?) } else { None };
        Ok(Expr::Place(Box::new(Place { name, arguments })))
    }

    fn arguments(&mut self) -> Reading<Vec<Expr>> {
        let in_row = std::mem::replace(&mut self.in_row, false);
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() {
                self.expect(",")?;
            }
            self.count_term()?;
            arguments.push(if self.eat(":") { Expr::All } else { self.expression(0)? });
        }
        self.in_row = in_row;
        Ok(arguments)
    }

    fn rows(&mut self, closer: &str) -> Reading<Box<[MatrixRow]>> {
        let in_row = std::mem::replace(&mut self.in_row, true);
        let opened = self.scanner.line;
        let mut rows = Vec::new();
        let mut row = MatrixRow { line: opened, cells: Vec::new() };
        let mut separated = true;
        loop {
            separated |= self.scanner.skip_blanks();
            let closed = self.scanner.eat(closer);
            if closed || self.scanner.eat(";") || self.scanner.eat("\n") {
                if !row.cells.is_empty() {
                    rows.push(MatrixRow { line: row.line, cells: row.cells.drain(..).collect() });
                }
                if closed {
                    self.in_row = in_row;
                    return Ok(rows.into());
                }
                separated = true;
            } else if self.scanner.peek().is_none() {
                let message = format!("the file ends inside the table that opens on line {opened}");
                return Err(Refusal::new(row.line, message, format!("it was cut off, or a `{closer}` is missing")));
            } else if !row.cells.is_empty() && self.scanner.eat(",") {
                separated = true;
            } else if separated {
                if row.cells.is_empty() {
                    row.line = self.scanner.line;
                }
                row.cells.push(self.expression(0)?);
                separated = false;
            } else {
                return Err(self.scanner.unexpected());
            }
        }
    }

    fn names(&mut self, closer: &str) -> Reading<Vec<String>> {
        let mut names = Vec::new();
        while !self.eat(closer) {
            self.count_term()?;
            names.push(if self.eat("~") { "~".into() } else { self.name()? });
            self.eat(",");
        }
        Ok(names)
    }

    fn name(&mut self) -> Reading<String> {
        self.scanner.skip_blanks();
        self.scanner.name().map(String::from).ok_or_else(|| self.scanner.unexpected())
    }

    fn eat(&mut self, expected: &str) -> bool {
        self.scanner.skip_blanks();
        self.scanner.eat(expected)
    }

    fn expect(&mut self, expected: &str) -> Reading {
        if self.eat(expected) { Ok(()) } else { Err(self.scanner.unexpected()) }
    }

    fn skip_separators(&mut self) {
        while self.eat(";") || self.eat(",") || self.eat("\n") {}
    }

    fn descend(&mut self) -> Reading {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let message = format!("this nests or chains deeper than the limit of {MAX_DEPTH} levels");
            return Err(Refusal::new(self.scanner.line, message, SAVE_PLAIN));
        }
        self.count_term()
    }

    fn count_term(&mut self) -> Reading {
        self.terms += 1;
        if self.terms > MAX_TERMS {
            let message = format!("the file has more than the limit of {MAX_TERMS} terms");
            return Err(Refusal::new(self.scanner.line, message, "save the network without its results"));
        }
        Ok(())
    }
}
