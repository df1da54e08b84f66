//! The memory in which one thread solves its cases.

use crate::case::Case;
use crate::grid::Grid;
use crate::lanes::{WIDTH, Wide};
use crate::newton::Newton;
use crate::progress::{Next, Progress};
use crate::solution::{Diverged, Solution};
use crate::view::View;

/// [`Workspace::solve_many`] is fastest on a multiple of this many cases.
pub const BATCH: usize = WIDTH;

/// It allocates as it first meets each kind of case, and after that not at all, unless a case needs pivoting.
pub struct Workspace<'g> {
    grid: &'g Grid,
    single: Newton<f64>,
    /// For whole batches, and for those of at most half the size.
    pub(crate) engines: [Option<Box<dyn Engine>>; 2],
}

impl<'g> Workspace<'g> {
    pub fn new(grid: &'g Grid) -> Self {
        Workspace { grid, single: Newton::new(grid), engines: [None, None] }
    }

    pub fn solve<'a>(&'a mut self, case: &'a Case) -> Result<Solution<'a>, Diverged> {
        self.single.solve(self.grid, std::slice::from_ref(case));
        if self.single.progress[0].needs_pivoting {
            self.single.solve_with_pivoting(self.grid, case);
        }
        outcome(self.grid, case, View::new(&self.single.state), &self.single.progress[0])
    }

    /// Gives `visit` each case's position and outcome, in order. Each is what [`Self::solve`] gives, to the bit.
    pub fn solve_many(&mut self, cases: &[Case], mut visit: impl FnMut(usize, Result<Solution<'_>, Diverged>)) {
        let grid = self.grid;
        for (first, cases) in (0..).step_by(WIDTH).zip(cases.chunks(WIDTH)) {
            if let [case] = cases {
                visit(first, self.solve(case));
                continue;
            }
            let is_half = cases.len() <= WIDTH / 2;
            let engine = self.engines[usize::from(is_half)].get_or_insert_with(|| fastest_engine(grid, is_half));
            let (view, progress) = engine.run(grid, cases);
            for (lane, (case, progress)) in cases.iter().zip(progress).enumerate() {
                let result = if progress.needs_pivoting {
                    self.single.solve_with_pivoting(grid, case);
                    outcome(grid, case, View::new(&self.single.state), &self.single.progress[0])
                } else {
                    outcome(grid, case, view.in_lane(lane), progress)
                };
                visit(first + lane, result);
            }
        }
    }
}

fn outcome<'a>(grid: &'a Grid, case: &'a Case, view: View<'a>, progress: &Progress) -> Result<Solution<'a>, Diverged> {
    match progress.next {
        Next::Converged => Ok(Solution::new(grid, case, view, progress.iterations)),
        _ => Err(Diverged::new(grid, view, progress.iterations)),
    }
}

fn fastest_engine(grid: &Grid, is_half: bool) -> Box<dyn Engine> {
    #[cfg(target_arch = "x86_64")]
    if let Some(engine) = crate::x86::engine(grid, is_half) {
        return engine;
    }
    portable_engine(grid, is_half)
}

pub(crate) fn portable_engine(grid: &Grid, is_half: bool) -> Box<dyn Engine> {
    if is_half {
        Box::new(Newton::<Wide<f64, { WIDTH / 2 }>>::new(grid))
    } else {
        Box::new(Newton::<Wide<f64, WIDTH>>::new(grid))
    }
}

/// Solves a batch in one kind of register.
pub(crate) trait Engine: Send + Sync {
    fn run(&mut self, grid: &Grid, cases: &[Case]) -> (View<'_>, &[Progress]);
}

impl<const N: usize> Engine for Newton<Wide<f64, N>> {
    fn run(&mut self, grid: &Grid, cases: &[Case]) -> (View<'_>, &[Progress]) {
        self.solve(grid, cases);
        (View::new(&self.state), &self.progress)
    }
}
