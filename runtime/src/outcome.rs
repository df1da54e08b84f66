//! The result of a run, as `--json` prints it and as saved results hold it.

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use crate::observe::{BusReason, Explanation, Rank};
pub use crate::plan::Dispatch;

/// The version of every JSON document that the tool writes.
pub const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// Proved best.
    Optimal,
    /// Meets every constraint, and is not proved best.
    Feasible,
    /// Proved to have no plan.
    Infeasible,
    #[default]
    NotFound,
}

impl Status {
    pub fn has_plan(self) -> bool {
        matches!(self, Status::Optimal | Status::Feasible)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    pub format: u32,
    pub status: Status,
    pub solver: String,
    pub objectives: Vec<ObjectiveValue>,
    #[serde(flatten)]
    pub point: Point,
    /// The `values` with no unit installed, where that leaves nothing to decide.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub without: Option<Map<String, Value>>,
    pub evaluations: u64,
    pub power_flows: u64,
    pub seconds: f64,
    pub seed: u64,
    pub evaluations_to_feasible: Option<u64>,
    /// What ended the run before the solver was done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
    /// Each `require`, as the final check found it. Without a feasible plan, they describe the nearest one.
    pub constraints: Vec<RequirementCheck>,
    /// What is wrong with the plan besides its `require`s, such as a power flow with no solution.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<String>,
    /// Constraints that no plan meets together.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conflict: Vec<Conflict>,
    /// Whole sentences for the reader.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observability: Option<Explanation>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub front: Vec<Point>,
    /// The position in `front` of the best compromise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compromise: Option<usize>,
    /// For a model with a single unit, its best sites, best first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ranking: Vec<RankedSite>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Improvement>,
    /// Pairs of an evaluation count and the swarm's spread.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub diversity: Vec<(u64, f64)>,
}

impl Outcome {
    /// The largest gap of any objective, unless each one that has a bound is at it.
    pub fn widest_gap(&self) -> Option<f64> {
        self.objectives.iter().filter_map(|objective| objective.gap).filter(|&gap| gap > 0.0).reduce(f64::max)
    }
}

/// A plan and its values.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Point {
    /// Numbers and truth values. An undefined number is null.
    pub values: Map<String, Value>,
    pub placements: Vec<Placement>,
    /// The indexed `var`s, such as `x[14]`, that are not at the value of their range nearest to 0.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub vars: Map<String, Value>,
    /// Under `operation optimal`: each generator in service, in the network's order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dispatch: Vec<Dispatch>,
    /// Under `operation optimal`: the voltage and angle of each bus in service, in the network's order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub voltages: Vec<[f64; 2]>,
    /// For a model that declares scenarios, in its order. With several, the fields above hold only what does not vary.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<ScenarioPoint>,
    /// On a front that is not wholly proved: the distance to the bound within this point's cell, as a share of its value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// The objective that `gap` is of, unless the point is proved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap_of: Option<String>,
}

impl Point {
    /// Such as `proved`, or `2.5 % in units`. `None` for a point of a front that has no bound.
    pub fn gap_words(&self) -> Option<String> {
        let percent = gridlang_compiler::units::rounded(100.0 * self.gap?, 3);
        Some(self.gap_of.as_ref().map_or("proved".into(), |objective| format!("{percent} % in {objective}")))
    }
}

/// What varies between scenarios, as it is in one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ScenarioPoint {
    pub name: String,
    /// In hours.
    pub duration: f64,
    pub values: Map<String, Value>,
    /// As in [`Point::vars`].
    pub vars: Map<String, Value>,
    /// For each unit with settings that vary: its device, its site and those settings.
    pub settings: Vec<Placement>,
    /// Under `operation optimal` with several scenarios, as in [`Point`].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dispatch: Vec<Dispatch>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub voltages: Vec<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    Evaluations,
    TimeLimit,
    Interrupted,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ObjectiveValue {
    pub name: String,
    pub value: Option<f64>,
    pub unit: String,
    /// No plan is better than this, among those that are best by the objectives before it.
    pub bound: Option<f64>,
    /// The distance from the value to the bound, as a share of the value.
    pub gap: Option<f64>,
    pub maximize: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Placement {
    pub device: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "whole::one")]
    pub bus: Option<u32>,
    /// The from bus, the to bus and the circuit.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "whole::list")]
    pub branch: Option<Vec<u32>>,
    #[serde(flatten)]
    pub settings: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sees: Option<Vec<u32>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<f64>,
}

/// Bus numbers as pandas writes them, which in a column with a gap is `6.0`.
mod whole {
    use serde::de::{Deserialize, Deserializer, Error};

    fn checked<E: Error>(number: f64) -> Result<u32, E> {
        if f64::from(number as u32) == number {
            Ok(number as u32)
        } else {
            Err(E::custom(format!("{number} is not a bus number")))
        }
    }

    pub fn one<'de, D: Deserializer<'de>>(from: D) -> Result<Option<u32>, D::Error> {
        Option::<f64>::deserialize(from)?.map(checked).transpose()
    }

    pub fn list<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<u32>>, D::Error> {
        Option::<Vec<f64>>::deserialize(from)?.map(|numbers| numbers.into_iter().map(checked).collect()).transpose()
    }
}

impl Placement {
    /// As a model writes it: `14`, or `42--49:2`.
    pub fn site(&self) -> String {
        match self.branch.as_deref() {
            Some([from, to, circuit]) if *circuit > 1 => format!("{from}--{to}:{circuit}"),
            Some(ends) => ends.iter().take(2).join("--"),
            None => self.bus.iter().join(""),
        }
    }

    /// Such as `bus 14`, or `branch 42--49:2`.
    pub fn site_label(&self) -> String {
        format!("{} {}", if self.bus.is_some() { "bus" } else { "branch" }, self.site())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RequirementCheck {
    pub name: String,
    pub unit: String,
    /// How many constraints the statement unrolled to, over all scenarios.
    pub checked: usize,
    pub broken: Vec<Margin>,
    /// The comparison that holds by the least.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tightest: Option<Margin>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Margin {
    /// Such as `bus 30`. Empty for a constraint with no `for`.
    pub at: String,
    /// The room left in a comparison: negative when it is broken.
    pub margin: Option<f64>,
    /// For a constraint that varies between several scenarios.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scenario: Option<String>,
}

impl Margin {
    /// Such as `bus 30 in outage[2--5]`. Empty for a constraint with no `for` that does not vary.
    pub fn place(&self) -> String {
        [Some(&self.at).filter(|at| !at.is_empty()), self.scenario.as_ref()].into_iter().flatten().join(" in ")
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Conflict {
    /// A requirement's name, or a device's limit such as `count of pmu`.
    pub name: String,
    /// Where it takes part, as `Problem::element_label` words it.
    pub at: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RankedSite {
    /// Such as `bus 14`, or `branch 2--5`.
    pub site: String,
    /// The first objective of the best feasible plan that was scored with the unit there.
    pub objective: f64,
}

/// A better feasible plan, by the first objective.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Improvement {
    pub evaluations: u64,
    pub seconds: f64,
    pub objective: f64,
}
