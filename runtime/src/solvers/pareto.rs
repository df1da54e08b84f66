//! Trade-offs between objectives (Lashkar Ara): a payoff table, an ε-constraint grid, and the fuzzy best compromise.

use super::moves::Candidate;

/// Values count as equal within these shares of their own size, and of the spread of their objective.
const ROUNDING: f64 = 1e-7;
const RESOLUTION: f64 = 1e-6;

/// One single-objective problem. Objectives are positions in the model's, each turned into one to minimise.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    /// What to minimise, by rank.
    pub order: &'a [usize],
    /// The most that some objectives may be.
    pub caps: &'a [(usize, f64)],
}

/// The rows of the payoff table, then the best plan for the first objective in each cell of a grid on the others.
///
/// Where the decisions are `discrete`, plans may tie, so the other objectives break ties in each cell. Otherwise the
/// cells at an objective's very best are left out: they hold its row of the table and nothing else.
pub(crate) fn trace(
    objectives: usize,
    intervals: u32,
    discrete: bool,
    solve: &mut dyn FnMut(Goal) -> Option<Candidate>,
) -> Vec<Candidate> {
    trace_counting(objectives, intervals, discrete, &mut |goal, _| solve(goal))
}

/// Like [`trace`], and tells `solve` the most goals that are still to come, with this one.
pub(crate) fn trace_counting(
    objectives: usize,
    intervals: u32,
    discrete: bool,
    solve: &mut dyn FnMut(Goal, u64) -> Option<Candidate>,
) -> Vec<Candidate> {
    let levels = u64::from(intervals) + u64::from(discrete);
    let cells = levels.saturating_pow(objectives as u32 - 1);
    let mut found = Vec::new();
    for first in 0..objectives {
        let order: Vec<usize> = [first].into_iter().chain((0..objectives).filter(|&other| other != first)).collect();
        match solve(Goal { order: &order, caps: &[] }, (objectives - first) as u64 + cells - 1) {
            // Every row has the same constraints.
            None if found.is_empty() => return found,
            row => found.extend(row),
        }
    }
    let spans = spans(&found, objectives);
    let order: Vec<usize> = (0..if discrete { objectives } else { 1 }).collect();
    // Each solved cell's caps, and the position of its plan if it has one.
    let mut solved = vec![(Vec::<(usize, f64)>::new(), Some(0_usize))];
    for cell in 0..cells {
        let cap = |objective: usize| {
            let ([best, worst], level) = (spans[objective], cell / levels.pow(objective as u32 - 1) % levels);
            (objective, best + (worst - best) * (1.0 - level as f64 / f64::from(intervals)))
        };
        let caps: Vec<_> = (1..objectives).map(cap).collect();
        // Tighter caps change nothing where a looser cell has no plan, or one that meets them too.
        let is_settled = solved.iter().any(|(looser, plan)| {
            let meets = |plan: usize| {
                caps.iter().all(|&(objective, cap)| {
                    found[plan].score.objectives[objective] <= cap + tolerance(spans[objective])
                })
            };
            looser.iter().zip(&caps).all(|(looser, cap)| looser.1 >= cap.1) && plan.is_none_or(meets)
        });
        if !is_settled {
            let plan = solve(Goal { order: &order, caps: &caps }, cells - cell);
            solved.push((caps, plan.is_some().then_some(found.len())));
            found.extend(plan);
        }
    }
    found
}

/// The best and the worst value of each objective.
fn spans(candidates: &[Candidate], objectives: usize) -> Vec<[f64; 2]> {
    let span = |objective: usize| {
        let values = candidates.iter().map(|candidate| candidate.score.objectives[objective]);
        values.fold([f64::INFINITY, f64::NEG_INFINITY], |[best, worst], value| [best.min(value), worst.max(value)])
    };
    (0..objectives).map(span).collect()
}

fn tolerance([best, worst]: [f64; 2]) -> f64 {
    ROUNDING * best.abs().min(worst.abs()) + RESOLUTION * (worst - best)
}

/// Those that no other matches or beats in every objective, by the first objective. Of equals, one stays.
pub(crate) fn undominated(mut candidates: Vec<Candidate>, objectives: usize) -> Vec<Candidate> {
    let tolerances: Vec<f64> = spans(&candidates, objectives).into_iter().map(tolerance).collect();
    let covers = |a: &Candidate, b: &Candidate| {
        (0..objectives).all(|at| a.score.objectives[at] <= b.score.objectives[at] + tolerances[at])
    };
    candidates.sort_by(|a, b| a.score.rank(&b.score));
    let mut front: Vec<Candidate> = Vec::new();
    for candidate in candidates {
        if !front.iter().any(|kept| covers(kept, &candidate)) {
            front.retain(|kept| !covers(&candidate, kept));
            front.push(candidate);
        }
    }
    front
}

/// The position of the point with the largest weighted membership, which runs from 0 at an objective's worst value on
/// the front to 1 at its best. Of equals, the one that is best by the first objective.
pub(crate) fn compromise(front: &[Candidate], weights: &[f64]) -> Option<usize> {
    let spans = spans(front, weights.len());
    let membership = |point: &Candidate| -> f64 {
        let share = |(&[best, worst], value): (&[f64; 2], f64)| {
            if worst > best { (worst - value) / (worst - best) } else { 1.0 }
        };
        spans.iter().zip(point.score.objectives).map(share).zip(weights).map(|(share, weight)| share * weight).sum()
    };
    let best = front.iter().map(membership).reduce(f64::max)?;
    front.iter().position(|point| membership(point) >= best - 1e-12)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::evaluate::Score;
    use crate::plan::Plan;
    use crate::search::Random;

    fn candidate(values: &[f64]) -> Candidate {
        let mut score = Score { miss: 0.0, broken: 0, objectives: Default::default() };
        score.objectives[..values.len()].copy_from_slice(values);
        Candidate { plan: Plan::default(), score }
    }

    #[test]
    fn a_fine_grid_finds_the_whole_front_of_a_finite_set() {
        for seed in 0..60 {
            let (random, count) = (&mut Random::seed_from_u64(seed), 2 + seed as usize % 2);
            // A plan that is best in one objective alone makes the payoff table span the whole front.
            let corner = |best: usize| (0..count).map(|at| if at == best { -1.0 } else { 7.0 }).collect::<Vec<_>>();
            let drawn = (0..25).map(|_| (0..count).map(|_| f64::from(random.random_range(0..7))).collect());
            let plans: Vec<_> =
                drawn.chain((0..count).map(corner)).map(|values: Vec<f64>| candidate(&values)).collect();
            let mut most_left = u64::MAX;
            let traced = trace_counting(count, 8, true, &mut |Goal { order, caps }, left| {
                assert!((1..std::mem::replace(&mut most_left, left)).contains(&left));
                let within = plans.iter().filter(|plan| caps.iter().all(|&(at, cap)| plan.score.objectives[at] <= cap));
                within
                    .min_by_key(|plan| order.iter().map(|&at| plan.score.objectives[at] as i32).collect::<Vec<_>>())
                    .cloned()
            });
            let scores =
                |candidates| undominated(candidates, count).iter().map(|point| point.score).collect::<Vec<_>>();
            assert_eq!(scores(traced), scores(plans.clone()), "seed {seed}");
        }
    }

    #[test]
    fn the_weights_move_the_compromise_along_the_front() {
        let points = [[0.0, 100.0], [1.0, 100.0], [1.0, 30.0], [4.0, 0.0], [1.0, 30.0]];
        let front = undominated(points.iter().map(|values| candidate(values)).collect(), 2);
        assert_eq!(front.len(), 3);
        assert_eq!(
            [[0.9, 0.1], [0.5, 0.5], [0.1, 0.9]].map(|weights| compromise(&front, &weights)),
            [0, 1, 2].map(Some)
        );
    }
}
