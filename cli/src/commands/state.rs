//! Which state of a model `flow` and `export` are about.

use std::path::PathBuf;

use gridlang_compiler::diagnostic::nearest;
use gridlang_compiler::problem::Problem;
use gridlang_runtime::power_flow::Operated;

use super::plan_file::PlanFile;
use crate::failure::Failure;
use crate::model::Model;
use crate::terminal::{self, paragraph};

#[derive(clap::Args)]
pub struct StateArgs {
    /// Install the units of this plan, and take its `var`s and its dispatch
    #[arg(long, value_name = "FILE")]
    pub plan: Option<PathBuf>,
    /// One of the model's scenarios [default: its first]
    #[arg(long, value_name = "NAME")]
    pub scenario: Option<String>,
}

impl StateArgs {
    /// The position of the scenario in the problem's.
    pub fn scenario(&self, problem: &Problem) -> Result<usize, Failure> {
        let Some(name) = &self.scenario else { return Ok(0) };
        if !problem.declares_scenarios() {
            return Err(Failure::Usage(format!("the model declares no scenarios, so there is no `{name}`")));
        }
        let names = || problem.scenarios.iter().map(|scenario| scenario.name.as_str());
        names().position(|known| known.replace(' ', "") == name.replace(' ', "")).ok_or_else(|| {
            let offered = nearest(name, names()).unwrap_or(&problem.scenarios[0].name);
            Failure::Usage(format!("the model has no scenario `{name}`; one of its names is `{offered}`"))
        })
    }

    /// A model whose states cannot be found fails with [`Failure::NoPlan`].
    pub fn operate<'a>(&self, model: &'a Model) -> Result<Operated<'a>, Failure> {
        let (study, problem) = (&model.study, &model.study.problem);
        let Some(path) = &self.plan else {
            if !Operated::can_lack_plan(problem) {
                return Err(Failure::Usage("the model's dispatch rests on its `var`s; give them with `--plan`".into()));
            }
            return Operated::without_plan(study, None).map_err(Failure::NoPlan);
        };
        let plan = PlanFile::read(path, problem)?;
        // This also finds the dispatch of a plan that has none.
        let checked = gridlang_runtime::verify(study, &plan.point).map_err(|error| plan.refusal(path, error))?;
        if checked.power_flows == 0 && !checked.faults.is_empty() && checked.point == Default::default() {
            return Err(Failure::NoPlan(checked.faults.join(" ")));
        }
        terminal::tell(&checked.faults.iter().map(|fault| paragraph(fault)).collect::<String>());
        Operated::with_plan(study, &checked.point).map_err(Failure::Input)
    }

    /// Words that can follow a verb, such as " in `peak`, with no plan".
    pub fn place(&self, model: &Model, scenario: usize) -> String {
        let problem = &model.study.problem;
        let place = match problem.declares_scenarios() {
            true => format!(" in `{}`", problem.scenarios[scenario].name),
            false => " under the model's operation".into(),
        };
        place + if self.plan.is_none() && model.study.has_decisions() { ", with no plan" } else { "" }
    }
}
