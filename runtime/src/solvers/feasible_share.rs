//! How much of a model's space is feasible, as del Valle measures it: in plans, and in choices of sites.

use gridlang_compiler::problem::Slot;
use gridlang_compiler::units::rounded;

use crate::evaluate::Score;
use crate::plan::Plan;
use crate::search::Search;

/// Each pair is how many are feasible, and how many there are.
#[derive(Default)]
pub(super) struct FeasibleShare {
    plans: [u64; 2],
    choices: [u64; 2],
    /// The sites of the last plan, and whether any plan there was feasible.
    sites: Vec<Slot>,
    has_feasible: bool,
}

impl FeasibleShare {
    /// The plans of one choice of sites must come one after another.
    pub fn count(&mut self, plans: &[Plan], scores: &[Score]) {
        for (plan, score) in plans.iter().zip(scores) {
            let sites = plan.units.iter().map(|unit| unit.slot);
            if self.choices[1] == 0 || !sites.clone().eq(self.sites.iter().copied()) {
                self.sites.clear();
                self.sites.extend(sites);
                self.choices[1] += 1;
                self.has_feasible = false;
            }
            self.plans[1] += 1;
            if score.is_feasible() {
                self.plans[0] += 1;
                self.choices[0] += u64::from(!std::mem::replace(&mut self.has_feasible, true));
            }
        }
    }

    /// `None` where all or none are feasible, or where most plans were scored in only some scenarios.
    pub fn note(&self, search: &Search) -> Option<String> {
        if search.is_screening() || self.plans[0] == 0 || self.plans[0] == self.plans[1] {
            return None;
        }
        let share = |[some, all]: [u64; 2], what: &str| {
            format!("{some} of the {all} {what} ({} %)", rounded(100.0 * some as f64 / all as f64, 3))
        };
        let mut note = format!("Every constraint is met by {}", share(self.plans, "plans"));
        if (2..self.plans[1]).contains(&self.choices[1]) {
            note += &format!(", at {}", share(self.choices, "choices of sites"));
        }
        Some(note + ".")
    }
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::compile_text;

    use crate::{Budget, Study};

    #[test]
    fn exhaustive_counts_the_feasible_plans_and_their_sites() {
        let model = "network ieee14\ndevice s: SVC at {4, 5, 9, 14} { size = 1..5 Mvar step 1 Mvar }\nminimize losses\n\
                     require u.size >= 4 Mvar and u.site != 9 for u in s";
        let study = Study::new(compile_text(model).unwrap());
        let notes = super::super::named("exhaustive").solve(&study, &Budget::default(), 1).unwrap().notes;
        assert_eq!(
            notes,
            ["Every constraint is met by 6 of the 20 plans (30 %), at 3 of the 4 choices of sites (75 %)."]
        );
    }
}
