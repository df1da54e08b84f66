//! From a DC form and its points to plans, and to what there is to say of them.

use gridlang_compiler::problem::{Input, Problem};
use gridlang_milp::{Column, Objective, Program, Row};

use super::super::Linear;
use super::super::affine::Affine;
use crate::plan::{Dispatch, OperatingPoint, Plan};

impl Linear {
    /// Turns the leading objectives into rows.
    pub(super) fn hold(&mut self, caps: &[f64]) {
        for (objective, cap) in self.program.objectives.drain(..caps.len().min(self.program.objectives.len())).zip(caps)
        {
            let value = Affine { constant: objective.constant, terms: objective.terms } * objective.sense.sign();
            self.program.rows.push((value * -1.0 + *cap).not_negative());
        }
    }

    /// Keeps the first decision of each pair at or above the second.
    pub(super) fn order(&mut self, flat: &Problem, pairs: &[[Input; 2]]) {
        for pair in pairs {
            if let [Some(first), Some(second)] = pair.map(|input| self.layout.decision(flat, input, 0)) {
                self.program.rows.push((first - second).merged().not_negative());
            }
        }
    }

    /// Says so if the form rests on a limit that does not follow from the model.
    pub fn assumption(&self) -> Option<String> {
        let what = self.parts.assumed.as_ref()?;
        Some(format!(
            "No limit on {what} follows from the model, so one was assumed and nothing is proved. Where a reactance may be \
             negative, give each branch a `rating` or an `angle_range`, and give each generator a finite `p_range`."
        ))
    }

    /// A sentence on an island that no plan of the form can balance.
    pub fn unbalanced(&self) -> Option<&str> {
        self.parts.unbalanced.as_deref()
    }

    pub fn scenario_count(&self) -> usize {
        self.parts.circuits.len()
    }

    pub fn has_curves(&self) -> bool {
        !self.parts.curves.is_empty()
    }

    pub fn has_products(&self) -> bool {
        !self.parts.products.is_empty()
    }

    /// The plans that a point may stand for: several, where its products disagree on a decision.
    pub fn plans(&self, problem: &Problem, values: &[f64]) -> Vec<Plan> {
        let (implied, mut plans) = (self.implied_decisions(values), Vec::new());
        for end in [Some(0), Some(1), None] {
            let mut values = values.to_vec();
            for (&decision, ends) in &implied {
                values[decision] = end.map_or(values[decision], |end| ends[end]);
            }
            let plan = self.plan(problem, &values);
            if !plans.contains(&plan) {
                plans.push(plan);
            }
        }
        plans
    }

    /// A point's decisions, with no dispatch.
    pub fn plan(&self, problem: &Problem, values: &[f64]) -> Plan {
        let mut plan = Plan::default();
        self.layout.read_plan(problem, values, &mut plan);
        plan
    }

    /// A point's dispatch in one of the form's scenarios.
    pub fn operating_point(&self, problem: &Problem, scenario: u32, values: &[f64]) -> Option<OperatingPoint> {
        let (network, outputs) = (&problem.network, &self.parts.circuits.get(&scenario)?.outputs);
        let dispatch = |(generator, output): (&gridlang_network::Generator, &Affine)| Dispatch {
            bus: network[generator.bus].number,
            p: output.value(values),
            q: 0.0,
            voltage: 1.0,
        };
        Some(OperatingPoint {
            generators: network.generators.iter().zip(outputs).map(dispatch).collect(),
            voltages: Vec::new(),
        })
    }

    /// The program of the least miss. A balance may give way by its power in pu, and a constraint by a share of its limit.
    pub fn yielding(&self, problem: &Problem) -> Program {
        let (mut program, mut misses) = (self.program.clone(), Vec::new());
        for index in (0..program.rows.len()).filter(|row| !self.parts.rigid.iter().any(|rigid| rigid.contains(row))) {
            let Row { lower, upper, .. } = program.rows[index];
            for (sign, side) in [(1.0, lower), (-1.0, upper)].into_iter().filter(|(_, side)| side.is_finite()) {
                let is_balance = self.parts.balances.binary_search(&index).is_ok();
                let size = if is_balance { problem.network.base_mva } else { side.abs().max(1.0) };
                let miss = program.add_column(Column::continuous(0.0, f64::INFINITY));
                program.rows[index].terms.push((miss, sign * size));
                misses.push((miss, 1.0));
            }
        }
        Program { objectives: vec![Objective::minimize(misses)], ..program }
    }

    /// Names the columns of the network's state, for a file.
    pub(in super::super) fn name_states(&self, problem: &Problem, program: &mut Program) {
        let network = &problem.network;
        for (&scenario, circuit) in &self.parts.circuits {
            let angles = network.buses.iter().map(|bus| format!("angle {}", bus.number)).zip(&circuit.angles);
            let outputs = network.generators.iter().enumerate();
            let outputs = outputs.map(|(at, own)| format!("generator {} at {}", at + 1, network[own.bus].number));
            let flows = network.branch_ids().map(|id| format!("flow {}", network.branch_label(id))).zip(&circuit.flows);
            for (name, value) in angles.chain(flows).chain(outputs.zip(&circuit.outputs)) {
                if let (0.0, &[(column, _)]) = (value.constant, &value.terms[..])
                    && program.columns[column].name.is_empty()
                {
                    program.columns[column].name =
                        problem.label_in(&name, (problem.scenarios.len() > 1).then_some(scenario));
                }
            }
        }
    }
}
