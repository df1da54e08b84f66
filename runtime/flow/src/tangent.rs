//! The power flow linearised at a solution. It estimates a nearby case by one solve with the Jacobian there.

use crate::diverged::Diverged;
use crate::factors::{Factors, is_sound};
use crate::grid::Grid;
use crate::lanes::Pair;
use crate::overlay::Overlay;
use crate::patch::Patch;
use crate::progress::{LOWEST_VOLTAGE, Origin};
use crate::remote::Stand;
use crate::solution::Solution;
use crate::state::{State, shift};
use crate::view::View;

/// How often the controls may switch on what an estimate shows, before it is made again.
const SWITCHINGS: usize = 3;

/// A solution with the factors of its Jacobian. Lists are by row.
#[non_exhaustive]
pub struct Tangent {
    voltage: Vec<Pair<f64>>,
    magnitude: Vec<f64>,
    held: Vec<f64>,
    stands: Vec<Stand>,
    overlay: Overlay,
    factors: Factors<f64>,
}

impl Tangent {
    pub(crate) fn new(grid: &Grid, patch: &Patch, state: State<f64>) -> Option<Tangent> {
        let (mut overlay, mut factors) = (Overlay::new(grid), Factors::new(&grid.pattern));
        overlay.resolve(grid, patch).ok().filter(|()| is_sound(factors.update(grid, &state, 1.0)))?;
        let stands = state.plants[0].iter().map(|plant| plant.stand).collect();
        Some(Tangent { voltage: state.voltage, magnitude: state.magnitude, held: state.held, stands, overlay, factors })
    }
}

/// The memory in which one thread makes its estimates.
#[non_exhaustive]
pub struct Estimator<'g> {
    grid: &'g Grid,
    overlay: Overlay,
    state: State<f64>,
    /// For a case with other branches, or other buses that hold their voltage.
    factors: Factors<f64>,
    step: Vec<Pair<f64>>,
}

impl<'g> Estimator<'g> {
    pub fn new(grid: &'g Grid) -> Self {
        let (factors, step) = (Factors::new(&grid.pattern), vec![[0.0; 2]; grid.nodes.len()]);
        Estimator { grid, overlay: Overlay::new(grid), state: State::new(grid), factors, step }
    }

    /// The voltages are right to the first order of the change. All else is worked out from them.
    pub fn estimate<'a>(&'a mut self, from: &Tangent, patch: &'a Patch) -> Result<Solution<'a>, Diverged> {
        let Estimator { grid, overlay, state, factors, step } = self;
        overlay.resolve(grid, patch)?;
        state.reset(grid, &[overlay]);
        state.install(grid, 0, overlay, Origin::Start);
        for (plant, &stand) in state.plants[0].iter_mut().zip(&from.stands) {
            plant.stand = stand;
        }
        state.magnitude.clone_from(&from.magnitude);
        state.carry_controls(grid, 0, overlay, |row| from.held[row]);
        for round in 0..=SWITCHINGS {
            state.voltage.clone_from(&from.voltage);
            state.magnitude.clone_from(&from.magnitude);
            state.evaluate(grid);
            let is_alike = overlay.has_links_like(grid, &from.overlay)
                && state.held.iter().zip(&from.held).all(|(&own, &other)| (own == 0.0) == (other == 0.0));
            if !is_alike && !is_sound(factors.update(grid, state, 1.0)) {
                return Err(Diverged::unposed(Vec::new()));
            }
            if is_alike { &from.factors } else { &*factors }.solve(&grid.pattern, &state.residual, step);
            for ((voltage, magnitude), &[turn, rise]) in state.voltage.iter_mut().zip(&mut state.magnitude).zip(&*step)
            {
                let rise = rise * *magnitude;
                shift(voltage, magnitude, turn, rise);
            }
            if state.evaluate(grid).is_nan() {
                return Err(Diverged::unposed(Vec::new()));
            }
            if round == SWITCHINGS || !state.switch_controls(grid, 0, overlay, 0.0) {
                break;
            }
        }
        match state.finish() >= LOWEST_VOLTAGE {
            true => Ok(Solution::new(grid, patch, overlay, View::new(state), 1)),
            false => Err(Diverged::unposed(Vec::new())),
        }
    }
}
