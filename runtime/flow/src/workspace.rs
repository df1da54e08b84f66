//! The memory in which one thread solves its cases.

use gridlang_network::{BranchField, Field};

use crate::compat::Translation;
use crate::diverged::Diverged;
use crate::grid::Grid;
use crate::lanes::{Lanes, WIDTH, Wide};
use crate::newton::Newton;
use crate::overlay::Overlay;
use crate::patch::Patch;
use crate::progress::{Next, Origin, Progress};
use crate::solution::Solution;
use crate::view::View;

/// [`Workspace::solve_patches`] is fastest on a multiple of this many cases.
pub const BATCH: usize = WIDTH;

/// A solution with a bus below this voltage, in pu, may be the lower one of a pair.
const DOUBTFUL_VOLTAGE: f64 = 0.7;

/// It allocates as it first meets each kind of case, and after that only to list buses that are cut off, or to pivot.
pub struct Workspace<'g> {
    pub(crate) solver: Solver<'g>,
    pub(crate) translation: Translation,
}

impl<'g> Workspace<'g> {
    pub fn new(grid: &'g Grid) -> Self {
        let (first, second) = Default::default();
        let solver = Solver { grid, overlays: Vec::new(), refused: Vec::new(), first, second, pivoting: None };
        Workspace { solver, translation: Translation::default() }
    }

    /// A case that fails from the grid's start is tried again by plain Newton from a flat one, unless it only has more load.
    pub fn solve_patch<'a>(&'a mut self, patch: &'a Patch) -> Result<Solution<'a>, Diverged> {
        self.solver.solve_one(patch, Tries::Two)
    }

    /// Gives `visit` each patch's position and outcome, in order. Each is what [`Self::solve_patch`] gives, to the bit.
    pub fn solve_patches(&mut self, patches: &[Patch], visit: impl FnMut(usize, Result<Solution<'_>, Diverged>)) {
        self.solver.solve_all(patches, Tries::Two, visit);
    }
}

/// Whether a case gets a second try, from a flat start.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tries {
    One,
    Two,
}

pub(crate) struct Solver<'g> {
    pub grid: &'g Grid,
    /// One for each lane.
    overlays: Vec<Overlay>,
    /// The patches that took no lane, which wait for those before them to be solved.
    refused: Vec<(usize, Diverged)>,
    pub first: Engines,
    second: Engines,
    pivoting: Option<Newton<f64>>,
}

impl Solver<'_> {
    pub fn solve_one<'a>(&'a mut self, patch: &'a Patch, tries: Tries) -> Result<Solution<'a>, Diverged> {
        self.admit(0, patch)?;
        let (grid, overlay) = (self.grid, &self.overlays[0]);
        let first = self.first.run(grid, &[overlay], Origin::Start).lane(0);
        let second =
            first.is_in_doubt(tries, grid, patch).then(|| self.second.run(grid, &[overlay], Origin::Flat).lane(0));
        conclude(grid, patch, overlay, first, second, &mut self.pivoting)
    }

    pub fn solve_all(
        &mut self,
        patches: &[Patch],
        tries: Tries,
        mut visit: impl FnMut(usize, Result<Solution<'_>, Diverged>),
    ) {
        let (mut positions, mut lanes) = ([0; WIDTH], 0);
        for (position, patch) in patches.iter().enumerate() {
            match self.admit(lanes, patch) {
                Ok(()) => (positions[lanes], lanes) = (position, lanes + 1),
                Err(diverged) if lanes == 0 => visit(position, Err(diverged)),
                Err(diverged) => self.refused.push((position, diverged)),
            }
            if lanes == WIDTH || (lanes > 0 && position + 1 == patches.len()) {
                self.solve_batch(patches, &positions[..lanes], tries, &mut visit);
                lanes = 0;
            }
        }
    }

    fn admit(&mut self, lane: usize, patch: &Patch) -> Result<(), Diverged> {
        if lane == self.overlays.len() {
            self.overlays.push(Overlay::new(self.grid));
        }
        self.overlays[lane].resolve(self.grid, patch)
    }

    /// Solves the admitted patches, which stand at `positions`.
    fn solve_batch(
        &mut self,
        patches: &[Patch],
        positions: &[usize],
        tries: Tries,
        visit: &mut impl FnMut(usize, Result<Solution<'_>, Diverged>),
    ) {
        let (grid, lanes) = (self.grid, positions.len());
        let overlays: [&Overlay; WIDTH] = std::array::from_fn(|lane| &self.overlays[lane.min(lanes - 1)]);
        let first = self.first.run(grid, &overlays[..lanes], Origin::Start);

        let (mut doubted, mut doubts, mut second_lanes) = (overlays, 0, [None; WIDTH]);
        for lane in (0..lanes).filter(|&lane| first.lane(lane).is_in_doubt(tries, grid, &patches[positions[lane]])) {
            (doubted[doubts], second_lanes[lane]) = (overlays[lane], Some(doubts));
            doubts += 1;
        }
        let second = (doubts > 0).then(|| self.second.run(grid, &doubted[..doubts], Origin::Flat));

        let mut refused = self.refused.drain(..).peekable();
        for (lane, &position) in positions.iter().enumerate() {
            let (patch, overlay) = (&patches[position], overlays[lane]);
            let again = second_lanes[lane].and_then(|lane| Some(second.as_ref()?.lane(lane)));
            visit(position, conclude(grid, patch, overlay, first.lane(lane), again, &mut self.pivoting));
            let next = positions.get(lane + 1).copied().unwrap_or(usize::MAX);
            while let Some((position, diverged)) = refused.next_if(|waiting| waiting.0 < next) {
                visit(position, Err(diverged));
            }
        }
    }
}

/// How one try at one case ended.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    view: View<'a>,
    progress: &'a Progress,
}

impl Attempt<'_> {
    #[inline]
    fn has_converged(&self) -> bool {
        self.progress.next == Next::Converged
    }

    #[inline]
    fn is_in_doubt(&self, tries: Tries, grid: &Grid, patch: &Patch) -> bool {
        let is_poor = !self.has_converged() || self.progress.lowest_voltage < DOUBTFUL_VOLTAGE;
        tries == Tries::Two && is_poor && !is_only_heavier(grid, patch)
    }
}

/// Whether a case is the solved start under more load, with the same branches, taps and set-points. Newton then comes
/// down the upper side of the nose curve, and a failure means that the load is past it.
fn is_only_heavier(grid: &Grid, patch: &Patch) -> bool {
    let reshapes = |field: &Field| {
        use BranchField::*;
        matches!(field, Field::Branch(_, InService | Ratio | Shift) | Field::Generator(..))
    };
    grid.start.is_solution
        && patch.load_factor > grid.base.load_factor
        && !patch.fields.iter().chain(&grid.base.fields).any(|(field, _)| reshapes(field))
}

/// Takes the better try. Where neither converged, one that met a bad pivot is made again with pivoting.
#[inline]
fn conclude<'a>(
    grid: &'a Grid,
    patch: &'a Patch,
    overlay: &'a Overlay,
    first: Attempt<'a>,
    second: Option<Attempt<'a>>,
    pivoting: &'a mut Option<Newton<f64>>,
) -> Result<Solution<'a>, Diverged> {
    let is_higher = |second: &Attempt| second.progress.lowest_voltage > first.progress.lowest_voltage;
    let mut best = second.filter(|it| it.has_converged() && (!first.has_converged() || is_higher(it))).unwrap_or(first);
    let needs_pivoting = first.progress.needs_pivoting || second.is_some_and(|it| it.progress.needs_pivoting);
    if !best.has_converged() && needs_pivoting {
        let newton = pivoting.get_or_insert_with(|| Newton::new(grid));
        newton.solve_with_pivoting(grid, overlay, Origin::Start);
        if newton.progress[0].next != Next::Converged && second.is_some() {
            newton.solve_with_pivoting(grid, overlay, Origin::Flat);
        }
        best = Attempt { view: View::new(&newton.state), progress: &newton.progress[0] };
    }
    match best.has_converged() {
        true => Ok(Solution::new(grid, patch, overlay, best.view, best.progress.iterations)),
        false => Err(Diverged::new(grid, best.view, best.progress.iterations)),
    }
}

/// How one try at each case of a batch ended.
pub(crate) struct Batch<'a> {
    view: View<'a>,
    progress: &'a [Progress],
}

impl<'a> Batch<'a> {
    pub fn new<T: Lanes>(newton: &'a Newton<T>) -> Self {
        Batch { view: View::new(&newton.state), progress: &newton.progress }
    }

    #[inline]
    fn lane(&self, lane: usize) -> Attempt<'a> {
        Attempt { view: self.view.in_lane(lane), progress: &self.progress[lane] }
    }
}

/// Each is made when it is first needed.
#[derive(Default)]
pub(crate) struct Engines {
    single: Option<Newton<f64>>,
    /// For whole batches, and for those of at most half the size.
    pub wide: [Option<Box<dyn Engine>>; 2],
}

impl Engines {
    fn run(&mut self, grid: &Grid, cases: &[&Overlay], origin: Origin) -> Batch<'_> {
        if cases.len() == 1 {
            let newton = self.single.get_or_insert_with(|| Newton::new(grid));
            newton.solve(grid, cases, origin);
            return Batch::new(newton);
        }
        let is_half = cases.len() <= WIDTH / 2;
        self.wide[usize::from(is_half)].get_or_insert_with(|| fastest_engine(grid, is_half)).run(grid, cases, origin)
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
    fn run(&mut self, grid: &Grid, cases: &[&Overlay], origin: Origin) -> Batch<'_>;
}

impl<const N: usize> Engine for Newton<Wide<f64, N>> {
    fn run(&mut self, grid: &Grid, cases: &[&Overlay], origin: Origin) -> Batch<'_> {
        self.solve(grid, cases, origin);
        Batch::new(self)
    }
}
