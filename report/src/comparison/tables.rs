//! A comparison's statistics as tables: several for a reader, and two for a spreadsheet.

use gridlang_compiler::diagnostic::{counted, join_words};
use gridlang_compiler::units::rounded;
use gridlang_runtime::outcome::{Outcome, Status, Stop};
use gridlang_runtime::solvers;
use itertools::Itertools;

use super::analysis::{Duel, is_refuted, is_same};
use super::fronts::{CORNER, FrontFigures, Fronts};
use super::{Analysis, Standing};
use crate::plan::status_word;
use crate::statistics::{FEWEST_FOR_NORMALITY, FEWEST_FOR_RANKS, FEWEST_FOR_WEIBULL, Summary};
use crate::table::{Cell, Table, with_unit};

/// The p-value below which a difference is called one.
const SIGNIFICANT: f64 = 0.05;

type Cells = Vec<(String, Cell)>;

fn cells<const N: usize>(pairs: [(&str, Cell); N]) -> Cells {
    pairs.map(|(heading, cell)| (heading.to_owned(), cell)).into()
}

fn verdict(duel: &Duel) -> String {
    let (leader, work) =
        if duel.test.first_wins > 0.5 { (duel.first, duel.work_ratio) } else { (duel.second, duel.work_ratio.recip()) };
    match (duel.holm_p_value < SIGNIFICANT, duel.equal_work) {
        (true, true) => leader.into(),
        (true, false) if work.is_normal() => format!("{leader}, with {} times the evaluations", rounded(work, 2)),
        (true, false) => format!("{leader}, on unequal work"),
        (false, true) => "neither".into(),
        (false, false) => "neither, on unequal work".into(),
    }
}

impl Analysis<'_> {
    pub fn tables(&self) -> Vec<Table> {
        let mut tables = match &self.joint_front {
            Some(joint) => vec![self.fronts(joint.points.len())],
            None => vec![self.results(), self.closeness()],
        };
        tables[0].notes.extend(self.caveats());
        tables.extend([self.first_feasible(), self.duels()]);
        let is_telling = |(at, table): &(usize, Table)| *at == 0 || !table.rows.is_empty() || !table.notes.is_empty();
        tables.into_iter().enumerate().filter(is_telling).map(|(_, table)| table).collect()
    }

    fn reference_word(&self) -> &'static str {
        if self.reference.as_ref().is_some_and(|reference| reference.proved) { "optimum" } else { "best known" }
    }

    fn results(&self) -> Table {
        let goals = &self.study.objectives;
        let title = goals.first().map_or("Feasible plans".into(), |goal| {
            format!("{} {}", if goal.maximize { "Maximising" } else { "Minimising" }, with_unit(&goal.name, &goal.unit))
        });
        let mut table = Table::of(title, &self.solvers, |it| {
            let mut row = cells([
                ("solver", Cell::text(it.solver)),
                ("runs", Cell::count(it.runs.len())),
                ("feasible", Cell::count(it.feasible)),
            ]);
            if let Some(goal) = goals.first() {
                let of = |figure: fn(Summary) -> f64| Cell::number(it.objective.map(figure));
                let (least, most) = (of(|it| it.minimum), of(|it| it.maximum));
                let (best, worst) = if goal.maximize { (most, least) } else { (least, most) };
                row.extend(cells([("best", best), ("median", of(|it| it.median)), ("mean", of(|it| it.mean))]));
                row.extend(cells([
                    ("worst", worst),
                    ("deviation", Cell::rough(it.objective.and_then(|it| it.deviation))),
                ]));
                for (rank, goal) in goals.iter().enumerate().skip(1) {
                    let value = it.best.and_then(|run| run.objectives.get(rank)?.value);
                    row.push((format!("best's {}", with_unit(&goal.name, &goal.unit)), Cell::number(value)));
                }
                row.push((format!("at {}", self.reference_word()), Cell::count(it.at_reference)));
                row.push(("mean gap".into(), Cell::share(it.gap)));
                if self.solvers.iter().any(|it| it.gap_to_bound.is_some()) {
                    row.push(("to bound".into(), Cell::share(it.gap_to_bound)));
                }
            }
            row.push(("seconds".into(), Cell::rough(it.mean_seconds)));
            row
        });
        table.notes.extend(self.reference_note());
        table
    }

    fn fronts(&self, joint_points: usize) -> Table {
        let names = join_words(self.study.objectives.iter().map(|goal| goal.name.clone()).collect(), "and");
        let mut table = Table::of(format!("Fronts of {names}"), &self.solvers, |it| {
            let of = |measure: fn(&Fronts) -> Option<Summary>| it.fronts.as_ref().and_then(measure);
            let volume = |figure: fn(Summary) -> f64| Cell::fixed(of(|it| it.hypervolume).map(figure));
            cells([
                ("solver", Cell::text(it.solver)),
                ("runs", Cell::count(it.runs.len())),
                ("feasible", Cell::count(it.feasible)),
                ("points", Cell::number(of(|it| it.points).map(|it| it.median))),
                ("hypervolume", volume(|it| it.median)),
                ("best", volume(|it| it.maximum)),
                ("worst", volume(|it| it.minimum)),
                ("GD", Cell::fixed(of(|it| it.gd).map(|it| it.median))),
                ("IGD", Cell::fixed(of(|it| it.igd).map(|it| it.median))),
                ("evaluations", Cell::number(it.mean_evaluations.round())),
                ("seconds", Cell::rough(it.mean_seconds)),
            ])
        });
        table.notes.push(format!(
            "The joint front of all runs has {}, and each objective is scaled to run from 0 to 1 on it. The hypervolume \
             is measured up to {CORNER}, and more is better. GD is the mean distance to the joint front and IGD that from \
             it, and less is better. These three and the points are medians.",
            counted(joint_points, "point")
        ));
        table
    }

    /// What a reader must know before trusting any of the tables.
    fn caveats(&self) -> Vec<String> {
        let mut notes = Vec::from_iter(self.unequal_work());
        let stopped = |it: &&Standing| it.runs.iter().any(|run| run.stopped == Some(Stop::TimeLimit));
        let timed = self.solvers.iter().filter(stopped).map(|it| it.solver).join(", ");
        notes.extend(
            (!timed.is_empty()).then(|| format!("A time limit ended runs of {timed}, so they may not repeat.")),
        );
        let is_cut_short = |run: &&Outcome| run.solver == "conic" && run.stopped == Some(Stop::Evaluations);
        if self.solvers.iter().any(|it| it.runs.iter().any(is_cut_short)) {
            notes.push("`--evaluations` ended `conic` before it had a proof. With more it may find one.".into());
        }
        let is_published = |name: &&str| solvers::find(name).is_some_and(|solver| solver.is_published);
        let published = self.solvers.iter().map(|it| it.solver).filter(is_published).join(" ");
        notes.extend((!published.is_empty()).then(|| {
            format!("The manual's \"Departures from the papers\" applies, and `grid explain {published}` prints it.")
        }));
        if let Some(shard) = self.study.design.shard {
            notes.push(format!("This is shard {shard} alone. `grid report` joins the shards."));
        }
        if self.missing_runs > 0 {
            notes.push(format!("The comparison is not complete: {} of its runs are missing.", self.missing_runs));
        }
        notes
    }

    fn unequal_work(&self) -> Option<String> {
        let searchers = self.solvers.iter().filter(|it| it.is_random && it.mean_evaluations > 0.0).collect_vec();
        if searchers.iter().tuple_combinations().all(|(one, other)| one.works_as_much_as(other)) {
            return None;
        }
        let spent = searchers.iter().map(|it| format!("{} {}", it.solver, it.mean_evaluations.round())).join(", ");
        let remedy = match self.study.design.limits.evaluations {
            None => "`--evaluations N` gives each the same",
            Some(_) => "A `solver` block, a time limit or having nothing left to try ended some before the budget",
        };
        Some(format!("The work is unequal, in evaluations a run: {spent}. {remedy}."))
    }

    pub(crate) fn reference_note(&self) -> Option<String> {
        let Some(reference) = &self.reference else {
            let mut runs = self.solvers.iter().flat_map(|it| &it.runs);
            let is_proved = runs.any(|run| run.status == Status::Infeasible);
            let note = if is_proved { "It is proved that no plan meets" } else { "No run found a plan that meets" };
            return (!self.solvers.is_empty()).then(|| format!("{note} every constraint."));
        };
        let values = self.study.objectives.iter().zip(&reference.objectives);
        let named = values.map(|(goal, &value)| format!("{} = {} {}", goal.name, rounded(value, 6), goal.unit));
        let named = named.map(|text| text.trim_end().to_owned()).reduce(|all, next| format!("{all}, {next}"))?;
        let is_denied = |it: &&Standing| it.runs.iter().any(|run| is_refuted(run, &reference.objectives));
        if let Some(denied) = self.solvers.iter().find(is_denied) {
            let solver = denied.solver;
            return Some(format!("Gaps are to {named}. It beats what `{solver}` claimed, so that claim is dropped."));
        }
        let is_all_proved = self.solvers.iter().flat_map(|it| &it.runs).any(|run| run.status == Status::Optimal);
        Some(match reference.bound {
            Some(bound) if is_all_proved && !is_same(bound, reference.objectives[0]) => {
                format!("Gaps are to a proved optimum: {named}. No plan is better than {}.", rounded(bound, 6))
            }
            _ if is_all_proved => format!("Gaps are to a proved optimum: {named}."),
            _ if reference.proved => format!("Gaps are to {named}, of which the first is proved optimal."),
            Some(bound) => {
                format!("Gaps are to the best known plan, {named}, and to the proved bound of {}.", rounded(bound, 6))
            }
            None => format!("Gaps are to the best known plan, which is not proved optimal: {named}."),
        })
    }

    fn closeness(&self) -> Table {
        let title = format!("Share of runs near the {}, and the work of a run", self.reference_word());
        let has_flows = self.solvers.iter().any(|it| it.mean_power_flows > 0.0);
        let mut table = Table::of(title, self.solvers.iter().filter(|it| !it.within.is_empty()), |it| {
            let mut row = cells([("solver", Cell::text(it.solver))]);
            row.extend(it.within.iter().map(|band| (format!("within {} %", band.percent), Cell::share(band.share))));
            row.push(("normality p".into(), Cell::p_value(it.objective_normality.map(|test| test.p_value))));
            row.push(("evaluations".into(), Cell::number(it.mean_evaluations.round())));
            row.extend(has_flows.then(|| ("power flows".into(), Cell::number(it.mean_power_flows.round()))));
            row
        });
        let untested = |it: &Standing| !it.within.is_empty() && it.objective_normality.is_none();
        let too_few = format!("Too few feasible runs for a normality test, which needs {FEWEST_FOR_NORMALITY}");
        table.notes.extend(self.naming(&too_few, |it| untested(it) && it.feasible < FEWEST_FOR_NORMALITY));
        let all_equal = "No normality test, since every feasible run has the same value";
        table.notes.extend(self.naming(all_equal, |it| untested(it) && it.feasible >= FEWEST_FOR_NORMALITY));
        table
    }

    fn first_feasible(&self) -> Table {
        let reached = |it: &Standing| it.lifetimes().iter().filter(|run| !run.is_censored).count();
        let searchers = self.solvers.iter().filter(|it| it.is_random && !it.lifetimes().is_empty());
        let mut table = Table::of("Evaluations to the first feasible plan", searchers, |it| {
            let [low, high] = it.success_interval.map(|share| (100.0 * share).round());
            cells([
                ("solver", Cell::text(it.solver)),
                ("success", Cell::share(it.success_rate)),
                ("95 % interval", Cell::text(format!("{low}–{high} %"))),
                ("censored", Cell::count(it.lifetimes().len() - reached(it))),
                ("median", Cell::number(it.evaluations_to_feasible.map(|it| it.median))),
                ("Weibull scale", Cell::rough(it.weibull.map(|fit| fit.shown().0))),
                ("shape", Cell::rough(it.weibull.map(|fit| fit.shown().1))),
                ("r²", Cell::rough(it.weibull.filter(|fit| !fit.prefers_likeliest).map(|fit| fit.r_squared))),
                ("normality p", Cell::p_value(it.evaluations_normality.map(|test| test.p_value))),
            ])
        });
        let likeliest = "Fitted by censored maximum likelihood, which has no r², since over a tenth of the runs failed";
        table.notes.extend(self.naming(likeliest, |it| it.weibull.is_some_and(|fit| fit.prefers_likeliest)));
        let unfitted = |it: &Standing| it.weibull.is_none() && !it.lifetimes().is_empty();
        let too_few = format!("Too few successful runs for a Weibull fit, which needs {FEWEST_FOR_WEIBULL}");
        table.notes.extend(self.naming(&too_few, |it| unfitted(it) && reached(it) < FEWEST_FOR_WEIBULL));
        let all_equal = "No Weibull fit, since every successful run took the same number";
        table.notes.extend(self.naming(all_equal, |it| unfitted(it) && reached(it) >= FEWEST_FOR_WEIBULL));
        table
    }

    fn duels(&self) -> Table {
        let measure = if self.joint_front.is_some() { " of the hypervolume" } else { "" };
        let title = format!("Mann–Whitney rank tests{measure}, with Holm's adjustment");
        let mut table = Table::of(title, &self.rank_tests, |it: &Duel| {
            cells([
                ("first", Cell::text(it.first)),
                ("second", Cell::text(it.second)),
                ("first wins", Cell::share(it.test.first_wins)),
                ("p", Cell::p_value(it.test.p_value)),
                ("adjusted p", Cell::p_value(it.holm_p_value)),
                ("better at 5 %", Cell::text(verdict(it))),
            ])
        });
        if self.solvers.iter().filter(|it| it.is_random).count() > 1 {
            let too_few = format!("Too few runs for a rank test, which needs {FEWEST_FOR_RANKS}");
            table.notes.extend(self.naming(&too_few, |it| it.runs.len() < FEWEST_FOR_RANKS));
        }
        table
    }

    /// A sentence that ends in the random solvers to which it applies, if there are any.
    fn naming(&self, sentence: &str, applies: impl Fn(&Standing) -> bool) -> Option<String> {
        let names = self.solvers.iter().filter(|it| it.is_random && applies(it)).map(|it| it.solver).join(", ");
        (!names.is_empty()).then(|| format!("{sentence}: {names}."))
    }

    /// A row for each solver, with every statistic.
    pub fn solver_sheet(&self) -> Table {
        let reference = self.reference.as_ref();
        Table::of("", &self.solvers, |it| {
            let mut row = cells([
                ("solver", Cell::text(it.solver)),
                ("objective", self.study.objectives.first().map_or(Cell::Empty, |goal| Cell::text(&goal.name))),
                ("runs", Cell::count(it.runs.len())),
                ("feasible", Cell::count(it.feasible)),
                ("success_rate", Cell::number(it.success_rate)),
                ("success_low", Cell::number(it.success_interval[0])),
                ("success_high", Cell::number(it.success_interval[1])),
                ("minimum", Cell::number(it.objective.map(|it| it.minimum))),
                ("median", Cell::number(it.objective.map(|it| it.median))),
                ("mean", Cell::number(it.objective.map(|it| it.mean))),
                ("maximum", Cell::number(it.objective.map(|it| it.maximum))),
                ("deviation", Cell::number(it.objective.and_then(|it| it.deviation))),
                ("normality_statistic", Cell::number(it.objective_normality.map(|test| test.statistic))),
                ("normality_p", Cell::number(it.objective_normality.map(|test| test.p_value))),
                ("reference", Cell::number(reference.and_then(|it| it.objectives.first().copied()))),
                ("reference_kind", reference.map_or(Cell::Empty, |_| Cell::text(self.reference_word()))),
                ("at_reference", Cell::count(it.at_reference)),
                ("gap", Cell::number(it.gap)),
                ("median_to_feasible", Cell::number(it.evaluations_to_feasible.map(|it| it.median))),
                ("to_feasible_normality_p", Cell::number(it.evaluations_normality.map(|test| test.p_value))),
                ("weibull_scale", Cell::number(it.weibull.map(|fit| fit.scale))),
                ("weibull_shape", Cell::number(it.weibull.map(|fit| fit.shape))),
                ("weibull_r_squared", Cell::number(it.weibull.map(|fit| fit.r_squared))),
                ("mean_evaluations", Cell::number(it.mean_evaluations)),
                ("mean_power_flows", Cell::number(it.mean_power_flows)),
                ("mean_seconds", Cell::number(it.mean_seconds)),
            ]);
            row.extend(it.within.iter().map(|band| (format!("within_{}", band.percent), Cell::number(band.share))));
            for other in &self.solvers {
                let is_theirs = |duel: &&Duel| {
                    [[duel.first, duel.second], [duel.second, duel.first]].contains(&[it.solver, other.solver])
                };
                let p_value = self.rank_tests.iter().find(is_theirs).map(|duel| duel.holm_p_value);
                row.push((format!("holm_p_{}", other.solver), Cell::number(p_value)));
            }
            row.extend(cells([
                ("bound", Cell::number(reference.and_then(|it| it.bound))),
                ("gap_to_bound", Cell::number(it.gap_to_bound)),
                ("weibull_likeliest_scale", Cell::number(it.weibull.map(|fit| fit.likeliest_scale))),
                ("weibull_likeliest_shape", Cell::number(it.weibull.map(|fit| fit.likeliest_shape))),
            ]));
            if let Some(fronts) = &it.fronts {
                let medians =
                    [("median_hypervolume", fronts.hypervolume), ("median_gd", fronts.gd), ("median_igd", fronts.igd)];
                row.extend(cells(
                    medians.map(|(heading, summary)| (heading, Cell::number(summary.map(|it| it.median)))),
                ));
            }
            row
        })
    }

    /// A row for each run.
    pub fn run_sheet(&self) -> Table {
        let runs = self.solvers.iter().flat_map(|it| {
            let front = |index: usize| Some(it.fronts.as_ref()?.runs[index]);
            it.runs.iter().enumerate().map(move |(index, &run)| (it.solver, run, front(index)))
        });
        Table::of("", runs, |(solver, run, front): (&str, &Outcome, Option<FrontFigures>)| {
            let mut row = cells([
                ("solver", Cell::text(solver)),
                ("seed", Cell::text(run.seed.to_string())),
                ("status", Cell::text(status_word(run.status))),
            ]);
            for (rank, goal) in self.study.objectives.iter().enumerate() {
                let value = run.objectives.get(rank).and_then(|it| it.value).filter(|_| run.status.has_plan());
                row.push((with_unit(&goal.name, &goal.unit), Cell::number(value)));
            }
            let sites = run.point.placements.iter().map(|unit| format!("{} at {}", unit.device, unit.site_label()));
            row.extend(cells([
                ("evaluations", Cell::number(run.evaluations as f64)),
                ("power_flows", Cell::number(run.power_flows as f64)),
                ("evaluations_to_feasible", Cell::number(run.evaluations_to_feasible.map(|count| count as f64))),
                ("seconds", Cell::number(run.seconds)),
                ("placements", Cell::text(sites.format("; ").to_string())),
            ]));
            if let Some(front) = front {
                row.extend(cells([
                    ("points", Cell::count(front.points)),
                    ("hypervolume", Cell::number(front.hypervolume)),
                    ("gd", Cell::number(front.gd)),
                    ("igd", Cell::number(front.igd)),
                ]));
            }
            row
        })
    }
}
