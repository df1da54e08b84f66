//! Builds the network from its statements: the loaded one, then additions, then edits.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use gridlang_network::{
    BUNDLED, Branch, BranchField, BranchId, Bus, BusId, Generator, Given, Network, Origin, bundled,
};
use rustc_hash::FxHashMap;

use super::atlas::{self, BranchKey};
use super::load::Loaded;
use super::ohms::{self, Impedance};
use super::{Atlas, NETWORK_KEYWORDS, settings};
use crate::analysis::Target;
use crate::builtins::{Help, Role, blocks};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::{Code, Diagnostic, quoted_list};
use crate::syntax::ast::{Block, BranchRef, Expr, ExprKind, Statement, StatementKind};
use crate::types::Type;
use crate::units::Dimension;
use crate::{Span, source};

/// The network so far.
pub(super) struct Draft {
    pub network: Network,
    /// The impedances that are still to be put in per unit.
    pub ohms: BTreeMap<(BranchId, BranchField), Impedance>,
    buses: FxHashMap<u32, BusId>,
    branches: FxHashMap<BranchKey, BranchId>,
    /// How many branches join each pair of buses.
    circuits: FxHashMap<(u32, u32), u32>,
    /// The numbers that `regulates` names, which may be those of later buses.
    regulated: Vec<(f64, Span)>,
    /// Whether a statement or file could not be read, so that an unknown element may be one of its.
    hides_elements: bool,
    is_partial: bool,
    file: Arc<str>,
    line_ends: Vec<u32>,
}

impl Draft {
    fn origin(&self, span: Span) -> Origin {
        Origin { file: self.file.clone(), line: self.line_ends.partition_point(|&end| end < span.start) as u32 + 1 }
    }
}

/// In which pass a statement applies, so that a branch may come before its buses.
fn pass(kind: &StatementKind) -> Option<u8> {
    match kind {
        StatementKind::Buses(..) => Some(0),
        StatementKind::Branches(..) | StatementKind::Generator(..) => Some(1),
        StatementKind::EditBuses(..) | StatementKind::EditBranches(..) | StatementKind::EditGenerators(..) => Some(2),
        _ => None,
    }
}

impl<'s> Compiler<'s> {
    pub(super) fn build_network(&mut self) -> Fallible<Arc<Atlas>> {
        let named = self.only_statement("network", |kind| {
            if let StatementKind::Network(origin, block) = kind { Some((origin, block)) } else { None }
        });
        self.analysis.network = named.map(|((origin, _), _)| origin.span);
        let of_file =
            named.map(|((_, block), _)| self.file_settings(block)).filter(|it| it.is_faulty || !it.given.is_empty());
        let given = of_file.as_ref().map(ohms::given).unwrap_or_default();
        let loaded = match (self.network_override, named) {
            (Some(name), _) => Some(self.load_override(name, &given)),
            (None, Some(((origin, _), _))) => Some(self.load_named(origin, &given)),
            (None, None) if self.has_broken(&["network"]) => Some(Err(Failed)),
            (None, None) => None,
        };
        let mut changes: Vec<&'s Statement<'s>> =
            self.statements.iter().filter(|statement| pass(&statement.kind).is_some()).collect();
        changes.sort_by_key(|statement| pass(&statement.kind));
        let mut base =
            self.only_statement("base", |kind| if let StatementKind::Base(base) = kind { Some(base) } else { None });
        let is_in_place = named.is_none() && changes.first().is_some_and(|first| pass(&first.kind) == Some(0));
        if is_in_place && self.network_override.is_some() {
            changes.retain(|statement| pass(&statement.kind) == Some(2));
            base = None;
        }

        let is_partial = self.has_broken(NETWORK_KEYWORDS) || matches!(loaded, Some(Err(_)));
        let start = loaded.clone().and_then(Result::ok);
        if let Some(start) =
            start.as_ref().filter(|_| changes.is_empty() && base.is_none() && of_file.is_none() && !is_partial)
        {
            return Ok(start.clone());
        }
        let mut draft =
            self.draft(start.as_ref().map_or_else(Network::default, |start| Network::clone(&start.full)), is_partial);
        if let Some((base, _)) = base {
            draft.is_partial |= self.set_base(&mut draft.network, base, start.is_some()).is_err();
        }
        if let Some(settings) = &of_file {
            draft.is_partial |= self.apply_file_settings(&mut draft, settings).is_err() || settings.is_faulty;
        }
        for statement in changes {
            draft.is_partial |= self.change(&mut draft, statement).is_err();
        }
        for (number, span) in std::mem::take(&mut draft.regulated) {
            draft.is_partial |= self.bus_numbered(&draft, number, span).is_err();
        }
        draft.is_partial = draft.is_partial || self.convert_ohms(&mut draft).is_err();
        loaded.transpose()?;
        Ok(Arc::new(Atlas::new(Arc::new(draft.network), draft.is_partial)))
    }

    fn draft(&self, network: Network, is_partial: bool) -> Draft {
        let branches = atlas::branch_index(&network);
        let mut circuits = FxHashMap::default();
        branches.keys().for_each(|&(from, to, _)| *circuits.entry((from, to)).or_default() += 1);
        let line_ends = self.model.text.match_indices('\n').map(|(offset, _)| offset as u32).collect();
        Draft {
            buses: atlas::bus_index(&network),
            branches,
            circuits,
            regulated: Vec::new(),
            ohms: BTreeMap::new(),
            network,
            hides_elements: is_partial,
            is_partial,
            file: self.model.name.as_str().into(),
            line_ends,
        }
    }

    fn load_override(&mut self, name: &str, given: &Given) -> Fallible<Arc<Atlas>> {
        match bundled(name)
            .map_or_else(|| self.loader.file(Path::new(name), given), |system| Ok(self.loader.bundled(system)))
        {
            Ok(loaded) => self.accept(&loaded),
            Err((message, hint)) => {
                let hint = match meant_network(name) {
                    Some(near) => format!("did you mean the bundled network `{near}`?"),
                    None if name.contains(['.', '/', '\\']) => hint.into(),
                    None => format!(
                        "{hint}; the bundled networks are {}",
                        quoted_list(BUNDLED.iter().map(|it| it.name), "and")
                    ),
                };
                self.diagnostics.push(Diagnostic::about_file(Code::NetworkFile, name, message).hint(hint).clone());
                Err(Failed)
            }
        }
    }

    fn load_named(&mut self, origin: &Expr, given: &Given) -> Fallible<Arc<Atlas>> {
        let span = origin.span;
        let loaded = match &origin.kind {
            ExprKind::Text(path) => {
                self.loader.file(&source::resolve(&self.model.name, path), given).map_err(|(message, hint)| {
                    let diagnostic = self.report(Code::NetworkFile, span, message);
                    match bundled(path) {
                        Some(_) => diagnostic.hint("a bundled network's name takes no quotes").fix(span, path),
                        None if path.contains(['\t', '\n']) => diagnostic.hint("write the folders of a path with `/`"),
                        None if let Some(near) = meant_network(path) => {
                            diagnostic.hint(format!("{hint}, or write `network {near}` for the bundled network"))
                        }
                        None => diagnostic.hint(format!("{hint}; a path is relative to the model")),
                    };
                    Failed
                })?
            }
            ExprKind::Name(name) => {
                let Some(system) = bundled(name.text) else {
                    let known = || BUNDLED.iter().map(|system| system.name);
                    let listed =
                        format!("the bundled networks are {}; a path goes in quotes", quoted_list(known(), "and"));
                    let diagnostic = self.report(Code::UnknownName, span, format!("unknown network `{}`", name.text));
                    match meant_network(name.text) {
                        // MATPOWER's case30 shares only its topology with the IEEE system.
                        Some(near) if name.text == "case30" => diagnostic.hint(format!(
                            "`{near}` is MATPOWER's case_ieee30, whose figures differ; for case30 give its path in quotes"
                        )),
                        Some(near) => diagnostic.hint(format!("did you mean `{near}`?")).fix(span, near),
                        None => diagnostic.hint(listed),
                    };
                    return Err(Failed);
                };
                self.analysis
                    .note_builtin(span, || Help::new(system.name, Role::Word, "a bundled network", system.description));
                self.loader.bundled(system)
            }
            _ => return Err(Failed),
        };
        self.accept(&loaded)
    }

    fn accept(&mut self, loaded: &Loaded) -> Fallible<Arc<Atlas>> {
        self.diagnostics.extend(loaded.diagnostics.iter().cloned());
        loaded.atlas.clone().ok_or(Failed)
    }

    fn set_base(&mut self, network: &mut Network, written: &Expr<'s>, is_loaded: bool) -> Fallible<()> {
        let term = self.check_as(written, Type::Number(Dimension::MVA));
        let base = self.lower_constant(&term, "the base")?.number()?;
        self.insist(base > 0.0 && base.is_finite(), term.span, "base", "above 0")?;
        if is_loaded {
            return self.keep_base(network, base, term.span);
        }
        network.base_mva = base;
        Ok(())
    }

    pub(super) fn keep_base(&mut self, network: &Network, base: f64, span: Span) -> Fallible<()> {
        if base == network.base_mva {
            return Ok(());
        }
        let message = format!("the loaded network's impedances are on a base of {} MVA", network.base_mva);
        self.fail(Code::BadValue, span, message, "leave `base` out, and give further impedances on that base")
    }

    fn change(&mut self, draft: &mut Draft, statement: &Statement<'s>) -> Fallible<()> {
        let is_edit = pass(&statement.kind) == Some(2);
        let mut results = Vec::new();
        match &statement.kind {
            StatementKind::Buses(numbers, block) | StatementKind::EditBuses(numbers, block) => {
                let given = self.network_settings(block, blocks::BUS, "a bus");
                draft
                    .regulated
                    .extend(given.get("regulates").and_then(|(held, span)| Some((held.number().ok()?, span))));
                for number in numbers {
                    let bus = if is_edit { self.known_bus(draft, number) } else { self.add_bus(draft, number) };
                    results.push(bus.map(|bus| settings::apply_to_bus(&given, &mut draft.network.buses[bus.index()])));
                }
                draft.is_partial |= given.is_faulty;
            }
            StatementKind::Branches(ends, block) | StatementKind::EditBranches(ends, block) => {
                let given = self.network_settings(block, blocks::BRANCH, "a branch");
                let impedances = self.impedances(block);
                draft.is_partial |= impedances.iter().any(Result::is_err);
                for ends in ends {
                    let branch = if is_edit { self.known_branch(draft, ends) } else { self.add_branch(draft, ends) };
                    results.push(branch.map(|id| {
                        settings::apply_to_branch(&given, &mut draft.network.branches[id.index()]);
                        for &impedance in impedances.iter().flatten().flatten() {
                            draft.set_impedance(id, impedance);
                        }
                    }));
                }
                draft.is_partial |= given.is_faulty;
            }
            StatementKind::Generator(bus, block) | StatementKind::EditGenerators(bus, block) => {
                results.push(self.change_generators(draft, bus, block, is_edit));
            }
            _ => {}
        }
        results.into_iter().collect()
    }

    fn change_generators(
        &mut self,
        draft: &mut Draft,
        written: &Expr<'s>,
        block: &Block<'s>,
        is_edit: bool,
    ) -> Fallible<()> {
        let given = self.network_settings(block, blocks::GENERATOR, "a generator");
        let cost = block.get("cost").map(|entry| self.generator_cost(&entry.value)).transpose();
        let bus = self.known_bus(draft, written)?;
        let first = if is_edit { 0 } else { draft.network.generators.len() };
        if !is_edit {
            draft.network.generators.push(Generator {
                bus,
                origin: draft.origin(written.span),
                ..Generator::default()
            });
        } else if !draft.network.generators.iter().any(|generator| generator.bus == bus) && !draft.hides_elements {
            let number = draft.network[bus].number;
            return self.fail(
                Code::UnknownElement,
                written.span,
                format!("bus {number} has no generator"),
                format!("add one with `generator at {number} {{ … }}`"),
            );
        }
        let cost = cost?;
        for generator in draft.network.generators[first..].iter_mut().filter(|generator| generator.bus == bus) {
            settings::apply_to_generator(&given, generator);
            generator.cost = cost.clone().or(generator.cost.take());
        }
        if given.is_faulty { Err(Failed) } else { Ok(()) }
    }

    fn bus_number(&mut self, written: &Expr<'s>) -> Fallible<f64> {
        let term = self.check_as(written, Type::PLAIN);
        let number = self.lower_constant(&term, "a bus number")?.number()?;
        if written.as_literal().is_some() {
            self.analysis.note(written.span, || Target::Bus(number as u32));
        }
        Ok(number)
    }

    fn add_bus(&mut self, draft: &mut Draft, written: &Expr<'s>) -> Fallible<BusId> {
        let Some(number) = atlas::whole(self.bus_number(written)?) else {
            return self.fail(
                Code::BadValue,
                written.span,
                "a bus number must be a whole number",
                "number the buses 1, 2, 3 and so on",
            );
        };
        let id = BusId(draft.network.buses.len() as u32);
        let first = *draft.buses.entry(number).or_insert(id);
        if first != id {
            let Origin { file, line } = &draft.network[first].origin;
            let hint = format!("it is at {file}:{line}; to change it, write `edit bus {number} {{ … }}`");
            return self.fail(Code::Duplicate, written.span, format!("bus {number} already exists"), hint);
        }
        draft.network.buses.push(Bus { number, origin: draft.origin(written.span), ..Bus::default() });
        Ok(id)
    }

    fn known_bus(&mut self, draft: &Draft, written: &Expr<'s>) -> Fallible<BusId> {
        let number = self.bus_number(written)?;
        self.bus_numbered(draft, number, written.span)
    }

    pub(super) fn bus_numbered(&mut self, draft: &Draft, number: f64, span: Span) -> Fallible<BusId> {
        match atlas::whole(number).and_then(|number| draft.buses.get(&number)) {
            Some(&bus) => Ok(bus),
            None => self.unknown_element(draft, span, |network| atlas::no_such_bus(network, number)),
        }
    }

    fn unknown_element<T>(
        &mut self,
        draft: &Draft,
        span: Span,
        words: impl FnOnce(&Network) -> (String, String),
    ) -> Fallible<T> {
        // Wording a hint walks the network, so a file of nothing but faults gets only its first ones.
        if self.diagnostics.len() > 200 || draft.hides_elements {
            return Err(Failed);
        }
        let (message, hint) = words(&draft.network);
        self.fail(Code::UnknownElement, span, message, hint)
    }

    fn add_branch(&mut self, draft: &mut Draft, ends: &BranchRef) -> Fallible<BranchId> {
        let (from, to) = (self.bus_numbered(draft, ends.from, ends.span), self.bus_numbered(draft, ends.to, ends.span));
        let (from, to) = (from?, to?);
        if from == to {
            return self.fail(
                Code::BadValue,
                ends.span,
                "a branch must join two different buses",
                "for a shunt, set `b_shunt` on the bus",
            );
        }
        let (low, high) = (ends.from.min(ends.to) as u32, ends.from.max(ends.to) as u32);
        let circuit = *draft.circuits.entry((low, high)).and_modify(|count| *count += 1).or_insert(1);
        self.note_branch(&BranchRef { circuit: Some(f64::from(circuit)), ..*ends });
        let id = BranchId(draft.network.branches.len() as u32);
        draft.branches.insert((low, high, circuit), id);
        draft.network.branches.push(Branch { from, to, circuit, origin: draft.origin(ends.span), ..Branch::default() });
        if ends.circuit.is_some_and(|written| written != f64::from(circuit)) {
            let hint = "circuits count in written order; to change a branch that exists, use `edit branch`";
            return self.fail(
                Code::BadValue,
                ends.span,
                format!("this is circuit {circuit} between these buses"),
                hint,
            );
        }
        Ok(id)
    }

    fn known_branch(&mut self, draft: &Draft, ends: &BranchRef) -> Fallible<BranchId> {
        self.note_branch(ends);
        match atlas::key(ends).and_then(|key| draft.branches.get(&key)) {
            Some(&branch) => Ok(branch),
            None => self.unknown_element(draft, ends.span, |network| atlas::no_such_branch(network, ends)),
        }
    }
}

/// The bundled network with as many buses as a name says. One that is merely spelt alike is another network.
fn meant_network(written: &str) -> Option<&'static str> {
    let number =
        |name: &str| name.split(|c: char| !c.is_ascii_digit()).find(|part| !part.is_empty())?.parse::<u32>().ok();
    let wanted = number(written).filter(|_| !written.contains(['.', '/', '\\']))?;
    BUNDLED.iter().map(|system| system.name).find(|name| number(name) == Some(wanted))
}
