//! The columns that say whether a branch is in service.

use crate::formats::builder::{Builder, Reading, Refusal};

const CLOSED: [&str; 8] = ["closed", "close", "normallyclosed", "nc", "inservice", "on", "in", "sectionalizing"];
const OPEN: [&str; 11] =
    ["open", "opened", "normallyopen", "outofservice", "off", "out", "tie", "tieline", "tieswitch", "n/o", "n.o."];
const YES: [&str; 6] = ["1", "1.0", "1,0", "true", "yes", "y"];
const NO: [&str; 6] = ["0", "0.0", "0,0", "false", "no", "n"];

/// Headers under which a yes means in service, and those under which it means open.
const SERVING: [&str; 13] = [
    "status",
    "stat",
    "st",
    "state",
    "inservice",
    "service",
    "closed",
    "active",
    "enabled",
    "online",
    "connected",
    "on",
    "onoff",
];
const OPENING: [&str; 8] =
    ["open", "opened", "normallyopen", "outofservice", "outage", "tie", "disabled", "disconnected"];

/// Words beside those in a header, which by themselves leave open what a yes means.
const SWITCHES: [&str; 2] = ["switch", "breaker"];
const FILLERS: [&str; 7] = ["switch", "breaker", "line", "branch", "br", "initial", "is"];

fn squeezed(text: &str) -> String {
    text.to_lowercase().replace([' ', '_', '-'], "")
}

/// Whether each row is in service, and the columns that say so. A branch is open if any of them has it open.
pub fn of_rows(headers: &[&str], rows: &[(u32, Vec<&str>)], builder: &mut Builder) -> Reading<(Vec<bool>, Vec<usize>)> {
    let (mut states, mut columns) = (vec![true; rows.len()], Vec::new());
    for (column, header) in headers.iter().enumerate() {
        let whole: String =
            header.split(['(', '[']).next().unwrap_or("").to_lowercase().replace(|it: char| !it.is_alphanumeric(), "");
        let mut name = whole.as_str();
        while let Some(shorter) =
            FILLERS.iter().find_map(|filler| name.strip_prefix(filler).or(name.strip_suffix(filler)))
        {
            name = shorter;
        }
        let cells: Vec<String> =
            rows.iter().map(|(_, cells)| squeezed(cells.get(column).copied().unwrap_or(""))).collect();
        let is_among = |cell: &String, words: &[&str]| words.contains(&cell.as_str());
        let yes_serves = if OPENING.contains(&name) { Some(false) } else { SERVING.contains(&name).then_some(true) };
        // Under any header, words such as `open` speak for themselves. `NO` beside `NC` is normally open.
        let has_nc = cells.iter().any(|cell| cell == "nc");
        let is_open = |cell: &String| is_among(cell, &OPEN) || (has_nc && cell == "no");
        if yes_serves.is_none() && !cells.iter().any(is_open) {
            let is_flag = |cell: &String| is_among(cell, &YES) || is_among(cell, &NO);
            if SWITCHES.contains(&whole.as_str()) && cells.iter().all(is_flag) && !rows.is_empty() {
                let done = "every branch is taken as closed; call the column `closed` or `open` to make it count";
                builder.warn(rows[0].0, format!("the column `{header}` does not say which value is open"), done);
            }
            continue;
        }
        // `State` may as well be a part of a country.
        let is_known = |cell: &String| [&CLOSED[..], &OPEN, &YES, &NO].iter().any(|words| is_among(cell, words));
        if !cells.iter().any(is_known) && !["status", "inservice"].contains(&name) {
            continue;
        }
        columns.push(column);
        for ((state, cell), (line, written)) in states.iter_mut().zip(&cells).zip(rows) {
            *state &= match yes_serves {
                _ if is_open(cell) => false,
                Some(serves) if is_among(cell, &YES) => serves,
                Some(serves) if is_among(cell, &NO) => !serves,
                Some(_) if !cell.is_empty() && !is_among(cell, &CLOSED) => {
                    return Err(Refusal::new(
                        *line,
                        format!("`{}` is not a status", written[column]),
                        "give `closed` or `open`",
                    ));
                }
                _ => true,
            };
        }
    }
    Ok((states, columns))
}
