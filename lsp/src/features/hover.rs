//! Hover, and the signature of the call around the cursor.

use gridlang_compiler::analysis::{Symbol, SymbolKind, Target};
use gridlang_compiler::builtins::{Help, Role, names, statements};
use gridlang_compiler::syntax::{self, Kind};
use gridlang_compiler::units::quantity;
use gridlang_compiler::{Atlas, Span};
use gridlang_network::{BranchId, BusId};
use tower_lsp_server::ls_types::*;

use super::place::Place;
use super::{Context, escaped};

pub(crate) fn at(context: &Context, offset: usize) -> Option<Hover> {
    let (span, text) =
        of_occurrence(context, offset).or_else(|| of_keyword(context, offset)).or_else(|| of_set(context, offset))?;
    Some(Hover {
        contents: HoverContents::Markup(context.dialect().hover.content(text)),
        range: Some(context.lines.range(span)),
    })
}

fn of_occurrence(context: &Context, offset: usize) -> Option<(Span, String)> {
    let (analysis, atlas) = (context.analysis(), context.compilation().atlas.as_deref());
    let occurrence = analysis.occurrence_at(offset)?;
    let text = match &occurrence.target {
        Target::Symbol(symbol) => of_symbol(context, &analysis.symbols[*symbol]),
        Target::Builtin(help) => match analysis.sets.iter().find(|set| set.span == occurrence.span) {
            Some(set) => format!("{}\n\n{}: `{}`", of_builtin(help), set.size, set.members),
            None => of_builtin(help),
        },
        Target::Bus(number) => of_bus(context, atlas?, atlas?.bus(*number)?),
        Target::Branch(from, to, circuit) => of_branch(context, atlas?, atlas?.branch(*from, *to, *circuit)?),
    };
    Some((occurrence.span, text))
}

fn of_keyword(context: &Context, offset: usize) -> Option<(Span, String)> {
    let head = syntax::statements(&context.tokens())
        .into_iter()
        .map(|statement| statement[0])
        .find(|head| head.span.touches(offset))?;
    Some((head.span, of_builtin(&statements::find(head.text)?.help())))
}

fn of_set(context: &Context, offset: usize) -> Option<(Span, String)> {
    let set = context
        .analysis()
        .sets
        .iter()
        .filter(|set| set.span.touches(offset))
        .min_by_key(|set| set.span.range().len())?;
    Some((set.span, format!("{}: `{}`", set.size, set.members)))
}

fn of_builtin(help: &Help) -> String {
    match help.role {
        Role::Statement | Role::Function => format!("```grid\n{}\n```\n{}", help.detail, help.doc),
        _ => format!("`{}`: {}\n\n{}", help.name, help.detail, help.doc),
    }
}

fn of_symbol(context: &Context, symbol: &Symbol) -> String {
    let keyword = match symbol.kind {
        SymbolKind::Param => "param ",
        SymbolKind::Let | SymbolKind::Function => "let ",
        SymbolKind::Scenario => "scenario ",
        SymbolKind::Kind => "kind ",
        SymbolKind::Var => "var ",
        SymbolKind::Device => "device ",
        SymbolKind::Local | SymbolKind::Objective | SymbolKind::Requirement | SymbolKind::Member => "",
    };
    if symbol.kind == SymbolKind::Function {
        return format!("```grid\n{keyword}{}\n```\n{}", symbol.detail, comment_on(context, symbol)).trim_end().into();
    }
    let value =
        symbol.value.as_ref().map_or(String::new(), |value| format!(" = {}", value.replace(['`', '\n', '\r'], " ")));
    format!("```grid\n{keyword}{}{value}\n```\n{}\n\n{}", symbol.name, symbol.detail, comment_on(context, symbol))
        .trim_end()
        .into()
}

/// The comment lines directly above a declaration.
pub(super) fn comment_on(context: &Context, symbol: &Symbol) -> String {
    let sources = &context.analysis().sources;
    match symbol.kind {
        SymbolKind::Local => String::new(),
        // On the kind's own line, the comment above is the kind's.
        SymbolKind::Member if !sources.slice(symbol.extent.to(symbol.span)).contains('\n') => String::new(),
        SymbolKind::Member => sources.comment_above(symbol.span),
        _ => sources.comment_above(symbol.extent),
    }
}

fn of_bus(context: &Context, atlas: &Atlas, id: BusId) -> String {
    let (network, bus) = (&atlas.live, &atlas.live[id]);
    let neighbours: Vec<String> =
        atlas.neighbours[id.index()].iter().take(30).map(|&near| network[near].number.to_string()).collect();
    let mut facts = vec![format!("Load: {}, {}", quantity(bus.p_load, "MW"), quantity(bus.q_load, "Mvar"))];
    facts.extend((bus.kv > 0.0).then(|| format!("Base voltage: {}", quantity(bus.kv, "kV"))));
    let generators = network.generators.iter().filter(|generator| generator.bus == id);
    facts.extend(
        generators
            .map(|generator| generator.p)
            .reduce(|a, b| a + b)
            .map(|p| format!("Generation: {}", quantity(p, "MW"))),
    );
    facts.push(format!("Neighbours: {}", if neighbours.is_empty() { "none".into() } else { neighbours.join(", ") }));
    if let Some(flow) = context.workspace.base_case(network) {
        facts.push(format!(
            "Base case: {:.4} pu at {:.2} deg",
            flow.buses[id.index()].voltage,
            flow.buses[id.index()].angle
        ));
    }
    format!(
        "**Bus {}** {}{}\n\n- {}",
        bus.number,
        escaped(&bus.name),
        if bus.slack { " (slack)" } else { "" },
        facts.join("\n- ")
    )
}

fn of_branch(context: &Context, atlas: &Atlas, id: BranchId) -> String {
    let (network, branch) = (&atlas.live, &atlas.live[id]);
    let mut facts = vec![format!(
        "Impedance: r = {}, x = {}, b = {}",
        quantity(branch.r, "pu"),
        quantity(branch.x, "pu"),
        quantity(branch.b, "pu")
    )];
    facts.extend(branch.is_transformer().then(|| {
        format!("Ratio: {}, shift {}", quantity(branch.ratio.unwrap_or(1.0), ""), quantity(branch.shift, "deg"))
    }));
    facts.push(format!("Rating: {}", if branch.rating > 0.0 { quantity(branch.rating, "MVA") } else { "none".into() }));
    if let Some(flow) = context.workspace.base_case(network) {
        let state = &flow.branches[id.index()];
        let loading =
            if branch.rating > 0.0 { format!(", loaded to {:.0} %", 100.0 * state.loading) } else { String::new() };
        facts.push(format!(
            "Base case: {:.2} MW and {:.2} Mvar from bus {}{loading}",
            state.p, state.q, state.branch[0]
        ));
    }
    let names = [branch.from, branch.to].map(|end| escaped(&network[end].name));
    let between = if names.iter().any(String::is_empty) { String::new() } else { names.join(" to ") };
    format!(
        "**{} {}** {between}\n\n- {}",
        if branch.is_transformer() { "Transformer" } else { "Line" },
        network.branch_label(id),
        facts.join("\n- ")
    )
}

pub(crate) fn signature(context: &Context, offset: usize) -> Option<SignatureHelp> {
    let place = Place::new(&context.tokens(), offset)?;
    let call = place.open.iter().rev().filter(|&&at| at > 0 && place.before[at].kind == Kind::OpenRound);
    let (opener, (label, doc)) =
        call.into_iter().find_map(|&at| Some((at, function(context, place.before[at - 1].text)?)))?;
    let inside = label.split_once('(')?.1.trim_end_matches(')');
    let parameters: Vec<&str> = inside.split(", ").collect();
    let mut depth = 0;
    let commas = place.before[opener + 1..].iter().filter(|token| {
        depth += i32::from(token.kind.opens()) - i32::from(token.kind.closes());
        depth == 0 && token.kind == Kind::Comma
    });
    let active_parameter = Some(commas.count().min(parameters.len() - 1) as u32);
    let mut start = place.before[opener - 1].text.len() as u32 + 1;
    let parameters = parameters.iter().map(|parameter| {
        let label = match context.dialect().label_offsets {
            true => ParameterLabel::LabelOffsets([start, start + parameter.len() as u32]),
            false => ParameterLabel::Simple((*parameter).into()),
        };
        start += parameter.len() as u32 + 2;
        ParameterInformation { label, documentation: None }
    });
    let signature = SignatureInformation {
        parameters: Some(parameters.collect()),
        label: label.clone(),
        documentation: Some(context.dialect().signature.documentation(doc)),
        active_parameter,
    };
    Some(SignatureHelp { signatures: vec![signature], active_signature: Some(0), active_parameter })
}

/// How a function is called, and what it does. The model's own come first.
fn function(context: &Context, name: &str) -> Option<(String, String)> {
    let own =
        context.analysis().symbols.iter().find(|symbol| symbol.kind == SymbolKind::Function && symbol.name == name);
    let built_in = || names::functions().find(|help| help.name == name).map(|help| (help.detail, help.doc));
    own.map(|symbol| (symbol.detail.clone(), comment_on(context, symbol))).or_else(built_in)
}
