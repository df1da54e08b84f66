//! The names that expressions may use: sets, system quantities, functions and attributes.

use super::solvers::{Accepts, SOLVERS};
use super::{Help, Role, devices};
use crate::problem::{DeviceKind, Fold, Unary};
use crate::types::{Class, Type};
use crate::units::Dimension;

pub(crate) struct Builtin<T> {
    pub name: &'static str,
    pub id: T,
    pub ty: Type,
    pub doc: &'static str,
}

const fn builtin<T>(name: &'static str, id: T, ty: Type, doc: &'static str) -> Builtin<T> {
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
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Unary(Unary),
    Sum,
    Fold(Fold),
    Count,
    Cost,
    Element(Class),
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
    function("bus", Function::Element(Class::Bus), "bus(number)", "The bus with this number."),
    function("branch", Function::Element(Class::Branch), "branch(from--to)", "The branch between two buses."),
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
    Site,
    Cost,
    Duty,
    Channels,
    /// A position among the device's settings.
    Setting(u8),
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
    builtin("voltage", Attribute::Voltage, Type::PLAIN, "The solved voltage magnitude, in pu."),
    builtin("angle", Attribute::Angle, Type::Number(Dimension::DEG), "The solved voltage angle."),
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
    builtin("p", Attribute::P, MW, "The solved active power that enters at the from end."),
    builtin("q", Attribute::Q, MVAR, "The solved reactive power that enters at the from end."),
    builtin("flow", Attribute::Flow, MVA, "The solved apparent power at the end where it is larger."),
    builtin("loading", Attribute::Loading, Type::PLAIN, "`flow / rating`, or 0 if unrated."),
    builtin("loss", Attribute::Loss, MW, "The solved active power lost in it."),
];

const GENERATOR: &[Builtin<Attribute>] = &[
    builtin("bus", Attribute::Bus, Type::BUS, "The bus that it feeds."),
    builtin("p", Attribute::P, MW, "The solved active output."),
    builtin("q", Attribute::Q, MVAR, "The solved reactive output."),
];

/// The attributes of a class. A unit's depend on its device's kind.
pub(crate) fn attributes(class: Class, kind: impl FnOnce(u32) -> DeviceKind) -> Vec<Builtin<Attribute>> {
    let copy = |table: &[Builtin<Attribute>]| table.iter().map(|entry| Builtin { ..*entry }).collect();
    match class {
        Class::Bus => copy(BUS),
        Class::Branch => copy(BRANCH),
        Class::Generator => copy(GENERATOR),
        Class::Unit(device) => unit_attributes(kind(device)),
    }
}

pub(crate) fn unit_attributes(kind: DeviceKind) -> Vec<Builtin<Attribute>> {
    let info = devices::of(kind);
    let mut all = vec![
        builtin("site", Attribute::Site, Type::Element(info.class()), "Where the unit stands."),
        builtin("cost", Attribute::Cost, Type::Number(Dimension::USD), "The unit's price."),
        match kind {
            DeviceKind::Pmu => {
                builtin("channels", Attribute::Channels, Type::PLAIN, "Its channels, or `inf` with no limit.")
            }
            _ => builtin("duty", Attribute::Duty, MVA, "The power S by which the unit is rated and priced."),
        },
    ];
    for (position, setting) in (0..).zip(info.settings) {
        all.push(builtin(setting.name, Attribute::Setting(position), Type::Number(setting.dimension), setting.doc));
    }
    all
}

/// The words that settings choose between.
pub fn words() -> impl Iterator<Item = &'static str> {
    let of_solvers = SOLVERS.iter().flat_map(|solver| solver.settings).flat_map(|setting| match setting.accepts {
        Accepts::Choice(words) => words,
        _ => &[],
    });
    devices::MODELS.iter().chain(of_solvers).copied()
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

pub fn attributes_of_unit(kind: DeviceKind) -> Vec<Help> {
    unit_attributes(kind).iter().map(|entry| entry.help(Role::Attribute)).collect()
}
