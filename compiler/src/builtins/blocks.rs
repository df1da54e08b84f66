//! What each `{ }` block may set.

use std::borrow::Cow;

use super::solvers::{self, Accepts, SolverInfo};
use super::{Help, Role, kinds};
use crate::types::Type;
use crate::units::{Dimension, rounded};

#[derive(Clone, Debug)]
pub struct BlockSetting {
    pub name: &'static str,
    pub(crate) ty: Type,
    /// For a `Type::Word`.
    pub choices: &'static [&'static str],
    /// Whether it is an expression that the statement lowers in its own way, and no constant.
    pub(crate) is_formula: bool,
    default: Default,
    doc: Cow<'static, str>,
}

#[derive(Clone, Copy, Debug)]
enum Default {
    Written(&'static str),
    Number(f64),
}

const fn setting(name: &'static str, ty: Type, default: &'static str, doc: &'static str) -> BlockSetting {
    BlockSetting {
        name,
        ty,
        choices: &[],
        is_formula: false,
        default: Default::Written(default),
        doc: Cow::Borrowed(doc),
    }
}

const fn formula(name: &'static str, dimension: Dimension, default: &'static str, doc: &'static str) -> BlockSetting {
    let mut formula = setting(name, Type::Number(dimension), default, doc);
    formula.is_formula = true;
    formula
}

impl BlockSetting {
    /// One that a model's own text declares, and whose value its statement reads.
    pub(crate) fn declared(name: &str, ty: Type, default: &str, doc: String) -> BlockSetting {
        let choices = if ty == Type::Word && MODELS.contains(&default) { MODELS } else { &[] };
        let default = Default::Written(crate::intern::name(default));
        BlockSetting { name: crate::intern::name(name), ty, choices, is_formula: true, default, doc: doc.into() }
    }

    pub fn help(&self) -> Help {
        let detail = if self.choices.is_empty() { self.ty.to_string() } else { self.choices.join(" or ") };
        let doc = match self.default {
            Default::Written("") => self.doc.to_string(),
            Default::Written(default) => format!("{} Default: `{default}`.", self.doc),
            Default::Number(default) => format!("{} Default: `{}`.", self.doc, rounded(default, 6)),
        };
        Help::new(self.name, Role::Setting, detail, doc)
    }

    pub fn is_flag(&self) -> bool {
        self.ty == Type::Truth
    }

    /// The unit in which its value is written, if it has one.
    pub fn unit(&self) -> String {
        match self.default {
            Default::Written(default) if default.ends_with(" pu") => "pu".into(),
            _ => self.ty.unit(),
        }
    }
}

const PU: Type = Type::PLAIN;
const MW: Type = Type::Number(Dimension::MW);
const MVAR: Type = Type::Number(Dimension::MVAR);
const DEG: Type = Type::Number(Dimension::DEG);
const IN_SERVICE: BlockSetting = setting("in_service", Type::Truth, "true", "Whether it is part of the network.");

#[rustfmt::skip]
pub(crate) const NETWORK: &[BlockSetting] = &[
    setting("kv", Type::Number(Dimension::KV), "", "The base voltage of the buses that the file gives none."),
    setting("base", Type::Number(Dimension::MVA), "100 MVA", "The base power of a network that is typed as a table."),
    setting("slack", Type::PLAIN, "", "The number of the slack bus, in place of the file's."),
];

#[rustfmt::skip]
pub(crate) const BUS: &[BlockSetting] = &[
    setting("name", Type::Text, "", "A name to show beside the number."),
    setting("kv", Type::Number(Dimension::KV), "", "The base voltage."),
    setting("area", Type::PLAIN, "1", "The number of its area."),
    setting("zone", Type::PLAIN, "1", "The number of its zone."),
    setting("slack", Type::Truth, "false", "Whether it keeps its voltage and angle, and makes up its island's power."),
    setting("p_load", MW, "0 MW", "The active load."),
    setting("q_load", MVAR, "0 Mvar", "The reactive load."),
    setting("p_current", MW, "0 MW", "The part of `p_load` that is a constant current, and so grows with the voltage."),
    setting("q_current", MVAR, "0 Mvar", "The part of `q_load` that is a constant current."),
    setting("p_admittance", MW, "0 MW", "The part of `p_load` that is a constant admittance, and so grows with the voltage's square."),
    setting("q_admittance", MVAR, "0 Mvar", "The part of `q_load` that is a constant admittance."),
    setting("injects", Type::Truth, "false", "Keeps it out of `zero_injection_buses` though it shows no load, as with idle storage."),
    setting("g_shunt", MW, "0 MW", "The active power that a shunt draws at 1 pu."),
    setting("b_shunt", MVAR, "0 Mvar", "The reactive power that a shunt injects at 1 pu."),
    setting("v_min", PU, "0.9 pu", "The lower voltage limit."),
    setting("v_max", PU, "1.1 pu", "The upper voltage limit."),
    setting("voltage", PU, "1 pu", "The voltage from which Newton starts."),
    setting("angle", DEG, "0 deg", "The angle from which Newton starts. The slack keeps it."),
    setting("star_point", Type::Truth, "false", "Marks the inner node of a three-winding transformer, which takes no device."),
    setting("regulates", Type::PLAIN, "", "The number of another bus, whose voltage the generators here hold in a power flow."),
    setting("keeps_power_factor", Type::Truth, "false", "Whether a dispatchable load here keeps the power factor of its limits under `operation optimal`."),
    setting("free_angle", Type::Truth, "false", "Whether `operation optimal` may move the angle of this slack."),
    setting("reactive_limits", Type::Truth, "false", "On any bus, makes `reactive_limits` the default of the network's power flows."),
    setting("east", Type::PLAIN, "", "Where it is drawn: its longitude, or a distance to the right."),
    setting("north", Type::PLAIN, "", "Its latitude, or a distance upwards."),
    IN_SERVICE,
];

#[rustfmt::skip]
pub(crate) const BRANCH: &[BlockSetting] = &[
    formula("r", Dimension::NONE, "0 pu", "The series resistance, in pu or in `ohm` at the `kv` of the to bus."),
    formula("x", Dimension::NONE, "0 pu", "The series reactance, in pu or in `ohm`."),
    setting("b", PU, "0 pu", "The total charging susceptance, half at each end."),
    setting("rating", Type::Number(Dimension::MVA), "0 MVA", "The most apparent power at either end, or 0 if unrated."),
    setting("ratio", PU, "", "The tap ratio at the from end. Giving one makes the branch a transformer."),
    setting("shift", DEG, "0 deg", "The phase shift at the from end. A positive one delays."),
    setting("angle_range", Type::Range(Some(Dimension::DEG)), "-inf..inf", "The limits of the from angle less the to angle."),
    setting("g_from", PU, "0 pu", "A further shunt conductance at the from bus."),
    setting("b_from", PU, "0 pu", "A further shunt susceptance at the from bus."),
    setting("g_to", PU, "0 pu", "A further shunt conductance at the to bus."),
    setting("b_to", PU, "0 pu", "A further shunt susceptance at the to bus."),
    IN_SERVICE,
];

#[rustfmt::skip]
pub(crate) const GENERATOR: &[BlockSetting] = &[
    setting("p", MW, "0 MW", "The active output."),
    setting("voltage", PU, "", "The voltage that it holds at its bus, or at the one that its bus `regulates`."),
    setting("q", MVAR, "0 Mvar", "The fixed reactive output, where there is no `voltage`."),
    setting("p_range", Type::Range(Some(Dimension::MW)), "0..inf MW", "The limits of the active output."),
    setting("q_range", Type::Range(Some(Dimension::MVAR)), "-inf..inf", "The limits of the reactive output."),
    formula("cost", Dimension::USD_PER_HOUR, "", "A polynomial in `p` and `q`, plus at most one `max` of lines in each."),
    IN_SERVICE,
];

#[rustfmt::skip]
pub(crate) const OBSERVABILITY: &[BlockSetting] = &[
    setting("zero_injection", Type::BUSES, "{}", "The buses that each give an equation over themselves and their neighbours."),
    setting("flow_meters", Type::BRANCHES, "{}", "The branches that each give an equation over their two ends."),
    setting("simultaneous", Type::Truth, "false", "Whether equations are also solved together, and not only one at a time."),
    setting("pmu_loss", Type::Truth, "false", "Whether a bus must stay observable with any one unit removed."),
    setting("branch_outage", Type::Truth, "false", "Whether a bus must stay observable with any one branch removed."),
];

const LOAD_FACTOR: BlockSetting =
    formula("load_factor", Dimension::NONE, "1", "Scales each load's P and Q. It may depend on decisions.");

const GENERATION_FACTOR: BlockSetting =
    formula("generation_factor", Dimension::NONE, "1", "Scales each generator's P. It may depend on decisions.");

pub(crate) const EQUATIONS: BlockSetting = BlockSetting {
    name: "equations",
    ty: Type::Word,
    choices: &["ac", "dc"],
    is_formula: false,
    default: Default::Written("ac"),
    doc: Cow::Borrowed("With `dc`, only active power flows, with no losses, and each island balances by itself."),
};

#[rustfmt::skip]
pub(crate) const SCENARIO: &[BlockSetting] = &[
    formula("load_factor", Dimension::NONE, "", "Scales each load's P and Q, in place of the operation's factor."),
    formula("generation_factor", Dimension::NONE, "", "Scales each generator's P, in place of the operation's factor."),
    formula("duration", Dimension::HOUR, "1 h", "How long it lasts."),
];

#[rustfmt::skip]
pub(crate) const POWER_FLOW: &[BlockSetting] = &[
    LOAD_FACTOR,
    GENERATION_FACTOR,
    setting("reactive_limits", Type::Truth, "false", "Whether generators other than the slack keep to their `q_range`."),
    EQUATIONS,
];

pub(crate) const OPTIMAL: &[BlockSetting] = &[LOAD_FACTOR, EQUATIONS];

pub const OPERATIONS: [(&str, &str); 2] = [
    ("powerflow", "A power flow to 1e-8 pu. Nothing but `require` constrains the state."),
    ("optimal", "An optimal power flow for the model's objective, within the network's own limits."),
];

pub(crate) const PARETO: &[BlockSetting] = &[
    setting("intervals", Type::PLAIN, "4", "Into how many steps the range of each objective but the first is cut."),
    setting(
        "weights",
        Type::List(Some(Dimension::NONE)),
        "",
        "One for each objective, to pick the best compromise. Equal by default.",
    ),
];

pub(crate) const MODELS: &[&str] = &["circuit", "injection"];

pub(crate) fn count(default: &str) -> BlockSetting {
    setting("count", Type::Range(Some(Dimension::NONE)), crate::intern::name(default), "How many units there are.")
}

pub(crate) fn shared(by_default: bool) -> BlockSetting {
    let doc = "Whether a unit may stand where another device has one, if that device is not shared either.";
    setting("shared", Type::Truth, if by_default { "true" } else { "false" }, doc)
}

pub(crate) const CHANNELS: BlockSetting =
    setting("channels", Type::PLAIN, "inf", "A unit sees its bus and at most this many less 1 neighbours.");
pub(crate) const COST: BlockSetting =
    formula("cost", Dimension::USD, "", "The price of one unit, from `site`, `duty` and the settings.");
pub(crate) const DUTY: BlockSetting =
    formula("duty", Dimension::MVA, "", "What a unit is rated and priced by: the largest over the scenarios.");

#[rustfmt::skip]
pub(crate) const REGULATOR: &[BlockSetting] = &[
    formula("voltage", Dimension::NONE, "1 pu", "The voltage that it holds at the unit's bus."),
    formula("limit", Dimension::MVAR, "", "The most reactive power that it injects or draws."),
];

#[rustfmt::skip]
pub(crate) const SOURCE: &[BlockSetting] = &[
    formula("shift", Dimension::DEG, "0 deg", "A phase shifter's angle, which adds j·tan(shift) to the source."),
    formula("radius", Dimension::NONE, "0 pu", "The size of a converter's voltage, over the from bus's."),
    formula("angle", Dimension::DEG, "0 deg", "The angle of the converter's voltage, from the from bus's."),
    formula("leakage", Dimension::NONE, "0 pu", "A reactance that adds to the branch's."),
    BlockSetting {
        name: "model", ty: Type::Word, choices: MODELS, is_formula: true, default: Default::Written("circuit"),
        doc: Cow::Borrowed("A circuit with the line's resistance in place, or the published power injections."),
    },
];

/// What a kind may hold besides changes: each with what it does.
pub const PRIMITIVES: [(&str, &str); 2] = [
    (
        "regulator",
        "Holds a voltage at the unit's bus while its reactive power is within ±limit, and else injects that limit.",
    ),
    ("source", "A series voltage source e = j·tan(shift) + radius·exp(j·angle) at the from end of the unit's branch."),
];

/// What a `solver` block may set, also for a solver that [`solvers::SOLVERS`] lacks.
pub fn of_solver(info: &SolverInfo) -> Vec<BlockSetting> {
    let convert = |entry: &solvers::SolverSettingInfo| {
        let (ty, choices): (Type, &[&str]) = match entry.accepts {
            Accepts::Whole(..) | Accepts::Real(..) => (Type::PLAIN, &[]),
            Accepts::Flag => (Type::Truth, &[]),
            Accepts::Choice(words) => (Type::Word, words),
        };
        let default = match (entry.default, ty) {
            (None, _) => Default::Written(""),
            (Some(value), Type::Truth) => Default::Written(if value == 0.0 { "false" } else { "true" }),
            (Some(value), Type::Word) => Default::Written(choices[value as usize]),
            (Some(value), _) => Default::Number(value),
        };
        BlockSetting { choices, default, ..setting(entry.name, ty, "", entry.doc) }
    };
    info.settings.iter().map(convert).collect()
}

/// The settings of a block, by its statement's keyword and, for `device`, `operation` and `solver`, the word that
/// says which.
pub fn settings(keyword: &str, which: &str) -> Vec<BlockSetting> {
    match (keyword, which) {
        ("network", _) => NETWORK.to_vec(),
        ("bus", _) => BUS.to_vec(),
        ("branch", _) => BRANCH.to_vec(),
        ("generator", _) => GENERATOR.to_vec(),
        ("observability", _) => OBSERVABILITY.to_vec(),
        ("pareto", _) => PARETO.to_vec(),
        ("operation", "powerflow") => POWER_FLOW.to_vec(),
        ("operation", "optimal") => OPTIMAL.to_vec(),
        ("scenario", _) => SCENARIO.to_vec(),
        ("kind", _) => vec![count("1"), shared(true), DUTY, COST],
        ("regulator", _) => REGULATOR.to_vec(),
        ("source", _) => SOURCE.to_vec(),
        ("device", _) => kinds::find(which).map(|kind| kind.settings.clone()).unwrap_or_default(),
        ("solver", _) => solvers::find(which).map(of_solver).unwrap_or_default(),
        _ => Vec::new(),
    }
}
