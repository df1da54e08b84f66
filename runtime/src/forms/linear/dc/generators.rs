//! What the generators give in one scenario, in MW.

use gridlang_compiler::problem::{Interval, Mode, State};
use gridlang_network::{BusId, Field, GeneratorField, GeneratorId};

use super::super::affine::Affine;
use super::super::lowering::{Lowered, Lowering};

/// One generator in one scenario.
pub(super) struct Output {
    pub value: Affine,
    pub range: Interval,
    runs: Affine,
}

impl Lowering<'_> {
    /// `loads` is what each bus may draw.
    pub(super) fn outputs(&mut self, state: &State, loads: &[Interval]) -> Lowered<Vec<Output>> {
        let network = &*self.problem.network;
        let mut limits = Vec::new();
        for id in network.generator_ids() {
            let ends =
                [GeneratorField::PMin, GeneratorField::PMax].map(|end| self.figure(state, Field::Generator(id, end)));
            limits.push(Interval::new(self.interval_of(ends[0]).min, self.interval_of(ends[1]).max));
        }
        let mut outputs = Vec::new();
        for id in network.generator_ids() {
            let runs = self.value_of(self.figure(state, Field::Generator(id, GeneratorField::InService)))?;
            let (value, range) = if self.problem.operation.mode == Mode::Optimal {
                let range = within_reach(id.index(), &limits, loads);
                (self.dispatched(state, id, &runs, range)?, range)
            } else {
                let scheduled = self.figure(state, Field::Generator(id, GeneratorField::P));
                let value = self.value_of(scheduled)?;
                (self.gate(&runs, value), self.interval_of(scheduled))
            };
            let range = runs.as_constant().map_or(range.hull(Interval::point(0.0)), |runs| range * runs);
            outputs.push(Output { value, range, runs });
        }
        Ok(outputs)
    }

    fn dispatched(&mut self, state: &State, id: GeneratorId, runs: &Affine, mut range: Interval) -> Lowered<Affine> {
        if runs.as_constant() == Some(0.0) {
            return Ok(Affine::default());
        }
        if runs.as_constant().is_none() {
            let network = &*self.problem.network;
            range = self.closed_range(range, || format!("the output at bus {}", network[network[id].bus].number));
        }
        let output = self.switched(runs, range);
        for (end, sign) in [(GeneratorField::PMin, 1.0), (GeneratorField::PMax, -1.0)] {
            let limit = self.figure(state, Field::Generator(id, end));
            let span = self.interval_of(limit);
            if span.min < span.max {
                let room = (output.clone() - self.value_of(limit)?) * sign;
                self.require_where(runs, room);
            }
        }
        Ok(output)
    }

    /// Gives what a slack bus makes up to its first generator that runs.
    pub(super) fn make_up(&mut self, bus: BusId, mut missing: Affine, outputs: &mut [Output]) {
        let network = &*self.problem.network;
        for id in network.generator_ids().filter(|&id| network[id].bus == bus) {
            let output = &mut outputs[id.index()];
            let share = self.gate(&output.runs, missing.clone());
            (output.value, missing) = ((output.value.clone() + share.clone()).merged(), (missing - share).merged());
        }
    }
}

/// A generator's limits. Where one is open, it can give no more than all else can draw, and the reverse.
fn within_reach(own: usize, limits: &[Interval], loads: &[Interval]) -> Interval {
    let Interval { min, max, .. } = limits[own];
    if min.is_finite() && max.is_finite() {
        return limits[own];
    }
    let others = limits.iter().enumerate().filter(|&(other, _)| other != own).map(|(_, &limits)| -limits);
    let zero = Interval::point(0.0);
    let drawn = others.chain(loads.iter().copied()).fold(zero, |sum, draw| sum + draw.hull(zero));
    Interval::new(
        if min.is_finite() { min } else { drawn.min.min(max) },
        if max.is_finite() { max } else { drawn.max.max(min) },
    )
}
