//! Voltage control within reactive limits, by a bus's generators and any number of regulators.
//!
//! Against the bus's voltage, their joint output is a falling staircase: level while all are at a limit, and upright
//! at a set-point. Solving means finding the stair on which the network's own curve crosses it.

use gridlang_network::Limits;

/// How far a limit or a set-point must be passed before the control moves on, in pu. It is above the solver's error.
pub(crate) const DEADBAND: f64 = 2e-8;

/// A voltage errs by about the mismatch times a reactance of this size, in pu.
pub(crate) const TYPICAL_REACTANCE: f64 = 0.1;

/// A bus that has left a limit this often, and reaches one again, stays there. That ends any cycle.
pub(crate) const MAX_RELEASES: u8 = 3;

/// Something that holds a voltage within a reactive range, in pu.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Hold {
    pub voltage: f64,
    pub range: Limits,
}

/// A set-point, and the joint output above it. A staircase begins with one at −∞, and ends with one at +∞.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    voltage: f64,
    output: f64,
}

/// Appends the staircase of some holds, and gives the position of its first step.
#[inline]
pub(crate) fn add_staircase(steps: &mut Vec<Step>, holds: &mut [Hold]) -> usize {
    holds.sort_unstable_by(|a, b| a.voltage.total_cmp(&b.voltage));
    let has_range = |hold: &Hold| hold.range.min < hold.range.max;
    let step = |voltage: f64| {
        let end =
            |hold: &Hold| if hold.voltage <= voltage && has_range(hold) { hold.range.min } else { hold.range.max };
        Step { voltage, output: holds.iter().map(end).sum() }
    };
    let (first, mut last) = (steps.len(), f64::NEG_INFINITY);
    steps.push(step(last));
    for hold in holds.iter() {
        if has_range(hold) && hold.voltage > last {
            last = hold.voltage;
            steps.push(step(last));
        }
    }
    steps.push(Step { voltage: f64::INFINITY, output: 0.0 });
    first
}

/// What a bus's control does in a solution.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stance {
    Absent,
    /// It holds this voltage.
    Holding(f64),
    /// It is at a limit, with this output.
    Limited(f64),
}

/// A place on a staircase. It carries the ends of its stair, so that staying there needs no look at the steps.
#[derive(Clone, Copy)]
pub(crate) struct Control {
    pub row: usize,
    /// The bus's other reactive injections, less its load.
    pub fixed: f64,
    /// Whether its steps are the case's own, and not the grid's.
    pub is_patched: bool,
    /// Whether it stands at the set-point of `step`, and not on the level above that.
    holds: bool,
    /// Whether it idles at the set-point of `step`, which generators elsewhere hold for it.
    idles: bool,
    releases: u8,
    step: u32,
    /// The voltage that it holds, or else its output.
    value: f64,
    /// How far the other of the two may go.
    span: Limits,
}

impl Control {
    /// On the stair that best carries on from a solution in which the bus had `stance` and `magnitude`. `set_point`
    /// is that of its generators, or 0.
    #[inline]
    pub fn new(row: usize, steps: &[Step], first: usize, set_point: f64, stance: Stance, magnitude: f64) -> Control {
        let count = steps[first..].iter().take_while(|step| step.voltage < f64::INFINITY).count();
        let own = &steps[first..first + count];
        let holding = |voltage: f64| own.iter().position(|step| step.voltage == voltage).map(|at| (at, true));
        let above = own.iter().rposition(|step| step.voltage < magnitude).unwrap_or(0);
        let carried = match stance {
            Stance::Absent => None,
            Stance::Holding(voltage) => holding(voltage),
            Stance::Limited(output) => Some((own.iter().position(|it| it.output == output).unwrap_or(above), false)),
        };
        // Beyond a generator with an open end, the output is infinite, and there is nothing to stand on.
        let carried =
            carried.filter(|&(at, holds)| own[at].output.is_finite() || (holds && own[at - 1].output.is_finite()));
        let (at, holds) = carried.or_else(|| holding(set_point)).unwrap_or((above.max(1).min(count - 1), count > 1));
        let (fixed, value, span) = (0.0, 0.0, Limits::NONE);
        let mut control =
            Control { row, fixed, is_patched: false, holds, idles: false, releases: 0, step: 0, value, span };
        control.move_to(steps, first + at, holds);
        control
    }

    /// Moves to the stair that [`Control::new`] would take from another solution.
    pub fn carry_on(&mut self, steps: &[Step], set_point: f64, stance: Stance, magnitude: f64) {
        let first = steps[..=self.step as usize].iter().rposition(|step| step.voltage == f64::NEG_INFINITY);
        let placed = Control::new(self.row, steps, first.unwrap_or(0), set_point, stance, magnitude);
        *self = Control { fixed: self.fixed, is_patched: self.is_patched, ..placed };
    }

    /// Leaves a limit for a set-point beside it, if there is one.
    pub fn leave_limit(&mut self, steps: &[Step]) {
        let step = self.step as usize;
        if let Some(step) = [step, step + 1].into_iter().find(|&step| steps[step].voltage.is_finite()) {
            self.move_to(steps, step, true);
        }
    }

    /// Takes the output that goes with a voltage which something else decides, and says whether that is a change.
    pub fn give_way(&mut self, steps: &[Step], voltage: f64) -> bool {
        let (before, mut step) = (self.stance(), self.step as usize);
        while steps[step].voltage > voltage + DEADBAND {
            step -= 1;
        }
        while steps[step + 1].voltage <= voltage + DEADBAND && steps[step + 1].voltage.is_finite() {
            step += 1;
        }
        self.move_to(steps, step, false);
        let set_point = steps[step].voltage;
        if (set_point - voltage).abs() <= DEADBAND {
            self.value = (steps[step].output + steps[step - 1].output) / 2.0;
            (self.idles, self.span) = (true, Limits { min: set_point, max: set_point });
        }
        self.stance() != before
    }

    /// The voltage that it holds, unless it is at a limit.
    #[inline]
    pub fn held(&self) -> Option<f64> {
        self.holds.then_some(self.value)
    }

    /// The bus's whole reactive injection while the control is at a limit.
    #[inline]
    pub fn injection(&self) -> f64 {
        self.fixed + self.value
    }

    pub fn stance(&self) -> Stance {
        if self.holds { Stance::Holding(self.value) } else { Stance::Limited(self.value) }
    }

    /// Takes one step towards the stair that the bus's voltage and injection call for, and says whether it moved.
    /// Both may be off by `error`.
    #[inline]
    pub fn switch(&mut self, steps: &[Step], voltage: f64, injection: f64, error: f64) -> bool {
        let step = self.step as usize;
        let (free, margin) = match self.holds {
            true => (injection - self.fixed, DEADBAND + error),
            false => (voltage, DEADBAND + TYPICAL_REACTANCE * error),
        };
        let is_over = free > self.span.max + margin;
        if !(is_over || free < self.span.min - margin) {
            return false;
        }
        if self.holds {
            self.move_to(steps, step - usize::from(is_over), false);
        } else if self.releases < MAX_RELEASES.saturating_mul(set_points(steps, step)) {
            self.releases += 1;
            self.move_to(steps, step + usize::from(is_over && !self.idles), true);
        } else {
            return false;
        }
        true
    }

    #[inline]
    fn move_to(&mut self, steps: &[Step], step: usize, holds: bool) {
        let Step { voltage, output } = steps[step];
        (self.step, self.holds, self.idles) = (step as u32, holds, false);
        (self.value, self.span) = match holds {
            true => (voltage, Limits { min: output, max: steps[step - 1].output }),
            false => (output, Limits { min: voltage, max: steps[step + 1].voltage }),
        };
    }
}

/// How many the staircase around a step has. Walking along it takes one release for each.
fn set_points(steps: &[Step], step: usize) -> u8 {
    let is_set_point = |step: &&Step| step.voltage.is_finite();
    let below = steps[..=step].iter().rev().take_while(is_set_point).count();
    u8::try_from(below + steps[step + 1..].iter().take_while(is_set_point).count()).unwrap_or(u8::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn staircase(holds: &[(f64, f64)]) -> (Vec<Step>, Control) {
        let hold = |&(voltage, size): &(f64, f64)| Hold { voltage, range: Limits { min: -size, max: size } };
        let mut steps = Vec::new();
        add_staircase(&mut steps, &mut holds.iter().map(hold).collect::<Vec<_>>());
        let control = Control::new(0, &steps, 0, holds[0].0, Stance::Absent, 1.0);
        (steps, control)
    }

    #[test]
    fn a_second_regulator_takes_over_where_the_first_runs_out() {
        let (steps, mut control) = staircase(&[(1.05, 0.25), (1.0, 0.5)]);
        assert_eq!(control.held(), Some(1.05));
        assert!(control.switch(&steps, 1.05, 0.0, 0.0));
        assert_eq!((control.held(), control.injection()), (None, -0.25));
        assert!(!control.switch(&steps, 1.02, -0.25, 0.0));
        assert!(control.switch(&steps, 0.99, -0.25, 0.0));
        assert_eq!(control.held(), Some(1.0));
    }

    #[test]
    fn a_cycle_ends_at_the_limit() {
        let (steps, mut control) = staircase(&[(1.0, 0.5)]);
        let switches = (0..100).take_while(|_| control.switch(&steps, 1.01, 0.6, 0.0)).count();
        assert_eq!(switches, 2 * usize::from(MAX_RELEASES) + 1);
        assert_eq!((control.held(), control.injection()), (None, 0.5));
    }

    #[test]
    fn a_long_staircase_can_be_walked_to_its_end() {
        let (steps, mut control) = staircase(&[1.05, 1.04, 1.03, 1.03, 1.02, 1.01, 1.0].map(|voltage| (voltage, 0.25)));
        while control.switch(&steps, 0.9, 9.0, 0.0) {}
        assert_eq!((control.held(), control.injection()), (None, 1.75));
    }
}
