//! The values that a variable may take within its range.

use std::sync::Arc;

use crate::tolerance::AT_LEVEL;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Levels {
    Continuous,
    /// `first` plus any whole number of steps.
    Stepped {
        first: f64,
        step: f64,
    },
    /// Ascending.
    Listed(Arc<[f64]>),
}

impl Levels {
    pub const WHOLE: Levels = Levels::Stepped { first: 0.0, step: 1.0 };

    /// The least level that is not below a value.
    pub(crate) fn up(&self, value: f64) -> f64 {
        match self {
            Levels::Continuous => value,
            Levels::Stepped { first, step } => first + step * ((value - first) / step - AT_LEVEL).ceil(),
            Levels::Listed(list) => {
                let below = list.partition_point(|&level| level < value - slack(list));
                list.get(below).copied().unwrap_or(f64::INFINITY)
            }
        }
    }

    /// The greatest level that is not above a value.
    pub(crate) fn down(&self, value: f64) -> f64 {
        match self {
            Levels::Continuous => value,
            Levels::Stepped { first, step } => first + step * ((value - first) / step + AT_LEVEL).floor(),
            Levels::Listed(list) => match list.partition_point(|&level| level <= value + slack(list)) {
                0 => f64::NEG_INFINITY,
                within => list[within - 1],
            },
        }
    }

    /// The least distance between two levels.
    pub(crate) fn grain(&self) -> f64 {
        match self {
            Levels::Continuous => 0.0,
            Levels::Stepped { step, .. } => *step,
            Levels::Listed(list) => least_gap(list),
        }
    }
}

fn least_gap(list: &[f64]) -> f64 {
    list.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).unwrap_or(1.0)
}

fn slack(list: &[f64]) -> f64 {
    AT_LEVEL * least_gap(list)
}
