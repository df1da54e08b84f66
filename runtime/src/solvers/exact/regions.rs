//! Finishes a proof where the linear form is not exact, by splitting the decisions' ranges.
//!
//! The form allows every true plan, and may allow a few more. Such a point is cut out by splitting until it stands alone,
//! where the model's own value for it is known. Each split also narrows the numbers that blurred it.

use gridlang_milp::Doubt;

use super::prover::{Ending, Prover};
use crate::forms::linear::Narrowing;

/// The number of regions, times the number of columns, after which the search gives up, and the limits on that number.
const WORK: usize = 50_000;
const REGIONS: (usize, usize) = (8, 1000);

struct OpenRegion {
    narrowings: Vec<Narrowing>,
    bounds: Vec<f64>,
}

impl Prover<'_, '_> {
    /// Goes on from a search of the whole that fell short at `point`. Leaves the bounds on the whole in `bounds`.
    pub(super) fn search_by_parts(&mut self, point: Option<Vec<f64>>, ranks: usize) -> Ending {
        let (mut open, mut stuck) = (Vec::new(), Vec::new());
        let whole = self.bounds.clone();
        self.divide(OpenRegion { narrowings: Vec::new(), bounds: whole.clone() }, point, &mut open, &mut stuck);
        let mut turns = (WORK / self.linear.program.columns.len().max(1)).clamp(REGIONS.0, REGIONS.1);
        while turns > 0 && !self.relaxation.doubts.contains(&Doubt::Contradicted) {
            let Some(mut region) = open.pop() else { break };
            if self.reaches(&region.bounds, ranks) {
                continue;
            }
            turns -= 1;
            self.bounds = region.bounds;
            let ending = self.search_region(&region.narrowings, ranks);
            region.bounds = std::mem::take(&mut self.bounds);
            match ending {
                Ending::Reached | Ending::Empty => {}
                Ending::Short(point) => self.divide(region, point, &mut open, &mut stuck),
                Ending::Stopped => {
                    stuck.push(region);
                    break;
                }
            }
        }
        open.append(&mut stuck);
        open.retain(|region| !self.reaches(&region.bounds, ranks));
        let best = self.search.best_score();
        let best = best.is_feasible().then(|| [&whole[..self.held], &best.objectives[self.held..ranks]].concat());
        let is_finished = open.is_empty();
        let Some(bounds) = open.into_iter().map(|region| region.bounds).chain(best).reduce(|a, b| self.lower(a, &b))
        else {
            return Ending::Empty;
        };
        self.bounds = bounds;
        // If a plan has since beaten these, the result must show it.
        self.raise_to(whole);
        if is_finished { Ending::Reached } else { Ending::Short(None) }
    }

    /// Splits a region at its point, along the first whole-number decision that it leaves free.
    fn divide(
        &self,
        region: OpenRegion,
        point: Option<Vec<f64>>,
        open: &mut Vec<OpenRegion>,
        stuck: &mut Vec<OpenRegion>,
    ) {
        let mut columns = self.linear.program.columns[self.linear.decisions()].to_vec();
        for narrowing in &region.narrowings {
            (columns[narrowing.column].lower, columns[narrowing.column].upper) = (narrowing.lower, narrowing.upper);
        }
        let Some(column) = columns.iter().position(|column| column.integer && column.lower < column.upper) else {
            // A region of one plan is done with once that plan is scored.
            if point.is_none() || !self.linear.is_discrete() {
                stuck.push(region);
            }
            return;
        };
        let (lower, upper) = (columns[column].lower, columns[column].upper);
        let value = point.map_or(lower.midpoint(upper).floor(), |values| values[column]);
        for (lower, upper) in [(lower, value - 1.0), (value + 1.0, upper), (value, value)] {
            if lower <= upper {
                let narrowings = [&region.narrowings[..], &[Narrowing { column, lower, upper }]].concat();
                open.push(OpenRegion { narrowings, bounds: region.bounds.clone() });
            }
        }
    }

    /// Ranked bounds that hold over two regions together.
    fn lower(&self, mut a: Vec<f64>, b: &[f64]) -> Vec<f64> {
        a.truncate(b.len());
        for (rank, (&other, resolution)) in b.iter().zip(self.resolutions()).enumerate().take(a.len()) {
            let differs = !resolution.ties(a[rank], other);
            a[rank] = a[rank].min(other);
            if differs {
                a.truncate(rank + 1);
                break;
            }
        }
        a
    }
}
