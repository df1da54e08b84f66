//! The names that expressions may use: sets, system quantities, functions and attributes.

use super::solvers::{SOLVERS, SolverInfo};
use super::{Help, Role, blocks};
#[allow(deprecated)]
pub use crate::compat::attributes_of_unit;
use crate::problem::{DutyOf, Fold, Unary};
use crate::types::{Class, Type};
use crate::units::Dimension;

pub(crate) struct Builtin<T> {
    pub name: &'static str,
    pub id: T,
    pub ty: Type,
    pub doc: &'static str,
}

pub(super) const fn builtin<T>(name: &'static str, id: T, ty: Type, doc: &'static str) -> Builtin<T> {
    Builtin { name, id, ty, doc }
}

impl<T> Builtin<T> {
    pub fn help(&self, role: Role) -> Help {
        Help::new(self.name, role, self.ty, self.doc)
    }
}

const MW: Type = Type::Number(Dimension::MW);
const MVAR: Type = Type::Number(Dimension::MVAR);
const MVA: Type = Type::Number(Dimension::MVA);
const DEG: Type = Type::Number(Dimension::DEG);
const HOURS: Type = Type::Number(Dimension::HOUR);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Global {
    Buses,
    LoadBuses,
    GeneratorBuses,
    ZeroInjectionBuses,
    Branches,
    Transformers,
    Lines,
    Generators,
    Losses,
    GenerationCost,
    Redundancy,
    OpenBranches,
    ReactiveLosses,
    Radial,
    Base,
    Scenarios,
    Duration,
    Previous,
}

#[rustfmt::skip]
pub(crate) const GLOBALS: &[Builtin<Global>] = &[
    builtin("buses", Global::Buses, Type::BUSES, "Every bus in service."),
    builtin("load_buses", Global::LoadBuses, Type::BUSES, "The buses with no generator."),
    builtin("generator_buses", Global::GeneratorBuses, Type::BUSES, "The buses with a generator."),
    builtin("zero_injection_buses", Global::ZeroInjectionBuses, Type::BUSES,
        "The buses with no load and no generator. A shunt is allowed."),
    builtin("branches", Global::Branches, Type::BRANCHES, "Every line and transformer in service."),
    builtin("transformers", Global::Transformers, Type::BRANCHES, "The branches with a ratio, 1 included, or a shift."),
    builtin("lines", Global::Lines, Type::BRANCHES, "The branches that are not transformers."),
    builtin("generators", Global::Generators, Type::Set(Some(Class::Generator)), "Every generator in service."),
    builtin("losses", Global::Losses, MW, "The active power lost in all branches."),
    builtin("generation_cost", Global::GenerationCost, Type::Number(Dimension::USD_PER_HOUR),
        "The sum of the generators' `cost` at their solved outputs."),
    builtin("redundancy", Global::Redundancy, Type::Count,
        "SORI: `b.seen` added over the buses, plus 1 for each bus that is observable through equations alone."),
    builtin("open_branches", Global::OpenBranches, Type::BRANCHES, "The branches out of service, between buses in service."),
    builtin("reactive_losses", Global::ReactiveLosses, MVAR, "The reactive power that all branches take, less their charging."),
    builtin("radial", Global::Radial, Type::Truth, "Whether each bus has exactly one path to a slack."),
    builtin("base", Global::Base, MVA, "The power on which per-unit figures are based."),
    builtin("scenarios", Global::Scenarios, Type::Set(Some(Class::Scenario)),
        "Every scenario. A model that declares none has one, its `operation`."),
    builtin("duration", Global::Duration, HOURS, "How long the scenario lasts."),
    builtin("previous", Global::Previous, Type::SCENARIO,
        "The member before this one in its family, and the last for the first. A scenario with no family is its own."),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Unary(Unary),
    Sum,
    Fold(Fold),
    Count,
    Cost,
    Element(Class),
    Distance,
    Table,
    Given,
}

pub(crate) struct FunctionInfo {
    pub name: &'static str,
    pub id: Function,
    pub signature: &'static str,
    pub doc: &'static str,
}

impl FunctionInfo {
    pub fn help(&self) -> Help {
        Help::new(self.name, Role::Function, self.signature, self.doc)
    }
}

const fn function(name: &'static str, id: Function, signature: &'static str, doc: &'static str) -> FunctionInfo {
    FunctionInfo { name, id, signature, doc }
}

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[FunctionInfo] = &[
    function("sum", Function::Sum, "sum(value for x in set where condition)", "The sum, which is 0 over nothing."),
    function("product", Function::Fold(Fold::Product), "product(value for x in set where condition)",
        "The product of plain numbers, which is 1 over nothing."),
    function("min", Function::Fold(Fold::Min), "min(a, b)", "The least of its arguments, or of `value for x in set`."),
    function("max", Function::Fold(Fold::Max), "max(a, b)", "The greatest of its arguments, or of `value for x in set`."),
    function("all", Function::Fold(Fold::All), "all(condition for x in set)", "Whether the condition holds for every member."),
    function("any", Function::Fold(Fold::Any), "any(condition for x in set)", "Whether the condition holds for some member."),
    function("count", Function::Count, "count(set)", "How many members a set has, or how many units of a device are installed."),
    function("cost", Function::Cost, "cost(device)", "The price of all installed units of a device, in USD."),
    function("sqrt", Function::Unary(Unary::Sqrt), "sqrt(x)", "The square root."),
    function("abs", Function::Unary(Unary::Abs), "abs(x)", "The absolute value."),
    function("exp", Function::Unary(Unary::Exp), "exp(x)", "e to the power of a plain number."),
    function("ln", Function::Unary(Unary::Ln), "ln(x)", "The natural logarithm of a plain number."),
    function("sin", Function::Unary(Unary::Sin), "sin(angle)", "The sine of an angle."),
    function("cos", Function::Unary(Unary::Cos), "cos(angle)", "The cosine of an angle."),
    function("tan", Function::Unary(Unary::Tan), "tan(angle)", "The tangent of an angle."),
    function("asin", Function::Unary(Unary::Asin), "asin(x)", "The angle with this sine, from -90 deg to 90 deg."),
    function("acos", Function::Unary(Unary::Acos), "acos(x)", "The angle with this cosine, from 0 deg to 180 deg."),
    function("atan", Function::Unary(Unary::Atan), "atan(x)", "The angle with this tangent, between -90 deg and 90 deg."),
    function("distance", Function::Distance, "distance(a, b)", "The fewest branches between two buses, or `inf` between islands."),
    function("table", Function::Table, "table(\"day.csv\")",
        "The rows of a CSV file, or of a workbook's sheet: `table(\"data.xlsx\", \"Prices\")`."),
    function("given", Function::Given, "given(setting)", "In a kind: whether the device gives this setting a value."),
    function("bus", Function::Element(Class::Bus), "bus(number)", "The bus with this number."),
    function("branch", Function::Element(Class::Branch), "branch(from--to)", "The branch between two buses."),
    function("generator", Function::Element(Class::Generator), "generator(bus)", "The generator at a bus that has just one."),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Attribute {
    Number,
    Name,
    Kv,
    PLoad,
    QLoad,
    VMin,
    VMax,
    Degree,
    Neighbours,
    Voltage,
    Angle,
    Observable,
    Seen,
    From,
    To,
    R,
    X,
    Rating,
    P,
    Q,
    Flow,
    Loading,
    Loss,
    Bus,
    Slack,
    Area,
    Zone,
    GShunt,
    BShunt,
    Branches,
    LIndex,
    B,
    Ratio,
    Shift,
    Bridge,
    PTo,
    QTo,
    Current,
    Closed,
    PMin,
    PMax,
    QMin,
    QMax,
    Cost,
    Duration,
    Site,
    Channels,
    POut,
    QOut,
    SourceDuty(DutyOf),
    /// A position among the members of a device's kind.
    Member(usize),
    /// A position among a table's columns.
    Column(usize),
    /// The branch that a row's `from` and `to` name.
    RowBranch,
}

#[rustfmt::skip]
const BUS: &[Builtin<Attribute>] = &[
    builtin("number", Attribute::Number, Type::PLAIN, "The bus's number."),
    builtin("name", Attribute::Name, Type::Text, "The bus's name, which may be empty."),
    builtin("kv", Attribute::Kv, Type::Number(Dimension::KV), "The base voltage, or 0 where the network gives none."),
    builtin("p_load", Attribute::PLoad, MW, "The active load as given, before `load_factor`."),
    builtin("q_load", Attribute::QLoad, MVAR, "The reactive load as given, before `load_factor`."),
    builtin("v_min", Attribute::VMin, Type::PLAIN, "The lower voltage limit, in pu."),
    builtin("v_max", Attribute::VMax, Type::PLAIN, "The upper voltage limit, in pu."),
    builtin("degree", Attribute::Degree, Type::Count, "How many distinct neighbours it has."),
    builtin("neighbours", Attribute::Neighbours, Type::BUSES, "The buses one branch away, each once."),
    builtin("branches", Attribute::Branches, Type::BRANCHES, "The branches in service that touch it."),
    builtin("slack", Attribute::Slack, Type::Truth, "Whether it is a slack bus."),
    builtin("area", Attribute::Area, Type::PLAIN, "The number of its area."),
    builtin("zone", Attribute::Zone, Type::PLAIN, "The number of its zone."),
    builtin("g_shunt", Attribute::GShunt, MW, "The active power that its shunt draws at 1 pu, as given."),
    builtin("b_shunt", Attribute::BShunt, MVAR, "The reactive power that its shunt injects at 1 pu, as given."),
    builtin("voltage", Attribute::Voltage, Type::PLAIN, "The solved voltage magnitude, in pu."),
    builtin("angle", Attribute::Angle, Type::Number(Dimension::DEG), "The solved voltage angle."),
    builtin("l_index", Attribute::LIndex, Type::PLAIN,
        "Kessel and Glavitsch's index of voltage stability: 1 at collapse, and 0 at a generator bus."),
    builtin("observable", Attribute::Observable, Type::Truth, "Whether its voltage is known, under the rules of `observability`."),
    builtin("seen", Attribute::Seen, Type::Count, "How many PMUs see it."),
];

#[rustfmt::skip]
const BRANCH: &[Builtin<Attribute>] = &[
    builtin("from", Attribute::From, Type::BUS, "The bus at the from end, where a tap or series source sits."),
    builtin("to", Attribute::To, Type::BUS, "The bus at the to end."),
    builtin("r", Attribute::R, Type::PLAIN, "The series resistance, in pu."),
    builtin("x", Attribute::X, Type::PLAIN, "The series reactance as given, in pu."),
    builtin("rating", Attribute::Rating, MVA, "The rating, or 0 if unrated."),
    builtin("b", Attribute::B, Type::PLAIN, "The total charging susceptance as given, in pu."),
    builtin("ratio", Attribute::Ratio, Type::PLAIN, "The tap ratio as given, which is 1 for a line."),
    builtin("shift", Attribute::Shift, DEG, "The phase shift as given."),
    builtin("bridge", Attribute::Bridge, Type::Truth, "Whether losing it splits the network as given."),
    builtin("p", Attribute::P, MW, "The solved active power that enters at the from end."),
    builtin("q", Attribute::Q, MVAR, "The solved reactive power that enters at the from end."),
    builtin("p_to", Attribute::PTo, MW, "The solved active power that enters at the to end."),
    builtin("q_to", Attribute::QTo, MVAR, "The solved reactive power that enters at the to end."),
    builtin("current", Attribute::Current, Type::PLAIN, "The solved current in the series impedance, in pu."),
    builtin("closed", Attribute::Closed, Type::Truth, "Whether it is in service, after every change."),
    builtin("flow", Attribute::Flow, MVA, "The solved apparent power at the end where it is larger."),
    builtin("loading", Attribute::Loading, Type::PLAIN, "`flow` over the rating after every change, or 0 if unrated."),
    builtin("loss", Attribute::Loss, MW, "The solved active power lost in it."),
];

#[rustfmt::skip]
const GENERATOR: &[Builtin<Attribute>] = &[
    builtin("bus", Attribute::Bus, Type::BUS, "The bus that it feeds."),
    builtin("p_min", Attribute::PMin, MW, "The least active output, as given."),
    builtin("p_max", Attribute::PMax, MW, "The most active output, as given."),
    builtin("q_min", Attribute::QMin, MVAR, "The least reactive output, as given."),
    builtin("q_max", Attribute::QMax, MVAR, "The most reactive output, as given."),
    builtin("p", Attribute::P, MW, "The solved active output."),
    builtin("q", Attribute::Q, MVAR, "The solved reactive output."),
    builtin("cost", Attribute::Cost, Type::Number(Dimension::USD_PER_HOUR), "Its cost at its solved output, or 0 if it has none."),
];

const SCENARIO: &[Builtin<Attribute>] = &[builtin("duration", Attribute::Duration, HOURS, "How long it lasts.")];

/// The attributes that every member of a class has. A unit's and a row's depend on the model.
pub(crate) fn attributes(class: Class) -> &'static [Builtin<Attribute>] {
    match class {
        Class::Bus => BUS,
        Class::Branch => BRANCH,
        Class::Generator => GENERATOR,
        Class::Scenario => SCENARIO,
        Class::Unit(_) | Class::Row(_) | Class::Number(_) => &[],
    }
}

#[rustfmt::skip]
pub(crate) const OF_PMU: &[Builtin<Attribute>] = &[
    builtin("site", Attribute::Site, Type::BUS, "Where the unit stands."),
    builtin("channels", Attribute::Channels, Type::PLAIN, "Its channels, or `inf` with no limit."),
];

#[rustfmt::skip]
pub(crate) const OF_UNIT_AT_BUS: &[Builtin<Attribute>] = &[
    builtin("site", Attribute::Site, Type::BUS, "Where the unit stands."),
    builtin("p_out", Attribute::POut, MW, "The solved active power that it gives to its bus."),
    builtin("q_out", Attribute::QOut, MVAR, "The solved reactive power that it gives to its bus."),
];

/// All but the first are for a unit with a `source`.
#[rustfmt::skip]
pub(crate) const OF_UNIT_AT_BRANCH: &[Builtin<Attribute>] = &[
    builtin("site", Attribute::Site, Type::Element(Class::Branch), "Where the unit stands."),
    builtin("source_duty", Attribute::SourceDuty(DutyOf::Unit), MVA, "The largest apparent power of its series source."),
    builtin("shifter_duty", Attribute::SourceDuty(DutyOf::Shifter), MVA, "The same, of the part that `shift` gives."),
    builtin("converter_duty", Attribute::SourceDuty(DutyOf::Converter), MVA, "The same, of the part that `radius` gives."),
];

/// The words that settings choose between.
pub fn words() -> impl Iterator<Item = &'static str> {
    blocks::MODELS.iter().chain(blocks::EQUATIONS.choices).copied().chain(SOLVERS.iter().flat_map(SolverInfo::words))
}

pub fn globals() -> impl Iterator<Item = Help> {
    GLOBALS.iter().map(|global| global.help(Role::Global))
}

pub fn functions() -> impl Iterator<Item = Help> {
    FUNCTIONS.iter().map(FunctionInfo::help)
}

/// The attributes of buses, branches and generators, each after the word for its owner.
pub fn element_attributes() -> [(&'static str, Vec<Help>); 3] {
    let helps = |table: &[Builtin<Attribute>]| table.iter().map(|entry| entry.help(Role::Attribute)).collect();
    [("bus", helps(BUS)), ("branch", helps(BRANCH)), ("generator", helps(GENERATOR))]
}
