//! Reads a plan: a saved result, JSON written by hand, a table, or a plain list of sites.

use std::path::Path;

use gridlang_compiler::problem::Problem;
use gridlang_runtime::PlanError;
use gridlang_runtime::outcome::{FORMAT, Placement, Point};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::plan_table;
use crate::failure::Failure;
use crate::files;

#[derive(Default)]
pub struct PlanFile {
    pub point: Point,
    /// The line of each placement.
    pub lines: Vec<usize>,
}

/// A line, and what is wrong there.
pub type Fault = (usize, String);

#[derive(Deserialize)]
struct Outline<'a> {
    format: Option<u32>,
    #[serde(borrow)]
    placements: Option<Vec<&'a RawValue>>,
}

impl PlanFile {
    pub fn read(path: &Path, problem: &Problem) -> Result<PlanFile, Failure> {
        let text = &files::read(path)?.text;
        let plan = plan_table::read(text, problem).unwrap_or_else(|| parse(text));
        plan.map_err(|fault| located(path, fault))
    }

    /// Why the plan does not fit the model, at its line.
    pub fn refusal(&self, path: &Path, error: PlanError) -> Failure {
        located(path, (error.placement.map_or(1, |index| self.lines[index]), error.message))
    }
}

fn located(path: &Path, (line, message): Fault) -> Failure {
    Failure::Input(format!("{}:{line}: {message}", path.display()))
}

fn parse(text: &str) -> Result<PlanFile, Fault> {
    // Only JSON has quotes, so `{2, 6}` and `[2, 6]` are lists of sites.
    let code = || text.lines().map(|line| line.split('#').next().unwrap_or(""));
    if !code().any(|line| line.contains('"')) {
        return parse_sites(code());
    }
    let fault = |error: serde_json::Error| (error.line().max(1), format!("this is no plan: {error}"));
    let (point, placements) = if text.trim_start().starts_with('[') {
        (
            Point { placements: serde_json::from_str(text).map_err(fault)?, ..Point::default() },
            serde_json::from_str(text).map_err(fault)?,
        )
    } else {
        let (outline, point): (Outline, Point) =
            (serde_json::from_str(text).map_err(fault)?, serde_json::from_str(text).map_err(fault)?);
        if let Some(format) = outline.format.filter(|&format| format > FORMAT) {
            return Err((1, format!("this result is in format {format}, which needs a newer `grid`")));
        }
        if outline.placements.is_none()
            && point.values.is_empty()
            && point.vars.is_empty()
            && point.scenarios.is_empty()
        {
            return Err((1, "this is no plan: it has no `placements`, `values` or `vars`".into()));
        }
        (point, outline.placements.unwrap_or_default())
    };
    let line_ends: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let line =
        |raw: &&RawValue| line_ends.partition_point(|&end| end < raw.get().as_ptr().addr() - text.as_ptr().addr()) + 1;
    Ok(PlanFile { point, lines: placements.iter().map(line).collect() })
}

fn parse_sites<'a>(lines: impl Iterator<Item = &'a str>) -> Result<PlanFile, Fault> {
    let mut plan = PlanFile::default();
    for (number, line) in (1..).zip(lines) {
        for word in line.split(|c: char| c.is_whitespace() || ",;[]{}".contains(c)).filter(|word| !word.is_empty()) {
            plan.point.placements.push(parse_site(word).map_err(|message| (number, message))?);
            plan.lines.push(number);
        }
    }
    Ok(plan)
}

pub fn parse_site(word: &str) -> Result<Placement, String> {
    let numbers = word
        .replacen("--", ":", 1)
        .split(':')
        .map(|number| number.strip_suffix(".0").unwrap_or(number).parse())
        .collect::<Result<Vec<u32>, _>>()
        .unwrap_or_default();
    match numbers[..] {
        [bus] => Ok(Placement { bus: Some(bus), ..Placement::default() }),
        [_, _] | [_, _, _] if word.contains("--") => Ok(Placement { branch: Some(numbers), ..Placement::default() }),
        _ => Err(format!("`{word}` is neither a bus number nor a branch such as `2--5`")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_and_json_give_the_same_sites_with_their_lines() {
        let list = parse("# from \"the\" paper\n2,\n1--5:2").unwrap();
        let json = parse("{\"placements\": [\n{\"bus\": 2},\n{\"branch\": [1, 5, 2]}]}").unwrap();
        assert_eq!(list.point, json.point);
        assert_eq!((list.lines, json.lines), (vec![2, 3], vec![2, 3]));
    }

    #[test]
    fn other_json_is_refused() {
        assert!(parse("{\"sites\": [2, 6]}").is_err());
        assert_eq!(parse("2\nsix").err().unwrap().0, 2);
    }
}
