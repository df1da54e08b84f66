//! Newton's method in polar form, on all lanes in step.
//!
//! The loops are inlined into their caller, so that they take on the instruction set that it is compiled for.

use crate::currents::Currents;
use crate::factors::{Factors, is_sound};
use crate::grid::Grid;
use crate::lanes::{Lanes, Pair, WIDTH, select};
use crate::overlay::Overlay;
use crate::pivoting::Pivoted;
use crate::progress::{Next, Origin, Patience, Progress};
use crate::state::{State, shift};

/// A way to solve with the Jacobian.
trait Linear<T> {
    /// Whether the Jacobian at the grid's start is at hand.
    fn begin(&mut self, grid: &Grid) -> bool;
    /// Factors the Jacobian in the lanes where `mask` is not zero, and gives the growth of the factors.
    fn refactor(&mut self, grid: &Grid, state: &State<T>, mask: T) -> T;
    /// Gives the largest angle and relative magnitude in `x`.
    fn solve(&self, grid: &Grid, right: &[Pair<T>], x: &mut [Pair<T>]) -> Pair<T>;
}

/// All lanes read the grid's factors until one of them needs its own.
struct FixedPivots<T> {
    own: Option<Factors<T>>,
    shares: bool,
}

impl<T: Lanes> Linear<T> for FixedPivots<T> {
    fn begin(&mut self, grid: &Grid) -> bool {
        self.shares = grid.start.factors.is_some();
        self.shares
    }

    #[inline(always)]
    fn refactor(&mut self, grid: &Grid, state: &State<T>, mask: T) -> T {
        let own = self.own.get_or_insert_with(|| Factors::new(&grid.pattern));
        if let (true, Some(shared)) = (std::mem::take(&mut self.shares), &grid.start.factors)
            && (0..T::COUNT).any(|lane| mask.lane(lane) == 0.0)
        {
            own.copy_to_every_lane(shared);
        }
        own.update(grid, state, mask)
    }

    #[inline(always)]
    fn solve(&self, grid: &Grid, right: &[Pair<T>], x: &mut [Pair<T>]) -> Pair<T> {
        match (&grid.start.factors, &self.own) {
            (Some(shared), _) if self.shares => shared.solve(&grid.pattern, right, x),
            (_, Some(own)) => own.solve(&grid.pattern, right, x),
            _ => unreachable!("without shared factors, a case refactors first"),
        }
    }
}

impl Linear<f64> for Option<Pivoted> {
    fn begin(&mut self, _: &Grid) -> bool {
        false
    }

    fn refactor(&mut self, grid: &Grid, state: &State<f64>, _: f64) -> f64 {
        *self = Pivoted::new(grid, state);
        if self.is_some() { 0.0 } else { f64::INFINITY }
    }

    fn solve(&self, _: &Grid, right: &[Pair<f64>], x: &mut [Pair<f64>]) -> Pair<f64> {
        x.copy_from_slice(right);
        if let Some(factors) = self {
            factors.solve(x);
        }
        x.iter().fold([0.0; 2], |largest, entry| [largest[0].max_abs(entry[0]), largest[1].max_abs(entry[1])])
    }
}

pub(crate) struct Newton<T> {
    pub state: State<T>,
    pub progress: [Progress; WIDTH],
    steps: Steps<T>,
    linear: FixedPivots<T>,
}

struct Steps<T> {
    /// The newest solve's angles and relative magnitudes.
    correction: Vec<Pair<T>>,
    /// The angles and magnitudes of the step last taken, kept for a retreat.
    last: Vec<Pair<T>>,
    currents: Currents<T>,
}

impl<T: Lanes> Newton<T> {
    pub fn new(grid: &Grid) -> Self {
        let zeros = vec![[T::splat(0.0); 2]; grid.pattern.size()];
        Newton {
            state: State::new(grid),
            progress: [Progress::default(); WIDTH],
            steps: Steps { correction: zeros.clone(), last: zeros, currents: Currents::new() },
            linear: FixedPivots { own: None, shares: false },
        }
    }

    /// Solves one case in each lane, for as many lanes as there are cases.
    #[inline(always)]
    pub fn solve(&mut self, grid: &Grid, cases: &[&Overlay], origin: Origin) {
        self.progress = iterate(grid, cases, origin, &mut self.state, &mut self.steps, &mut self.linear);
    }
}

impl Newton<f64> {
    pub fn solve_with_pivoting(&mut self, grid: &Grid, case: &Overlay, origin: Origin) {
        self.progress = iterate(grid, &[case], origin, &mut self.state, &mut self.steps, &mut None::<Pivoted>);
    }

    /// Solves a case, and takes one more full step, so that those which start from it inherit next to no error.
    pub fn solve_closely(&mut self, grid: &Grid, case: &Overlay) -> bool {
        self.solve(grid, &[case], Origin::Start);
        if self.progress[0].needs_pivoting {
            self.solve_with_pivoting(grid, case, Origin::Start);
        }
        let converged = self.progress[0].next == Next::Converged;
        if converged && is_sound(self.linear.refactor(grid, &self.state, 1.0)) {
            self.linear.solve(grid, &self.state.residual, &mut self.steps.correction);
            self.steps.take(&mut self.state, 1.0, 1.0);
        }
        converged
    }

    pub fn factors_at_start(&mut self, grid: &Grid, case: &Overlay) -> Option<Factors<f64>> {
        self.state.reset(grid, &[case]);
        self.state.install(grid, 0, case, Origin::Start);
        self.state.evaluate(grid);
        let mut factors = Factors::new(&grid.pattern);
        is_sound(factors.update(grid, &self.state, 1.0)).then_some(factors)
    }
}

#[inline(always)]
fn iterate<T: Lanes>(
    grid: &Grid,
    cases: &[&Overlay],
    origin: Origin,
    state: &mut State<T>,
    steps: &mut Steps<T>,
    linear: &mut impl Linear<T>,
) -> [Progress; WIDTH] {
    let patience = if origin == Origin::Start && grid.start.is_solution { Patience::NEAR } else { Patience::FAR };
    let has_factors = linear.begin(grid);
    let mut lanes = [Progress::new(origin, true); WIDTH];
    for unused in &mut lanes[cases.len()..] {
        unused.next = Next::Converged;
    }
    state.reset(grid, cases);
    for (lane, case) in cases.iter().enumerate() {
        state.install(grid, lane, case, origin);
        if let (Origin::Start, Some(guess)) = (origin, &case.guess) {
            guess.place(grid, lane, case, state);
        }
        lanes[lane] = Progress::new(origin, has_factors && state.fits_start(grid, lane, case));
    }
    match origin {
        Origin::Flat => state.flatten(grid),
        Origin::Start => steps.currents.settle(grid, cases, state),
    }
    let any = |lanes: &[Progress], next| lanes[..T::COUNT].iter().any(|lane| lane.next == next);
    loop {
        let mismatch = state.evaluate(grid);
        for (lane, progress) in lanes[..T::COUNT].iter_mut().enumerate().filter(|(_, lane)| lane.is_running()) {
            let case = cases[lane];
            let has_controls = !state.controls[lane].is_empty() || !grid.remotes.is_empty();
            let switch = |error| has_controls && state.switch_controls(grid, lane, case, error);
            progress.arrive(mismatch.lane(lane), case.tolerance, patience, switch);
        }
        // A lane that keeps its factors gets the same correction from a second solve, so none needs a mask.
        for stage in [Next::Reuse, Next::Refactor] {
            if !any(&lanes, stage) {
                continue;
            }
            let mut growth = T::splat(0.0);
            if stage == Next::Refactor {
                growth = linear.refactor(grid, state, T::from_fn(|lane| f64::from(lanes[lane].next == stage)));
            }
            let [angle, magnitude] = linear.solve(grid, &state.residual, &mut steps.correction);
            for (lane, progress) in lanes[..T::COUNT].iter_mut().enumerate().filter(|(_, lane)| lane.next == stage) {
                let largest = [angle.lane(lane), magnitude.lane(lane)];
                let switch = |error| state.switch_controls(grid, lane, cases[lane], error);
                match stage {
                    Next::Reuse => progress.judge(largest, patience, switch),
                    _ => progress.refactored(largest, is_sound(growth.lane(lane))),
                }
            }
        }
        if !lanes[..T::COUNT].iter().any(Progress::is_running) {
            let lowest = state.finish();
            for (lane, progress) in lanes[..T::COUNT].iter_mut().enumerate() {
                progress.end(lowest.lane(lane));
            }
            return lanes;
        }
        let advances = T::from_fn(|lane| f64::from(lanes[lane].next == Next::Advance));
        steps.take(state, advances, T::from_fn(|lane| if lanes[lane].is_running() { lanes[lane].stride } else { 0.0 }));
    }
}

impl<T: Lanes> Steps<T> {
    /// Moves each lane by `stride` times the new correction where it `advances`, and times its last step elsewhere.
    #[inline(always)]
    fn take(&mut self, state: &mut State<T>, advances: T, stride: T) {
        let zero = T::splat(0.0);
        let buses = state.voltage.iter_mut().zip(&mut state.magnitude);
        for ((last, new), (voltage, magnitude)) in self.last.iter_mut().zip(&self.correction).zip(buses) {
            *last = select(advances, [new[0], new[1] * *magnitude], *last);
            // A finished lane must keep its bits, even if an earlier case left a NaN in its step.
            let [turn, rise] = select(stride, [stride * last[0], stride * last[1]], [zero; 2]);
            shift(voltage, magnitude, turn, rise);
        }
    }
}
