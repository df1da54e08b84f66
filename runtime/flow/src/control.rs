//! Voltage control within reactive limits, by generators, a STATCOM, or both at one bus.
//!
//! Against the bus's voltage, their joint output is a falling staircase: level while all are at a limit, and upright
//! at a set-point. Solving means finding the stair on which the network's own curve crosses it.

use gridlang_network::Limits;

/// How far a limit or a set-point must be passed before the control moves on, in pu. It is above the solver's error.
const DEADBAND: f64 = 2e-8;

/// A bus that has left a limit this often, and reaches one again, stays there. That ends any cycle.
const MAX_RELEASES: u8 = 3;

/// Something that holds a voltage within a reactive range, in pu.
#[derive(Clone, Copy)]
pub(crate) struct Regulator {
    pub voltage: f64,
    pub range: Limits,
}

#[derive(Clone, Copy)]
pub(crate) struct Control {
    pub row: usize,
    /// The bus's other reactive injections, less its load.
    pub fixed: f64,
    /// Ascending. The second is infinite where there is only one.
    set_points: [f64; 2],
    /// The output below, between and above the set-points.
    outputs: [f64; 3],
    /// Counts upwards in voltage: an odd stair holds a set-point, and an even one gives a fixed output.
    stair: usize,
    releases: u8,
}

impl Control {
    pub fn new(row: usize, Regulator { voltage, range }: Regulator) -> Control {
        let outputs = [range.max, range.min, range.min];
        let stair = usize::from(range.min < range.max);
        Control { row, fixed: 0.0, set_points: [voltage, f64::INFINITY], outputs, stair, releases: 0 }
    }

    /// The same control with a second regulator beside its first, on the stair that matches its own.
    pub fn joined(self, Regulator { voltage, range }: Regulator) -> Control {
        let ([own, _], [most, least, _]) = (self.set_points, self.outputs);
        let (top, bottom) = (most + range.max, least + range.min);
        let (set_points, outputs, stair) = if voltage == own {
            (self.set_points, [top, bottom, bottom], self.stair)
        } else if voltage > own {
            ([own, voltage], [top, least + range.max, bottom], self.stair)
        } else {
            ([voltage, own], [top, most + range.min, bottom], self.stair + 2)
        };
        Control { set_points, outputs, stair, ..self }
    }

    /// The voltage that it holds, unless it is at a limit.
    pub fn held(&self) -> Option<f64> {
        (self.stair % 2 == 1).then(|| self.set_points[self.stair / 2])
    }

    /// The bus's whole reactive injection while the control is at a limit.
    pub fn injection(&self) -> f64 {
        self.fixed + self.outputs[self.stair / 2]
    }

    pub fn forget_releases(&mut self) {
        self.releases = 0;
    }

    /// Takes one step towards the stair that the bus's voltage and injection call for, and says whether it moved.
    /// Both may be off by `error`.
    pub fn switch(&mut self, voltage: f64, injection: f64, error: f64) -> bool {
        let (level, before) = (self.stair / 2, self.stair);
        if self.held().is_some() {
            let (output, margin) = (injection - self.fixed, DEADBAND + error);
            if output > self.outputs[level] + margin {
                self.stair -= 1;
            } else if output < self.outputs[level + 1] - margin {
                self.stair += 1;
            }
        } else if self.releases < MAX_RELEASES {
            // A voltage errs by about the mismatch times a reactance.
            let margin = DEADBAND + 0.1 * error;
            let has_range = |level: usize| self.outputs[level] > self.outputs[level + 1];
            if let Some(next) = (level..2).find(|&next| has_range(next))
                && voltage > self.set_points[next] + margin
            {
                self.stair = 2 * next + 1;
            } else if let Some(next) = (0..level).rfind(|&next| has_range(next))
                && voltage < self.set_points[next] - margin
            {
                self.stair = 2 * next + 1;
            }
            self.releases += u8::from(self.stair != before);
        }
        self.stair != before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn regulator(voltage: f64, size: f64) -> Regulator {
        Regulator { voltage, range: Limits { min: -size, max: size } }
    }

    #[test]
    fn a_second_regulator_takes_over_where_the_first_runs_out() {
        let mut control = Control::new(0, regulator(1.05, 0.25)).joined(regulator(1.0, 0.5));
        assert_eq!(control.held(), Some(1.05));
        assert!(control.switch(1.05, 0.0, 0.0));
        assert_eq!((control.held(), control.injection()), (None, -0.25));
        assert!(!control.switch(1.02, -0.25, 0.0));
        assert!(control.switch(0.99, -0.25, 0.0));
        assert_eq!(control.held(), Some(1.0));
    }

    #[test]
    fn a_cycle_ends_at_the_limit() {
        let mut control = Control::new(0, regulator(1.0, 0.5));
        let switches = (0..100).take_while(|_| control.switch(1.01, 0.6, 0.0)).count();
        assert_eq!(switches, 2 * usize::from(MAX_RELEASES) + 1);
        assert_eq!((control.held(), control.injection()), (None, 0.5));
    }
}
