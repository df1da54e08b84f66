//! The play in comparisons that are not of whole numbers.
//!
//! A bound must allow all that the language does: sides that differ by its slack, and a strict comparison that only just
//! holds. A plan had better stay clear of those edges. Two fixed columns let one program be read either way.

use gridlang_milp::{Column, Program};

use super::affine::Affine;

/// The shares of the language's slack that a comparison may use, and of the margin that a strict one keeps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    slack: f64,
    margin: f64,
}

impl Reading {
    /// Allows every true plan. Only this reading proves anything.
    pub const LENIENT: Reading = Reading { slack: 1.0, margin: 0.0 };
    /// Comparisons as they are written, and strict ones by a margin.
    pub const PLAIN: Reading = Reading { slack: 0.0, margin: 1.0 };
    /// From the plain reading towards the lenient one.
    pub const FOR_PLANS: [Reading; 3] =
        [Reading::PLAIN, Reading { slack: 0.5, margin: 0.1 }, Reading { slack: 0.95, margin: 0.005 }];
    /// Leaves room for a power flow to differ from an engine's point. No equality holds under it.
    pub const TIGHT: Reading = Reading { slack: -30.0, margin: 1.0 };
    pub const FOR_DISPATCH: [Reading; 4] =
        [Reading::PLAIN, Reading::TIGHT, Reading::FOR_PLANS[1], Reading::FOR_PLANS[2]];
}

#[derive(Clone, Copy)]
pub(super) struct Leeway {
    slack: usize,
    margin: usize,
}

impl Leeway {
    /// Its columns range over every reading until it is first set, so that a big-M holds for them all.
    pub fn new(program: &mut Program) -> Leeway {
        let [slack, margin] = [(); 2].map(|()| program.add_column(Column::continuous(0.0, 1.0)));
        Leeway { slack, margin }
    }

    pub fn slack(self) -> Affine {
        Affine::column(self.slack)
    }

    pub fn margin(self) -> Affine {
        Affine::column(self.margin)
    }

    pub fn columns(self) -> [usize; 2] {
        [self.slack, self.margin]
    }

    pub fn set(self, program: &mut Program, reading: Reading) {
        program.columns[self.slack] = Column::continuous(reading.slack, reading.slack);
        program.columns[self.margin] = Column::continuous(reading.margin, reading.margin);
    }
}
