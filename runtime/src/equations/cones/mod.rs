//! One scenario's AC equations in the branch-flow form, relaxed to second-order cones. Figures are in per unit.
//!
//! The variables are each bus's squared voltage, and each branch's power and squared current. Two things are given up:
//! the squared current may exceed what the power needs, and angles need not add up around a loop.

mod angles;
mod branch;
mod figures;
mod injections;
mod switching;

use branch::ConeFlows;
pub(crate) use figures::{ConeFigures, ConeRegulator, ConeSource};
use gridlang_compiler::problem::{DutyOf, End, Input, Mode, Slot};
use gridlang_conic::{Affine, Curve, Model};
use gridlang_interval::Interval;
use gridlang_network::{BranchField, BranchId, BusField, BusId, Field};
use injections::Injections;

/// Real and reactive power, or the two parts of a phasor.
type Complex = [Affine; 2];

pub(crate) struct ConeCircuit<'a> {
    figures: ConeFigures<'a>,
    /// Each bus's squared voltage.
    pub squares: Vec<Affine>,
    injections: Injections,
    /// `None` for one that is always open.
    branches: Vec<Option<ConeFlows>>,
    /// In the series impedances.
    series_losses: Affine,
}

impl<'a> ConeCircuit<'a> {
    pub fn new(model: &mut Model, figures: ConeFigures<'a>) -> Self {
        let network = figures.network;
        let squares: Vec<Affine> = network.bus_ids().map(|bus| squared_voltage(model, &figures, bus)).collect();
        let injections = Injections::new(model, &figures, &squares);
        let ways = switching::ways(model, &figures);
        let flows =
            |(id, ways): (_, &Vec<_>)| (!ways.is_empty()).then(|| ConeFlows::new(model, &figures, id, &squares, ways));
        let branches: Vec<Option<ConeFlows>> = network.branch_ids().zip(&ways).map(flows).collect();
        let series_losses = Affine::sum(branches.iter().flatten().map(|flows| flows.series_loss.clone()));
        let mut circuit = ConeCircuit { figures, squares, injections, branches, series_losses };
        circuit.balance_power(model);
        circuit.join_parallel_branches(model);
        circuit.bound_switched_network(model);
        if circuit.figures.mode == Mode::Optimal {
            circuit.limit_ratings(model);
            circuit.limit_angles(model);
        }
        circuit
    }

    fn balance_power(&self, model: &mut Model) {
        let mut draws: Vec<[Vec<Affine>; 2]> =
            self.injections.draws.iter().map(|own| own.clone().map(|it| vec![it])).collect();
        for (branch, flows) in self.figures.network.branches.iter().zip(&self.branches) {
            for (bus, power) in [branch.from, branch.to].into_iter().zip(flows.iter().flat_map(|flows| &flows.ends)) {
                for (terms, part) in draws[bus.index()].iter_mut().zip(power) {
                    terms.push(part.clone());
                }
            }
        }
        for terms in draws.into_iter().flatten() {
            model.equate(Affine::sum(terms), 0.0);
        }
    }

    fn limit_ratings(&self, model: &mut Model) {
        let figures = &self.figures;
        for (id, flows) in figures.network.branch_ids().zip(&self.branches) {
            let (Some(flows), Some(rating)) = (flows, figures.limit(Field::Branch(id, BranchField::Rating))) else {
                continue;
            };
            // A rating of 0 is none.
            let range = model.ranges().of(&rating);
            if range.min > 0.0 {
                let scale = if range.max.is_finite() { range.max } else { range.min };
                let rating = rating * scale.recip();
                for end in &flows.ends {
                    let parts = end.iter().map(|part| part * (figures.network.base_mva / scale)).collect();
                    model.cone([rating.clone(), rating.clone()], parts);
                }
            }
        }
    }

    /// How many more branches are closed than a radial network has. It is never negative in a state with a solution.
    pub fn loops(&self) -> Affine {
        let fed = (0..self.squares.len()).filter(|&bus| !self.figures.is_source(bus)).count();
        Affine::sum(self.branches.iter().flatten().map(|flows| flows.closed.clone())) - fed as f64
    }

    fn losses(&self, part: usize) -> Affine {
        Affine::sum(self.branches.iter().flatten().map(|flows| &flows.ends[0][part] + &flows.ends[1][part]))
    }

    /// A solved input in the model's own units, or `None` for one that these equations do not know.
    pub fn read(&self, model: &mut Model, input: Input) -> Option<Affine> {
        let of_branch = |id: BranchId, read: &dyn Fn(&ConeFlows) -> Affine| {
            self.branches[id.index()].as_ref().map(read).unwrap_or_default()
        };
        let per_unit = match input {
            Input::Voltage(bus) => return Some(model.curve(Curve::ROOT, &self.squares[bus.index()])),
            Input::CurrentSquared(branch) => return Some(of_branch(branch, &|flows| flows.current_squared.clone())),
            Input::BranchP(branch, end) => {
                of_branch(branch, &|flows| flows.ends[usize::from(end == End::To)][0].clone())
            }
            Input::BranchQ(branch, end) => {
                of_branch(branch, &|flows| flows.ends[usize::from(end == End::To)][1].clone())
            }
            Input::Losses => {
                let in_series = self.branches.iter().flatten().map(|flows| flows.series_loss.clone());
                self.losses(0) - Affine::sum(in_series) + &self.series_losses
            }
            Input::ReactiveLosses => self.losses(1),
            Input::GeneratorP(generator) => self.injections.generators[generator.index()][0].clone(),
            Input::GeneratorQ(generator) => self.injections.generators[generator.index()][1].clone(),
            Input::Regulated(slot) => self.injections.regulators.get(&slot).cloned().unwrap_or_default(),
            Input::Duty(slot, of) => self.duty(model, slot, of),
            _ => return None,
        };
        Some(per_unit * self.figures.network.base_mva)
    }

    fn duty(&self, model: &mut Model, slot: Slot, of: DutyOf) -> Affine {
        let Some(source) = self.figures.sources.iter().find(|source| source.slot == slot) else { return 0.0.into() };
        let Some(flows) = &self.branches[source.branch.index()] else { return 0.0.into() };
        flows.duty(model, source, of)
    }
}

fn squared_voltage(model: &mut Model, figures: &ConeFigures, bus: BusId) -> Affine {
    if let Some(held) = injections::held_voltage(model, figures, bus) {
        return held;
    }
    let square = model.known_within(Interval::NOT_NEGATIVE);
    if figures.mode == Mode::Optimal {
        let [min, max] = [BusField::VMin, BusField::VMax].map(|end| figures.limit(Field::Bus(bus, end)));
        if let Some(min) = min {
            let min = model.largest(vec![min, 0.0.into()]);
            let floor = model.curve(Curve::SQUARE, &min);
            model.order(floor, square);
        }
        if let Some(max) = max {
            let ceiling = model.curve(Curve::SQUARE, &max);
            model.order(square, ceiling);
        }
    }
    square.into()
}
