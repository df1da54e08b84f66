//! How many PMUs with `channels` the solvers consider at one bus. The language sets no limit, and a search needs one.

/// Why no more units at one bus need be considered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StackingBasis {
    /// A plan with more is no better than one without them, under any part of the model's constraints too.
    #[default]
    Surplus,
    /// The model's `count`, or one of its constraints, forbids more.
    Forbidden,
    /// Nothing in the model was found to rule more out, so no bound holds for the model as written.
    Assumed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stacking {
    pub basis: StackingBasis,
    /// Any bus takes this many.
    pub(crate) units: u32,
    /// A bus takes this many for each neighbour.
    pub(crate) per_neighbour: u32,
    /// Further units, where the `count` lets only several go at once.
    pub(crate) extra: u32,
    /// The end of the `count` as the model gives it.
    pub(crate) most_in_all: f64,
}

impl Stacking {
    /// Never fewer than see the bus and each neighbour twice, beyond which a unit changes no bus's observability.
    pub(crate) fn capacity(&self, channels: u32, degree: usize) -> u32 {
        let degree = degree as u32;
        let seeing_twice = if channels > 1 { (2 * degree).div_ceil(channels - 1) } else { 0 };
        let for_neighbours = if channels > 1 { self.per_neighbour * degree } else { 0 };
        seeing_twice.max(2).max(self.units).max(for_neighbours) + self.extra
    }
}
