//! Smooth nonlinear programs. A [`Model`] is written with ordinary arithmetic on [`Expr`]s, differentiated exactly to
//! the second order, and solved to a local optimum by an interior-point method. It knows nothing of power systems.

mod equations;
mod expression;
mod interior;
mod model;
mod scale;
mod solve;
mod tape;

pub use expression::{Expr, Function};
pub use model::{Key, Model};
pub use solve::{Effort, Failure, Solution, Stop, WarmStart};
