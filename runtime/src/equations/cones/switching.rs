//! Networks whose branches a plan opens and closes.
//!
//! In one that must be radial, a closed branch feeds one of its ends from the other, and each bus is fed once. Each of
//! the two ways gets its own flows, so that a bus that is half fed from two sides pays the losses of a whole one.

use gridlang_compiler::problem::SourceModel;
use gridlang_conic::{Affine, Model, Variable};
use gridlang_interval::Interval;
use gridlang_network::{BranchField, Field};

use super::branch::ConeFlows;
use super::{ConeCircuit, ConeFigures};

/// One way in which a branch may be closed.
#[derive(Clone, Copy)]
pub(super) struct Way {
    /// Whether it is, unless it always is.
    pub gate: Option<Variable>,
    /// The end that it feeds, in a radial network.
    pub feeds: Option<usize>,
}

fn is_switched(figures: &ConeFigures) -> bool {
    figures.network.branch_ids().any(|id| figures.known(Field::Branch(id, BranchField::InService)).is_none())
}

/// For each branch.
pub(super) fn ways(model: &mut Model, figures: &ConeFigures) -> Vec<Vec<Way>> {
    let (network, is_directed) = (figures.network, figures.is_radial && is_switched(figures));
    let mut all = Vec::new();
    for (id, branch) in network.branch_ids().zip(&network.branches) {
        let closed = figures.get(model, Field::Branch(id, BranchField::InService));
        let feeds: Vec<Option<usize>> = match closed.as_constant() {
            Some(0.0) => Vec::new(),
            _ if is_directed => {
                (0..2).filter(|&end| !figures.is_source([branch.from, branch.to][end].index())).map(Some).collect()
            }
            Some(_) => {
                all.push(vec![Way { gate: None, feeds: None }]);
                continue;
            }
            None => vec![None],
        };
        let ways: Vec<Way> = feeds.into_iter().map(|feeds| Way { gate: Some(model.binary()), feeds }).collect();
        model.equate(Affine::sum(ways.iter().filter_map(|way| way.gate).map(Affine::from)), closed);
        all.push(ways);
    }
    all
}

impl ConeCircuit<'_> {
    pub(super) fn bound_switched_network(&mut self, model: &mut Model) {
        if !is_switched(&self.figures) {
            return;
        }
        if self.figures.is_radial {
            self.feed_each_bus_once(model);
            let surpluses = self.surpluses(model);
            self.direct_flows(model, &surpluses);
            self.limit_voltage_rise(model, &surpluses);
        } else {
            self.connect_each_bus(model);
        }
        self.limit_voltage_spread(model);
    }

    fn closable(&self) -> impl Iterator<Item = ([usize; 2], &ConeFlows)> {
        let branches = self.figures.network.branches.iter().zip(&self.branches);
        branches.filter_map(|(branch, flows)| Some(([branch.from.index(), branch.to.index()], flows.as_ref()?)))
    }

    fn connect_each_bus(&self, model: &mut Model) {
        let mut links = vec![Vec::new(); self.squares.len()];
        for (ends, flows) in self.closable() {
            for bus in ends {
                links[bus].push(flows.closed.clone());
            }
        }
        for (_, links) in links.into_iter().enumerate().filter(|&(bus, _)| !self.figures.is_source(bus)) {
            model.order(1.0, Affine::sum(links));
        }
        model.order(0.0, self.loops());
    }

    fn feed_each_bus_once(&self, model: &mut Model) {
        let mut feeds = vec![(Vec::new(), Vec::new()); self.squares.len()];
        for (ends, flows) in self.closable() {
            for share in &flows.shares {
                let (Some(gate), Some(end)) = (share.way.gate, share.way.feeds) else { continue };
                feeds[ends[end]].0.push(gate.into());
                feeds[ends[end]].1.push(share.squares[end].clone());
            }
        }
        for (bus, (gates, squares)) in feeds.into_iter().enumerate().filter(|&(bus, _)| !self.figures.is_source(bus)) {
            model.equate(Affine::sum(gates), 1.0);
            if self.squares[bus].as_constant().is_none() {
                model.equate(Affine::sum(squares), &self.squares[bus]);
            }
        }
    }

    /// For real and for reactive power, unless some branch may make it.
    fn surpluses(&self, model: &mut Model) -> [Option<Surplus>; 2] {
        let is_injected = self.figures.sources.iter().any(|source| source.model == SourceModel::Injection);
        [0, 1].map(|part| {
            let is_spent =
                |flows: &ConeFlows| model.ranges().of([&flows.impedance[0], &flows.reactance][part]).min >= 0.0;
            (!is_injected && self.closable().all(|(_, flows)| is_spent(flows))).then(|| self.surplus(model, part))
        })
    }

    fn surplus(&self, model: &mut Model, part: usize) -> Surplus {
        let mut draws: Vec<Affine> = self.injections.draws.iter().map(|draw| draw[part].clone()).collect();
        for (ends, flows) in self.closable() {
            for (end, bus) in ends.into_iter().enumerate() {
                let in_series = Affine::sum(flows.shares.iter().map(|share| share.series[end][part].clone()));
                draws[bus] = &draws[bus] + &flows.ends[end][part] - in_series;
            }
        }
        let loads: Vec<f64> = draws.iter().map(|draw| draw.constant().max(0.0)).collect();
        let fed = (0..draws.len()).filter(|&bus| !self.figures.is_source(bus));
        let total = Affine::sum(fed.map(|bus| model.largest(vec![-&draws[bus] + loads[bus], 0.0.into()])));
        let unit = self.figures.usual_flow;
        let total = if total.as_constant().is_some() { total } else { model.named(&(total * unit.recip())) * unit };
        Surplus { loads, total }
    }

    /// A branch brings the bus that it feeds at least its load, less all that the network has to spare.
    fn direct_flows(&self, model: &mut Model, surpluses: &[Option<Surplus>; 2]) {
        for (ends, flows) in self.closable() {
            for share in &flows.shares {
                let (Some(gate), Some(end)) = (share.way.gate, share.way.feeds) else { continue };
                for (surplus, entering) in surpluses.iter().zip(&share.series[end]) {
                    let Some(Surplus { loads, total }) = surplus else { continue };
                    let least = model.product(&gate.into(), &(-total + loads[ends[end]]));
                    model.order(least, -entering);
                }
            }
        }
    }

    /// The most by which all transformers and sources together multiply or divide a squared voltage, and the range of
    /// the slacks' squared voltages.
    fn gain_and_slacks(&self, model: &Model) -> Option<(f64, Interval)> {
        let gains = self.closable().map(|(_, flows)| flows.gain.max.max(flows.gain.min.max(0.0).recip()));
        let slacks = (0..self.squares.len()).filter(|&bus| self.figures.is_source(bus));
        let slacks = slacks.map(|bus| model.ranges().of(&self.squares[bus])).reduce(Interval::hull)?;
        Some((gains.product(), slacks)).filter(|(gain, slacks): &(f64, _)| gain.is_finite() && slacks.is_finite())
    }

    /// In a radial network, a voltage only rises along a branch that carries power back.
    fn limit_voltage_rise(&self, model: &mut Model, surpluses: &[Option<Surplus>; 2]) {
        let (Some((gain, slacks)), [Some(real), Some(reactive)]) = (self.gain_and_slacks(model), surpluses) else {
            return;
        };
        let mut longest = [0.0; 2];
        for (_, flows) in self.closable() {
            longest[0] += model.ranges().of(&flows.impedance[0]).max;
            longest[1] += model.ranges().of(&flows.reactance).max;
        }
        if longest.iter().all(|length| length.is_finite()) {
            let ceiling = (&real.total * (2.0 * longest[0]) + &reactive.total * (2.0 * longest[1]) + slacks.max) * gain;
            for square in &self.squares {
                model.implied(&ceiling - square, Interval::NOT_NEGATIVE);
            }
        }
    }

    /// Each bus has a path to a slack, so their voltages differ by at most the sum of |z|·|I| over all branches. By
    /// Cauchy and Schwarz, the square of that is at most a multiple of the losses.
    fn limit_voltage_spread(&mut self, model: &mut Model) {
        let Some((gain, slacks)) = self.gain_and_slacks(model) else { return };
        let mut factor = 0.0;
        for (_, flows) in self.closable() {
            let [resistance, reactance] = [&flows.impedance[0], &flows.reactance].map(|part| model.ranges().of(part));
            factor += resistance.max + reactance.abs().max.powi(2) / resistance.min.max(0.0);
        }
        if !factor.is_normal() {
            return;
        }
        let scale = self.series_losses.scale();
        self.series_losses = model.named(&(&self.series_losses * scale.recip())) * scale;
        let spread = &self.series_losses * (factor * gain);
        for square in self.squares.iter().filter(|square| square.as_constant().is_none()) {
            // Tangents to the squares of the slack's voltage plus and minus that sum.
            for share in [0.05, 0.15, 0.5] {
                let ceiling = &spread * (1.0 + 1.0 / share) + (1.0 + share) * gain * slacks.max;
                let floor = &spread * (1.0 - 1.0 / share) + (1.0 - share) * slacks.min / gain;
                model.implied(ceiling - square, Interval::NOT_NEGATIVE);
                model.implied(square - floor, Interval::NOT_NEGATIVE);
            }
        }
    }
}

/// Each bus draws at least its load less its part of the total.
struct Surplus {
    loads: Vec<f64>,
    total: Affine,
}
