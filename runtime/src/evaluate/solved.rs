//! From a solved state to the inputs that expressions read.

use std::cell::OnceCell;

use gridlang_compiler::diagnostic::{join_words, listed};
use gridlang_compiler::problem::{DutyOf, Input, Problem, Slot, UnitEffect};
use gridlang_compiler::units::quantity;
use gridlang_flow::{DcSolution, Diverged};
use gridlang_network::{BusId, Network};

use super::Solution;
use super::patcher::Share;
use crate::plan::Unit;

/// How many buses a sentence names.
const NAMED: usize = 5;

/// One plan's network in one state, with its power flow.
pub(crate) struct Solved<'a> {
    pub solution: Solution<'a>,
    units: &'a [Unit],
    shares: &'a [Share],
    l_indices: OnceCell<Vec<f64>>,
}

impl<'a> Solved<'a> {
    pub fn new(solution: Solution<'a>, units: &'a [Unit], shares: &'a [Share]) -> Self {
        Solved { solution, units, shares, l_indices: OnceCell::new() }
    }

    /// The place of a slot's unit among those that have some primitive, as the patch lists them.
    fn position(&self, problem: &Problem, slot: Slot, has: fn(&UnitEffect) -> bool) -> Option<usize> {
        let effect = |unit: &Unit| problem.devices[unit.slot.device as usize].effects.get(unit.slot.site as usize);
        self.units.iter().filter(|unit| effect(unit).is_some_and(has)).position(|unit| unit.slot == slot)
    }

    /// The value of an electrical input.
    #[inline]
    pub fn read(&self, problem: &Problem, input: Input) -> f64 {
        let solution = &self.solution;
        match input {
            Input::Voltage(bus) => solution.voltage(bus),
            Input::Angle(bus) => solution.angle(bus),
            Input::BranchP(branch, end) => solution.branch(branch)[end as usize].p,
            Input::BranchQ(branch, end) => solution.branch(branch)[end as usize].q,
            Input::Losses => solution.losses(),
            Input::GeneratorP(generator) => solution.generator(generator).p,
            Input::GeneratorQ(generator) => solution.generator(generator).q,
            Input::Field(field) => solution.patch().value(&problem.network, field),
            Input::Share(slot, field) => {
                self.shares.iter().find(|share| (share.0, share.1) == (slot, field)).map_or(0.0, |share| share.2)
            }
            _ => match solution {
                Solution::Ac(solution) => self.read_ac(problem, solution, input),
                Solution::Dc(solution) => self.read_dc(problem, solution, input),
            },
        }
    }

    fn read_dc(&self, problem: &Problem, solution: &DcSolution, input: Input) -> f64 {
        match input {
            Input::Radial => f64::from(solution.is_radial()),
            Input::Duty(_, DutyOf::Converter) => 0.0,
            Input::Duty(slot, _) => {
                let position = self.position(problem, slot, |effect| effect.source.is_some());
                position.map_or(0.0, |position| solution.source_duty(position))
            }
            _ => f64::NAN,
        }
    }

    fn read_ac(&self, problem: &Problem, solution: &gridlang_flow::Solution, input: Input) -> f64 {
        match input {
            Input::CurrentSquared(branch) => solution.current_squared(branch),
            Input::ReactiveLosses => solution.reactive_losses(),
            Input::Radial => f64::from(solution.is_radial()),
            Input::LIndex(bus) => self.l_indices.get_or_init(|| solution.l_indices())[bus.index()],
            Input::Regulated(slot) => {
                let position = self.position(problem, slot, |effect| effect.regulator.is_some());
                position.map_or(0.0, |position| solution.regulator_output(position))
            }
            Input::Duty(slot, of) => {
                let Some(position) = self.position(problem, slot, |effect| effect.source.is_some()) else { return 0.0 };
                let duty = solution.source_duty(position);
                match of {
                    DutyOf::Unit => duty.unit,
                    DutyOf::Shifter => duty.shifter,
                    DutyOf::Converter => duty.converter,
                }
            }
            _ => f64::NAN,
        }
    }
}

/// As in `buses 4, 5 and 9`.
pub(crate) fn buses_in_words(network: &Network, buses: &[BusId]) -> String {
    let numbers = listed(buses.iter().map(|&bus| network[bus].number), NAMED, "and");
    format!("{} {numbers}", if buses.len() == 1 { "bus" } else { "buses" })
}

/// A sentence on why a state has no power flow.
pub(crate) fn no_solution(network: &Network, diverged: &Diverged) -> String {
    if let buses @ [_, ..] = diverged.cut_off() {
        let named = buses_in_words(network, buses);
        let Some(surplus) = diverged.surplus() else {
            return format!(
                "B{} {} cut off from every slack.",
                &named[1..],
                if buses.len() == 1 { "is" } else { "are" }
            );
        };
        let (amount, side) = (quantity(surplus.abs(), "MW"), if surplus > 0.0 { "more" } else { "less" });
        return format!("The island of {named} does not balance: it generates {amount} {side} than its load.");
    }
    if let Some((bus, voltage)) = diverged.collapsed() {
        return format!(
            "The voltage at bus {} collapses to {voltage:.3} pu. Check the loads and shunts near it, and their units.",
            network[bus].number
        );
    }
    let worst = diverged.worst().iter().map(|mismatch| match mismatch.p.hypot(mismatch.q) {
        size if size < 0.1 => {
            format!("bus {} ({} MVA)", network[mismatch.bus].number, gridlang_compiler::units::rounded(size, 2))
        }
        size if size.is_finite() => format!("bus {} ({size:.1} MVA)", network[mismatch.bus].number),
        _ => format!("bus {}", network[mismatch.bus].number),
    });
    match join_words(worst.collect(), "and").as_str() {
        "" => "The power flow does not converge.".into(),
        worst => format!("The power flow does not converge. The worst mismatch is at {worst}."),
    }
}
