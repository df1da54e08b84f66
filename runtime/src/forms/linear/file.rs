//! The linear form as another solver's user would want it: each decision under its own name, with its own value.

use gridlang_compiler::problem::Problem;
use gridlang_milp::{Column, Program, Row};

use super::Linear;
use super::affine::Affine;

impl Linear {
    /// Takes this form's program, or one that has grown from it. Only the first objective stays.
    pub fn for_file(&self, problem: &Problem, mut program: Program) -> Program {
        program.objectives.truncate(1);
        for (value, var) in self.layout.vars.iter().zip(&problem.vars) {
            show(&mut program, value, &problem.label_in(&var.name, var.scenario));
        }
        for unit in &self.layout.units {
            let device = &problem.devices[unit.slot.device as usize];
            let mut label = format!("{} {}", device.name, problem.site_label(problem.site(unit.slot)));
            for (value, entry) in unit.settings.iter().zip(&device.settings).filter(|(_, it)| !it.range.is_fixed()) {
                show(&mut program, value, &format!("{label} {}", problem.label_in(entry.name, entry.scenario)));
            }
            for &(sees, column) in &unit.channels {
                let wired = format!("{label} sees {}", problem.network[sees].number);
                if column == unit.column { label = wired } else { program.columns[column].name = wired }
            }
            program.columns[unit.column].name = label;
        }
        self.name_states(problem, &mut program);
        for claim in &self.claims {
            let state = if claim.observable { "observable" } else { "unobservable" };
            let (view, bus) = (claim.spot / self.views.buses, &problem.network.buses[claim.spot % self.views.buses]);
            let topology = if view > 0 { format!(" in topology {view}") } else { String::new() };
            program.columns[claim.column].name = format!("{state} {}{topology}", bus.number);
        }
        for column in self.leeway.iter().flat_map(|leeway| leeway.columns()).rev() {
            remove_fixed(&mut program, column);
        }
        program
    }
}

/// Names the column that is this value, or adds one that equals it.
fn show(program: &mut Program, value: &Affine, name: &str) {
    if let Some(column) = value.as_column() {
        program.columns[column].name = name.into();
        return;
    }
    if let Some(&(steps, _)) = value.terms.last() {
        program.columns[steps].name = format!("{name} steps");
    }
    let (least, most) = value.range(program);
    let own = program.add_column(Column { name: name.into(), ..Column::continuous(least, most) });
    let difference = Affine::column(own) - value.clone();
    program.rows.push(Row::between(difference.terms, value.constant, value.constant));
}

/// Moves a fixed column that no objective has into the sides of the rows.
fn remove_fixed(program: &mut Program, fixed: usize) {
    let value = program.columns.remove(fixed).lower;
    for row in &mut program.rows {
        let part: f64 = row.terms.iter().filter(|term| term.0 == fixed).map(|term| term.1 * value).sum();
        row.terms.retain(|term| term.0 != fixed);
        (row.lower, row.upper) = (row.lower - part, row.upper - part);
    }
    let rows = program.rows.iter_mut().flat_map(|row| &mut row.terms);
    for (column, _) in rows.chain(program.objectives.iter_mut().flat_map(|objective| &mut objective.terms)) {
        *column -= usize::from(*column > fixed);
    }
}
