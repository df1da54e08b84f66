//! The linear form in words, and as a file for other solvers.

use gridlang_compiler::diagnostic::counted;
use gridlang_milp::{Program, reduction, write_lp, write_mps};

use super::prover::Prover;
use super::{dc, stacking_note};
use crate::forms::linear::Relaxation;
use crate::obstacle::Obstacle;
use crate::search::{Budget, Search};
use crate::study::Study;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileFormat {
    Lp,
    Mps,
}

/// Sentences on the size of the integer program, before and after presolve.
pub fn describe(study: &Study) -> Result<Vec<String>, Obstacle> {
    let first = study.is_dc().then(|| dc::first_form(study)).transpose()?;
    let relaxation = Relaxation::new(&study.problem, first.as_ref().map_or_else(|| study.linear(), Ok)?);
    let program = &relaxation.program;
    let whole = program.columns.iter().filter(|column| column.integer).count();
    let (columns, rows) = (counted(program.columns.len(), "column"), counted(program.rows.len(), "row"));
    let mut sentences = vec![format!("The linear form has {columns} ({whole} integer) and {rows}.")];
    if relaxation.is_lazy() {
        sentences
            .push("It starts with the small forts, and gains a row for each other fort that a plan misses.".into());
    }
    if let Some(linear) = &first {
        let later = study.problem.scenarios.len() - linear.scenario_count();
        sentences.extend(
            (later > 0).then(|| format!("It leaves out {} until a plan breaks one.", counted(later, "scenario"))),
        );
        sentences
            .extend(linear.has_curves().then(|| "It gains tangents to its convex terms as they are needed.".into()));
        sentences.extend(linear.assumption());
    }
    let components = reduction(program).components;
    sentences.push(match components.first() {
        None => "Presolve leaves nothing to search.".into(),
        Some(largest) => format!(
            "Presolve leaves {}, of at most {} and {}.",
            counted(components.len(), "component"),
            counted(largest.columns, "column"),
            counted(components.iter().map(|size| size.rows).max().unwrap_or(0), "row"),
        ),
    });
    Ok(sentences)
}

/// The integer program for the first objective, with the forts and tangents that its proof needs within the budget.
pub fn write(study: &Study, format: FileFormat, budget: &Budget) -> Result<String, Obstacle> {
    let (program, comment) = if study.is_dc() { dc::for_file(study, budget)? } else { with_forts(study, budget)? };
    Ok(match format {
        FileFormat::Lp => write_lp(&program, &comment),
        FileFormat::Mps => write_mps(&program, &comment),
    })
}

fn with_forts(study: &Study, budget: &Budget) -> Result<(Program, String), Obstacle> {
    let (problem, linear) = (&study.problem, study.linear()?);
    let mut search = Search::new(study, budget.clone(), 0);
    let mut prover = Prover::new(&mut search, linear);
    let comment = match prover.relaxation.may_lack_rows().then(|| prover.is_proved(problem.objectives.len().min(1))) {
        None => "The model's first objective and all its constraints.",
        Some(false) => {
            "The model's first objective, with the forts found before the solve stopped.\n\
             Its optimal value is a bound on the model's, and its optima may be unobservable."
        }
        Some(true) => {
            "The model's first objective, with the forts that a solve needed.\n\
             It has the same optimal value, but its other optima may be unobservable."
        }
    };
    let comment = [comment.to_owned()].into_iter().chain(stacking_note(problem)).collect::<Vec<_>>().join("\n");
    Ok((linear.for_file(problem, prover.relaxation.program), comment))
}
