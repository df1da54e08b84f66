//! The scalar operations that every expression lowers to. Truth values are 0 and 1.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use gridlang_network::{BranchId, BusField, BusId, Field, GeneratorId};

/// A position in a [`Graph`](super::Graph). A node's operands always have smaller ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub(super) u32);

impl NodeId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A number that compares by its bits, so that equal nodes can be shared.
#[derive(Clone, Copy, Debug)]
pub struct Number(pub f64);

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Number {}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

/// One candidate site of one device: positions in `Problem::devices` and in that device's `sites`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    pub device: u32,
    pub site: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    From,
    To,
}

/// Whose apparent power a duty is: a whole series source's, or that of one of its two parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DutyOf {
    Unit,
    Shifter,
    Converter,
}

/// What a plan decides, or what follows from it in the network. Values are in MW, Mvar, MVA, pu and degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// A position in `Problem::vars`.
    Var(u32),
    /// How many units stand at a site.
    Units(Slot),
    /// How many units a device has in all.
    Count(u32),
    /// A position in the device's `settings`. It is 0 where there is no unit.
    Setting(Slot, u8),

    Observable(BusId),
    Seen(BusId),
    Redundancy,

    Voltage(BusId),
    Angle(BusId),
    /// The power that enters a branch at one end.
    BranchP(BranchId, End),
    BranchQ(BranchId, End),
    Losses,
    GeneratorP(GeneratorId),
    GeneratorQ(GeneratorId),
    /// The apparent power of a unit's series source. It is 0 where there is no unit.
    Duty(Slot, DutyOf),

    /// A `var` that is chosen per scenario: its first in `Problem::vars`, which the others follow.
    ScenarioVar(u32),
    /// Like `Setting`, for one that is chosen per scenario. See [`Device::setting_in`](super::Device::setting_in).
    ScenarioSetting(Slot, u8),
    /// A number that each scenario gives: a position in `Problem::given`.
    Given(u32),

    /// A figure of the network, after every change.
    Field(Field),
    /// By how much a unit's changes raise a figure of its bus.
    Share(Slot, BusField),
    /// In the series impedance.
    CurrentSquared(BranchId),
    LIndex(BusId),
    ReactiveLosses,
    Radial,
    /// The reactive power that a unit's regulator injects. It is 0 where there is no unit.
    Regulated(Slot),
}

impl Input {
    pub fn is_observation(self) -> bool {
        matches!(self, Input::Observable(_) | Input::Seen(_) | Input::Redundancy)
    }

    pub fn is_decision(self) -> bool {
        use Input::*;
        matches!(self, Var(_) | Units(_) | Count(_) | Setting(..) | ScenarioVar(_) | ScenarioSetting(..))
    }

    /// Whether reading it takes a power flow.
    pub fn is_electrical(self) -> bool {
        self.is_solved() && !self.is_observation()
    }

    /// Whether it follows from the state of the network.
    pub fn is_solved(self) -> bool {
        !self.is_decision() && !matches!(self, Input::Given(_))
    }

    /// Whether each scenario has its own.
    pub fn varies(self) -> bool {
        !matches!(self, Input::Var(_) | Input::Units(_) | Input::Count(_) | Input::Setting(..))
    }
}

/// Angles are in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Not,
    Sqrt,
    Abs,
    Exp,
    Ln,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
}

impl Unary {
    #[inline]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Unary::Not => 1.0 - a,
            Unary::Sqrt => a.sqrt(),
            Unary::Abs => a.abs(),
            Unary::Exp => a.exp(),
            Unary::Ln => a.ln(),
            Unary::Sin => a.to_radians().sin(),
            Unary::Cos => a.to_radians().cos(),
            Unary::Tan if a.rem_euclid(180.0) == 90.0 => f64::NAN,
            Unary::Tan => a.to_radians().tan(),
            Unary::Asin => a.asin().to_degrees(),
            Unary::Acos => a.acos().to_degrees(),
            Unary::Atan => a.atan().to_degrees(),
        }
    }

    /// Its derivative.
    pub fn slope(self, a: f64) -> f64 {
        match self {
            Unary::Not => -1.0,
            Unary::Sqrt => 0.5 / a.sqrt(),
            Unary::Abs => a.signum(),
            Unary::Exp => a.exp(),
            Unary::Ln => a.recip(),
            Unary::Sin => a.to_radians().cos().to_radians(),
            Unary::Cos => -a.to_radians().sin().to_radians(),
            Unary::Tan => a.to_radians().cos().powi(-2).to_radians(),
            Unary::Asin => (1.0 - a * a).sqrt().recip().to_degrees(),
            Unary::Acos => -Unary::Asin.slope(a),
            Unary::Atan => (1.0 + a * a).recip().to_degrees(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Multiply,
    Divide,
    Power,
    Less,
    AtMost,
    Equal,
}

/// Two numbers that differ by less than this share of their size (or of 1) compare as equal.
pub const TOLERANCE: f64 = 1e-9;

impl Binary {
    /// A comparison with NaN is NaN, so that an undefined value never passes for true or false.
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let slack = || TOLERANCE * a.abs().min(b.abs()).clamp(1.0, f64::MAX);
        let truth = |holds: bool| if a.is_nan() || b.is_nan() { f64::NAN } else { f64::from(holds) };
        match self {
            Binary::Multiply => a * b,
            Binary::Divide if b == 0.0 => f64::NAN,
            Binary::Divide => a / b,
            Binary::Power if b == 2.0 => a * a,
            Binary::Power => a.powf(b),
            Binary::Less => truth(a < b - slack()),
            Binary::AtMost => truth(a <= b + slack()),
            Binary::Equal => truth(a == b || (a - b).abs() <= slack()),
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Binary::Less | Binary::AtMost | Binary::Equal)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    Product,
    Min,
    Max,
    All,
    Any,
}

impl Fold {
    /// The result over no terms.
    #[inline]
    pub fn identity(self) -> f64 {
        match self {
            Fold::Product | Fold::All => 1.0,
            Fold::Any => 0.0,
            Fold::Min => f64::INFINITY,
            Fold::Max => f64::NEG_INFINITY,
        }
    }

    /// NaN spreads, except that a false term settles `All` and a true one `Any`, as a guard should.
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Fold::Product => a * b,
            Fold::All if a == 0.0 || b == 0.0 => 0.0,
            Fold::Any if a == 1.0 || b == 1.0 => 1.0,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Fold::Min | Fold::All => a.min(b),
            Fold::Max | Fold::Any => a.max(b),
        }
    }
}

/// A term that a `where` over decisions may leave out is `If(condition, term, identity)`. So is each term of a loop
/// over a device's units, whose condition is [`Graph::installed`](super::Graph::installed).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(Number),
    Input(Input),
    /// A constant plus weighted terms, each term once and none a constant.
    Sum(Number, Box<[(Number, NodeId)]>),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
    Fold(Fold, Box<[NodeId]>),
    /// The condition, the value when it holds, and the value otherwise.
    If(NodeId, NodeId, NodeId),
    /// A node that varies, in the scenario at this position.
    At(u32, NodeId),
    /// A node that varies, in the scenario before.
    Previous(NodeId),
    /// The largest that a node is in any scenario.
    Peak(NodeId),
}

impl Node {
    pub fn operands(&self) -> impl Iterator<Item = NodeId> {
        let (mut few, mut weighted, mut many) = ([None; 3], &[][..], &[][..]);
        match self {
            Node::Constant(_) | Node::Input(_) => {}
            Node::Sum(_, terms) => weighted = terms,
            Node::Unary(_, a) | Node::At(_, a) | Node::Previous(a) | Node::Peak(a) => few[0] = Some(*a),
            Node::Binary(_, a, b) => few = [Some(*a), Some(*b), None],
            Node::Fold(_, terms) => many = terms,
            Node::If(condition, then, otherwise) => few = [*condition, *then, *otherwise].map(Some),
        }
        few.into_iter().flatten().chain(weighted.iter().map(|&(_, term)| term)).chain(many.iter().copied())
    }

    pub fn for_each_operand(&self, mut visit: impl FnMut(NodeId)) {
        for operand in self.operands() {
            visit(operand);
        }
    }

    /// The node's value, given those of its operands and of the inputs. One that reads another scenario is NaN, since
    /// only the caller can tell.
    #[inline]
    pub fn evaluate(&self, value: impl Fn(NodeId) -> f64, input: impl FnOnce(Input) -> f64) -> f64 {
        match self {
            Node::Constant(number) => number.0,
            Node::Input(which) => input(*which),
            Node::Sum(constant, terms) => {
                terms.iter().fold(constant.0, |sum, &(weight, term)| sum + weight.0 * value(term))
            }
            Node::Unary(op, a) => op.apply(value(*a)),
            Node::Binary(op, a, b) => op.apply(value(*a), value(*b)),
            Node::Fold(fold, terms) => {
                terms.iter().fold(fold.identity(), |so_far, &term| fold.apply(so_far, value(term)))
            }
            Node::If(condition, then, otherwise) => match value(*condition) {
                0.0 => value(*otherwise),
                1.0 => value(*then),
                _ => f64::NAN,
            },
            Node::At(..) | Node::Previous(_) | Node::Peak(_) => f64::NAN,
        }
    }
}
