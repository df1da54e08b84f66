//! The one place that turns a plan and a solver's bounds into a status.

use crate::outcome::Status;
use crate::tolerance::Resolution;

/// What a solver claims. Every objective is turned into one to minimise.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Proof {
    #[default]
    None,
    /// For each of the leading objectives, a value that no plan beats without being worse in an earlier one.
    Bounds(Vec<f64>),
    Infeasible,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Verdict {
    pub status: Status,
    /// The bounds that stand. One that the plan reaches is the plan's own value.
    pub bounds: Vec<f64>,
    /// Says that a claim was dropped.
    pub note: Option<String>,
}

impl Verdict {
    pub fn is_proved(&self) -> bool {
        matches!(self.status, Status::Optimal | Status::Infeasible)
    }
}

pub(crate) const CLAIM_DROPPED: &str = "A plan beats what the solver claimed to have proved, so the claim is dropped. \
                                        That is a fault in the solver, or comes of badly scaled numbers.";

/// `values` are the objectives of the best plan seen, if that passed its check. It is optimal where it reaches each bound
/// within the usual tolerance, or within `gap` as a share of its value.
pub(crate) fn judge(values: Option<&[f64]>, proof: &Proof, resolutions: &[Resolution], gap: f64) -> Verdict {
    let plain = |status| Verdict { status, bounds: Vec::new(), note: None };
    let dropped = || Verdict { note: Some(CLAIM_DROPPED.into()), ..plain(Status::Feasible) };
    let (values, claimed) = match (values, proof) {
        (None, Proof::None) => return plain(Status::NotFound),
        (None, Proof::Infeasible) => return plain(Status::Infeasible),
        (None, Proof::Bounds(bounds)) => {
            let first = bounds.first().copied().filter(|bound| bound.is_finite());
            return Verdict { bounds: first.into_iter().collect(), ..plain(Status::NotFound) };
        }
        (Some(_), Proof::None) => return plain(Status::Feasible),
        (Some(_), Proof::Infeasible) => return dropped(),
        (Some(values), Proof::Bounds(bounds)) => (values, bounds),
    };
    let mut verdict = plain(Status::Feasible);
    // A later bound says nothing of a plan that gives up anything of an earlier objective.
    let mut is_bound = true;
    for (rank, (&value, resolution)) in values.iter().zip(resolutions).enumerate() {
        let Some(&bound) = claimed.get(rank).filter(|&&bound| bound > f64::NEG_INFINITY) else { return verdict };
        let (excess, allowed) = (value - bound, resolution.gap(value));
        if excess < -allowed && is_bound {
            return dropped();
        }
        verdict.bounds.push(if excess <= allowed { value } else { bound });
        if excess > allowed.max(gap * value.abs()) {
            return verdict;
        }
        is_bound &= excess <= 0.0;
    }
    Verdict { status: Status::Optimal, ..verdict }
}

#[cfg(test)]
mod tests {
    use gridlang_compiler::compile_text;

    use super::*;

    fn verdict(values: Option<&[f64]>, proof: Proof, gap: f64) -> Verdict {
        let problem = compile_text("var x in 0..99 step 1\nminimize 1e-12 * x\nminimize x").unwrap();
        judge(values, &proof, &Resolution::of_objectives(&problem), gap)
    }

    #[test]
    fn a_plan_is_optimal_only_at_every_bound() {
        let status = |bounds: &[f64]| verdict(Some(&[5e-12, 5.0]), Proof::Bounds(bounds.to_vec()), 0.0).status;
        assert_eq!(status(&[5e-12, 5.0]), Status::Optimal);
        for bounds in [&[4e-12, 5.0][..], &[5e-12, 4.0], &[5e-12], &[], &[f64::NAN, 5.0]] {
            assert_eq!(status(bounds), Status::Feasible, "{bounds:?}");
        }
    }

    #[test]
    fn a_claim_that_a_plan_beats_is_dropped_and_said_to_be() {
        for proof in [Proof::Infeasible, Proof::Bounds(vec![6e-12]), Proof::Bounds(vec![5e-12, 6.0])] {
            let dropped = Verdict { status: Status::Feasible, bounds: Vec::new(), note: Some(CLAIM_DROPPED.into()) };
            assert_eq!(verdict(Some(&[5e-12, 5.0]), proof, 0.0), dropped);
        }
    }

    #[test]
    fn within_a_given_gap_the_true_bound_is_kept() {
        let within = |gap| verdict(Some(&[0.0, 100.0]), Proof::Bounds(vec![0.0, 99.0]), gap);
        assert_eq!((within(0.02).status, within(0.02).bounds), (Status::Optimal, vec![0.0, 99.0]));
        assert_eq!(within(0.005).status, Status::Feasible);
    }
}
