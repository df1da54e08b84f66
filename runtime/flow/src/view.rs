//! One case's part of a solver's state, whatever the width of its lanes.

use crate::lanes::{Lanes, Pair};
use crate::remote::Plant;
use crate::state::State;

/// Each accessor takes a row, and reads the field of that name in [`State`].
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    voltage: &'a [f64],
    magnitude: &'a [f64],
    power: &'a [f64],
    residual: &'a [f64],
    held: &'a [f64],
    dependent: &'a [f64],
    plants: &'a [Vec<Plant>],
    total_power: &'a [f64],
    width: usize,
    lane: usize,
}

impl<'a> View<'a> {
    pub fn new<T: Lanes>(state: &'a State<T>) -> Self {
        View {
            voltage: T::flatten(state.voltage.as_flattened()),
            magnitude: T::flatten(&state.magnitude),
            power: T::flatten(state.power.as_flattened()),
            residual: T::flatten(state.residual.as_flattened()),
            held: T::flatten(&state.held),
            dependent: T::flatten(state.dependent.as_flattened()),
            plants: &state.plants,
            total_power: T::flatten(std::slice::from_ref(&state.total_power)),
            width: T::COUNT,
            lane: 0,
        }
    }

    pub fn in_lane(self, lane: usize) -> Self {
        View { lane, ..self }
    }

    #[inline]
    pub fn voltage(&self, row: usize) -> Pair<f64> {
        self.pair(self.voltage, row)
    }

    #[inline]
    pub fn magnitude(&self, row: usize) -> f64 {
        self.magnitude[row * self.width + self.lane]
    }

    #[inline]
    pub fn power(&self, row: usize) -> Pair<f64> {
        self.pair(self.power, row)
    }

    pub fn residual(&self, row: usize) -> Pair<f64> {
        self.pair(self.residual, row)
    }

    #[inline]
    pub fn held(&self, row: usize) -> f64 {
        self.held[row * self.width + self.lane]
    }

    #[inline]
    pub fn dependent(&self, row: usize) -> Pair<f64> {
        if self.dependent.is_empty() { [0.0; 2] } else { self.pair(self.dependent, row) }
    }

    pub fn plants(&self) -> &'a [Plant] {
        &self.plants[self.lane]
    }

    /// The real power that all buses send into the network.
    pub fn total_power(&self) -> f64 {
        self.total_power[self.lane]
    }

    #[inline]
    fn pair(&self, values: &[f64], row: usize) -> Pair<f64> {
        let first = 2 * row * self.width + self.lane;
        [values[first], values[first + self.width]]
    }
}
