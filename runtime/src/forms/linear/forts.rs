//! Forts: sets of buses that the equations cannot solve while no PMU sees any of them.
//!
//! A bus is observable exactly when every fort that holds it is seen. There are too many to list, so the small ones
//! are listed and the rest are found in the plans that miss them (Smith and Hicks).

use crate::observe::{Equations, Inference, Marks, Outage};

/// Forts up to this size are listed from the start.
const SMALL: usize = 3;
/// The most sets that are tried around one bus for them.
const MOST_TRIES: usize = 200;

pub(super) struct FortFinder {
    inference: Inference,
    blind: Marks,
    trial: Vec<usize>,
}

impl FortFinder {
    pub fn new(equations: &Equations) -> FortFinder {
        FortFinder {
            inference: Inference::new(equations),
            blind: Marks::new(equations.of_bus.len()),
            trial: Vec::new(),
        }
    }

    /// Calls `found` with small forts that hold `bus`, and otherwise only buses from `lowest` on.
    pub fn list_small(
        &mut self,
        equations: &Equations,
        outage: Option<&Outage>,
        bus: usize,
        lowest: usize,
        found: &mut impl FnMut(&[usize]),
    ) {
        if equations.of_bus[bus].is_empty() {
            return found(&[bus]);
        }
        let mut sets = vec![vec![bus]];
        for _ in 0..MOST_TRIES {
            let Some(set) = sets.pop() else { break };
            self.trial.clone_from(&set);
            self.inference.reduce(equations, outage, &mut self.trial);
            if self.trial.len() == set.len() {
                found(&set);
            } else if set.len() < SMALL && self.trial.is_empty() {
                // Any fort that contains the set has another bus in the equation that solved this one.
                let solver = set.iter().map(|&bus| &equations.all[self.inference.solved_by[bus]]);
                let Some(equation) = solver.min_by_key(|it| it.buses.iter().filter(|bus| set.contains(bus)).count())
                else {
                    continue;
                };
                let others = equation.buses.iter().filter(|&&other| other >= lowest && !set.contains(&other));
                sets.extend(others.map(|&other| [&set[..], &[other]].concat()));
            }
        }
    }

    /// Adds to `buses`, nearest first, all that equations link to them.
    pub fn link(&mut self, equations: &Equations, buses: &mut Vec<usize>) {
        self.inference.gather(equations, buses, usize::MAX, |_, _| true);
    }

    /// Sets the buses that a plan leaves unknown, among which [`FortFinder::around`] looks.
    pub fn look_among(&mut self, unknown: &[usize]) {
        self.blind.clear();
        for &bus in unknown {
            self.blind.insert(bus);
        }
    }

    /// A fort near an unknown bus from which no bus can be spared. It holds a bus for which `matters` is true, as it
    /// must be for `bus`.
    pub fn around(
        &mut self,
        equations: &Equations,
        outage: Option<&Outage>,
        bus: usize,
        matters: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let mut fort = Vec::new();
        let mut reach = 4;
        while !fort.contains(&bus) && reach < 8 * equations.of_bus.len() + 8 {
            fort = vec![bus];
            self.inference.gather(equations, &mut fort, reach, |bus, _| self.blind.contains(bus));
            self.inference.reduce(equations, outage, &mut fort);
            reach *= 2;
        }
        for spared in fort.clone().into_iter().rev() {
            self.trial.clear();
            self.trial.extend(fort.iter().filter(|&&bus| bus != spared));
            if self.trial.len() < fort.len() {
                self.inference.reduce(equations, outage, &mut self.trial);
                if self.trial.iter().any(|&bus| matters(bus)) {
                    std::mem::swap(&mut fort, &mut self.trial);
                }
            }
        }
        fort
    }
}
