//! Solves a program by an interior-point method: first by [`barrier`], which is quick, and where that gives up by
//! [`pounce`], which pivots and can restore feasibility.

mod barrier;
mod bounds;
mod filter;
mod kkt;
mod ldl;
mod matching;
mod pounce;

use std::cell::RefCell;
use std::rc::Rc;

use crate::scale::{Scales, is_steep};
use crate::solve::{Effort, Failure, Stop};
use crate::tape::Tape;

/// A solve is repeated from its result while that allows the objective this many times its scale, up to so many times.
const WORTH_RESCALING: f64 = 1e3;
const MOST_RESCALINGS: usize = 3;
/// A solve that ends short of its tolerance still counts if it improves on the last, and breaks no row by more than this.
const ROW_SLACK: f64 = 1e-9;

/// A variable's value, and the multipliers of its bounds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Coordinate {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Clone, Default)]
pub(crate) struct Iterate {
    pub coordinates: Vec<Coordinate>,
    pub multipliers: Vec<f64>,
}

impl Iterate {
    fn values(&self) -> Vec<f64> {
        self.coordinates.iter().map(|coordinate| coordinate.value).collect()
    }
}

pub(crate) struct Program {
    /// The objective, then the constraints.
    pub tape: Tape,
    pub bounds: Vec<[f64; 2]>,
    pub ranges: Vec<[f64; 2]>,
    pub start: Iterate,
    pub is_warm: bool,
}

pub(crate) fn solve(mut program: Program, effort: Effort, stop: &Stop) -> Result<Iterate, Failure> {
    let scales = Scales::at(&mut program.tape, &program.start.values(), program.ranges.len());
    let session = Session { program, scales, stop: stop.clone(), violation: f64::INFINITY, end: Iterate::default() };
    let session = Rc::new(RefCell::new(session));
    let first = run(&session, effort);
    let mut best = session.borrow().end.clone();
    let violation = session.borrow().violation;
    first.map_err(|reason| Failure { reason, violation })?;
    // A heavy penalty sets the scale at the start, and hides the rest. Once it is met, the rest can be seen.
    for _ in 0..MOST_RESCALINGS {
        let Some(before) = session.borrow_mut().restart_from(&best) else { break };
        let ending = run(&session, effort);
        let mut session = session.borrow_mut();
        let end = std::mem::take(&mut session.end);
        let (objective, violation) = session.measure(&end);
        if objective < before && (ending.is_ok() || violation <= ROW_SLACK) {
            best = end;
        } else {
            break;
        }
    }
    session.borrow_mut().price_fixed_variables(&mut best);
    Ok(best)
}

fn most_iterations(effort: Effort) -> usize {
    if effort == Effort::Quick { 120 } else { 500 }
}

/// Leaves the last point in the session. An error is a clause that can follow "because".
fn run(session: &Rc<RefCell<Session>>, effort: Effort) -> Result<(), &'static str> {
    let found = barrier::solve(&mut session.borrow_mut(), most_iterations(effort));
    let Some(end) = found else { return pounce::run(session, effort) };
    session.borrow_mut().end = end;
    Ok(())
}

struct Session {
    program: Program,
    scales: Scales,
    stop: Stop,
    violation: f64,
    end: Iterate,
}

impl Session {
    /// Makes ready for another solve from a result, if its scale would be far finer. Gives the objective there.
    fn restart_from(&mut self, result: &Iterate) -> Option<f64> {
        if !is_steep(self.scales.objective) {
            return None;
        }
        let Scales { objective, .. } = Scales::at(&mut self.program.tape, &result.values(), 0);
        if objective < WORTH_RESCALING * self.scales.objective {
            return None;
        }
        (self.scales.objective, self.program.is_warm) = (objective, false);
        self.program.start = result.clone();
        Some(self.program.tape.value(0))
    }

    /// Gives each fixed variable the slope of the Lagrangian as the multiplier of its lower bound.
    fn price_fixed_variables(&mut self, end: &mut Iterate) {
        let Program { tape, bounds, .. } = &mut self.program;
        if bounds.iter().all(|[min, max]| min < max) {
            return;
        }
        tape.move_to(&end.values());
        tape.differentiate();
        let mut slopes = vec![0.0; bounds.len()];
        for (output, weight) in [1.0].iter().chain(&end.multipliers).enumerate() {
            for (&variable, slope) in tape.support(output).iter().zip(tape.gradient(output)) {
                slopes[variable as usize] += weight * slope;
            }
        }
        for ((coordinate, slope), [min, max]) in end.coordinates.iter_mut().zip(slopes).zip(bounds) {
            if min >= max {
                (coordinate.lower, coordinate.upper) = (slope.max(0.0), (-slope).max(0.0));
            }
        }
    }

    /// The objective at a point, and the most that it breaks a scaled row by.
    fn measure(&mut self, point: &Iterate) -> (f64, f64) {
        if point.coordinates.len() != self.program.bounds.len() {
            return (f64::INFINITY, f64::INFINITY);
        }
        self.program.tape.move_to(&point.values());
        let mut violation = 0.0_f64;
        for (row, ([min, max], scale)) in self.program.ranges.iter().zip(&self.scales.rows).enumerate() {
            let value = self.program.tape.value(row + 1);
            violation =
                if value.is_nan() { f64::INFINITY } else { violation.max(scale * (min - value).max(value - max)) };
        }
        (self.program.tape.value(0), violation)
    }
}
