//! LP and MPS files. Each holds the first objective only.

use rustc_hash::FxHashSet;

use crate::program::{Column, Objective, Program, Sense, merge_terms};

const OBJSENSE_NOTE: &str =
    "This is a maximum. HiGHS reads that from OBJSENSE. CBC ignores it, and needs the flag -max.
GLPK refuses it: delete its two lines, and give the flag --max.";

/// Words that some reader of LP files takes for its own.
const KEYWORDS: &str = "bin binaries binary bound bounds end free gen general generals int integer integers max maximise \
    maximize maximum min minimise minimize minimum semi semis sos st subject such marker";

/// The program in CPLEX's LP format, under a comment.
pub fn write_lp(program: &Program, comment: &str) -> String {
    let program = &with_constant_as_column(program);
    let File { objective, columns, rows } = File::new(program);
    let sum = |terms: &[(usize, f64)]| {
        let mut text = String::new();
        for (at, &(column, coefficient)) in terms.iter().enumerate() {
            text += if at > 0 && at % 6 == 0 { "\n   " } else { " " };
            text += &format!(
                "{} {} {}",
                if coefficient < 0.0 { '-' } else { '+' },
                number(coefficient.abs()),
                columns[column]
            );
        }
        match columns.first() {
            Some(first) if terms.is_empty() => format!(" 0 {first}"),
            _ => text,
        }
    };
    let mut lines: Vec<String> = comment.lines().map(|line| format!("\\ {line}")).collect();
    lines.push(if objective.sense == Sense::Minimize { "Minimize" } else { "Maximize" }.into());
    lines.push(format!(" objective:{}", sum(&objective.terms)));
    lines.push("Subject To".into());
    lines.extend(
        rows.iter().map(|row| format!(" {}:{} {} {}", row.name, sum(&row.terms), row.sign.0, number(row.side))),
    );
    lines.push("Bounds".into());
    let named = || program.columns.iter().zip(&columns);
    for (column, name) in named() {
        let upper = if column.upper.is_finite() { number(column.upper) } else { "+inf".into() };
        lines.push(format!(" {} <= {name} <= {upper}", number(column.lower)));
    }
    lines.push("Generals".into());
    lines.extend(named().filter(|(column, _)| column.integer).map(|(_, name)| format!(" {name}")));
    lines.push("End\n".into());
    lines.join("\n")
}

/// The program in free MPS format, under a comment.
pub fn write_mps(program: &Program, comment: &str) -> String {
    let program = &with_constant_as_column(program);
    let File { objective, columns, rows } = File::new(program);
    let mut lines: Vec<String> = comment.lines().map(|line| format!("* {line}")).collect();
    if objective.sense == Sense::Maximize {
        lines.extend(OBJSENSE_NOTE.lines().map(|line| format!("* {line}")));
    }
    // Without the last word, CBC guesses at the format line by line.
    lines.push("NAME program FREE".into());
    if objective.sense == Sense::Maximize {
        lines.push("OBJSENSE\n    MAX".into());
    }
    lines.push("ROWS\n N objective".into());
    lines.extend(rows.iter().map(|row| format!(" {} {}", row.sign.1, row.name)));

    let mut entries = vec![vec![("objective", 0.0)]; columns.len()];
    for &(column, coefficient) in &objective.terms {
        entries[column][0].1 = coefficient;
    }
    for row in &rows {
        for &(column, coefficient) in &row.terms {
            entries[column].push((&row.name, coefficient));
        }
    }
    lines.push("COLUMNS".into());
    let marker = |integer| format!("    marker 'MARKER' '{}'", if integer { "INTORG" } else { "INTEND" });
    let mut among_integers = false;
    for ((column, name), entries) in program.columns.iter().zip(&columns).zip(entries) {
        if std::mem::replace(&mut among_integers, column.integer) != column.integer {
            lines.push(marker(column.integer));
        }
        lines.extend(entries.iter().map(|(row, coefficient)| format!("    {name} {row} {}", number(*coefficient))));
    }
    lines.extend(among_integers.then(|| marker(false)));

    lines.push("RHS".into());
    lines.extend(rows.iter().map(|row| format!("    rhs {} {}", row.name, number(row.side))));
    lines.push("BOUNDS".into());
    for (column, name) in program.columns.iter().zip(&columns) {
        for (bound, finite, infinite) in [(column.lower, "LO", "MI"), (column.upper, "UP", "PL")] {
            lines.push(match bound.is_finite() {
                true => format!(" {finite} bound {name} {}", number(bound)),
                false => format!(" {infinite} bound {name}"),
            });
        }
    }
    lines.push("ENDATA\n".into());
    lines.join("\n")
}

/// Readers disagree on a constant in the objective, and all agree on a fixed column. GLPK also insists on a row.
fn with_constant_as_column(program: &Program) -> Program {
    let mut program = program.clone();
    let constant = program.objectives.first_mut().map_or(0.0, |objective| std::mem::take(&mut objective.constant));
    if constant == 0.0 && !program.rows.is_empty() {
        return program;
    }
    let one = program.add_column(Column { name: "constant".into(), ..Column::continuous(1.0, 1.0) });
    if let Some(objective) = program.objectives.first_mut() {
        objective.terms.push((one, constant));
    }
    if program.rows.is_empty() {
        program.rows.push(crate::Row::at_least(vec![(one, 1.0)], 1.0));
    }
    program
}

/// In full, and with an exponent where that would take more digits than a reader allows.
fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) { (value + 0.0).to_string() } else { format!("{value:e}") }
}

/// What both formats need: legal names, merged terms, and rows with one side each.
struct File {
    objective: Objective,
    columns: Vec<String>,
    rows: Vec<FileRow>,
}

struct FileRow {
    name: String,
    terms: Vec<(usize, f64)>,
    /// As LP and as MPS write it.
    sign: (&'static str, char),
    side: f64,
}

impl File {
    fn new(program: &Program) -> File {
        let merged = |terms: &[(usize, f64)]| {
            let mut merged = Vec::new();
            merge_terms(terms, &mut merged);
            merged
        };
        let mut taken = FxHashSet::from_iter(["objective".to_owned()]);
        let mut columns = vec![String::new(); program.columns.len()];
        // Columns with a name come first, so that a made-up name never takes theirs.
        for is_named in [true, false] {
            for (at, column) in program.columns.iter().enumerate().filter(|(_, it)| it.name.is_empty() != is_named) {
                columns[at] = legal_name(&column.name, 'x', at, &mut taken);
            }
        }
        let mut rows = Vec::new();
        for row in &program.rows {
            let sides = match row.lower == row.upper {
                true => vec![(("=", 'E'), row.lower)],
                false => vec![((">=", 'G'), row.lower), (("<=", 'L'), row.upper)],
            };
            for (sign, side) in sides.into_iter().filter(|(_, side)| side.is_finite()) {
                let name = legal_name(&row.name, 'r', rows.len(), &mut taken);
                rows.push(FileRow { name, terms: merged(&row.terms), sign, side: side + 0.0 });
            }
        }
        let objective = match program.objectives.first() {
            Some(first) => Objective { terms: merged(&first.terms), ..*first },
            None => Objective::minimize(Vec::new()),
        };
        File { objective, columns, rows }
    }
}

/// A name that no reader takes for a number or a keyword, and that is not yet taken.
fn legal_name(wanted: &str, prefix: char, position: usize, taken: &mut FxHashSet<String>) -> String {
    let words: Vec<_> =
        wanted.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty()).collect();
    let mut name = words.join("_");
    let lower = name.to_ascii_lowercase();
    if name.is_empty() {
        name = format!("{prefix}{position}");
    } else if name.starts_with(|c: char| c.is_ascii_digit()) || lower.starts_with("inf") || lower.starts_with("nan") {
        name = format!("{prefix}_{name}");
    } else if KEYWORDS.split_whitespace().any(|keyword| keyword == lower) {
        name.push('_');
    }
    while !taken.insert(name.clone()) {
        name = format!("{name}_{position}");
    }
    name
}
