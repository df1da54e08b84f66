//! Completion that fits the place.

use std::path::Path;

use gridlang_compiler::Span;
use gridlang_compiler::analysis::{Symbol, SymbolKind};
use gridlang_compiler::builtins::blocks::{self, BlockSetting, OPERATIONS, PRIMITIVES};
use gridlang_compiler::builtins::kinds::KindHelp;
use gridlang_compiler::builtins::statements::STATEMENTS;
use gridlang_compiler::builtins::{Help, Role, fields, kinds, names};
use gridlang_compiler::syntax::{Kind, tokenize};
use gridlang_compiler::units::UNITS;
use gridlang_network::{BUNDLED, BusId};
use tower_lsp_server::ls_types::*;

use super::Context;
use super::hover::comment_on;
use super::place::Place;

/// A longer list is cut, and the editor asks again as the number grows.
const MOST_BUSES: usize = 500;

type Items = Vec<CompletionItem>;

pub(crate) fn at(context: &Context, offset: usize) -> Option<CompletionList> {
    let place = Place::new(&context.tokens(), offset)?;
    let mut typed = Span::new(place.word.span.start as usize, offset);
    let mut items = match place.word.text.starts_with('"') {
        true if matches!(place.words()[..], ["network" | "use"] | [.., "table", "("]) => paths(context, &mut typed),
        true => return None,
        false => candidates(context, &place),
    };
    let range = context.lines.range(typed);
    let dialect = context.dialect();
    for (rank, item) in items.iter_mut().enumerate() {
        if !dialect.snippets {
            (item.insert_text, item.insert_text_format) = (None, None);
        }
        if let Some(Documentation::String(markdown)) = item.documentation.take() {
            item.documentation = Some(dialect.completion.documentation(markdown));
        }
        item.text_edit =
            Some(TextEdit::new(range, item.insert_text.take().unwrap_or_else(|| item.label.clone())).into());
        item.sort_text = Some(format!("{rank:05}"));
    }
    Some(CompletionList { is_incomplete: items.len() >= MOST_BUSES, items })
}

fn candidates(context: &Context, place: &Place) -> Items {
    let word = |name: &str, doc: &str| item(name, CompletionItemKind::ENUM_MEMBER, "", doc);
    let in_block = place.innermost() == Some(Kind::OpenBlock);
    match place.words()[..] {
        [] => STATEMENTS.iter().map(|statement| snippet(builtin(statement.help()), statement.snippet)).collect(),
        ["network"] => BUNDLED.iter().map(|system| word(system.name, system.description)).collect(),
        ["solver"] => {
            gridlang_runtime::solvers::SOLVERS.iter().map(|solver| word(solver.name, solver.about.doc)).collect()
        }
        ["operation"] => OPERATIONS.iter().map(|(name, doc)| word(name, doc)).collect(),
        ["edit"] => keywords(&["bus", "branch", "generator at"]),
        ["device", _, ":"] => all_kinds(context).map(|kind| builtin(kind.help.clone())).collect(),
        ["kind", _, "at"] => keywords(&["buses", "branches"]),
        ["device", _, ":", _] | ["kind", _] | ["generator"] | ["edit", "generator"] => keywords(&["at"]),
        ["param" | "let" | "var" | "device" | "scenario" | "kind" | "use"] | ["bus", ..] if place.open.is_empty() => {
            Vec::new()
        }
        [.., "for"] => Vec::new(),
        [.., "for", _] | ["var", _] => keywords(&["in"]),
        [.., "."] => attributes(context, place),
        [.., "at"] if !matches!(place.words()[..], ["device", _, _, _, _] | ["generator" | "edit", ..]) => {
            scenarios(context, place)
        }
        [.., from, "--"] => buses(context, place, from.parse().ok()),
        _ if in_block && matches!(place.last(), Some(Kind::OpenBlock | Kind::Comma | Kind::Newline)) => {
            entries(context, place)
        }
        ["edit" | "branch" | "generator", ..] if place.open.is_empty() => buses(context, place, None),
        _ if place.last() == Some(Kind::Number) && !wants_bus(place) => units(context, place),
        _ if place.last().is_some_and(Kind::ends_operand) && place.before.len() > 1 => keywords(&[
            "for",
            "where",
            "and",
            "or",
            "in",
            "union",
            "except",
            "step",
            "then",
            "else",
            "at",
            "per scenario",
        ]),
        _ if wants_bus(place) && place.word.kind == Kind::Number => buses(context, place, None),
        _ if place.word.kind == Kind::Number => Vec::new(),
        _ => [
            choices(context, place),
            expression(context, place),
            if wants_bus(place) { buses(context, place, None) } else { Vec::new() },
        ]
        .concat(),
    }
}

fn wants_bus(place: &Place) -> bool {
    let head = place.open.last().and_then(|&at| place.before.get(at.checked_sub(1)?));
    match place.innermost() {
        Some(Kind::OpenSet) => matches!(place.last(), Some(Kind::OpenSet | Kind::Comma)),
        Some(Kind::OpenSquare) => head.is_some_and(|head| head.kind == Kind::Name),
        Some(Kind::OpenRound) => head.is_some_and(|head| matches!(head.text, "bus" | "branch" | "generator")),
        _ => false,
    }
}

fn item(label: &str, kind: CompletionItemKind, detail: &str, doc: &str) -> CompletionItem {
    CompletionItem {
        label: label.into(),
        kind: Some(kind),
        detail: (!detail.is_empty()).then(|| detail.into()),
        documentation: (!doc.is_empty()).then(|| Documentation::String(doc.into())),
        ..CompletionItem::default()
    }
}

fn snippet(item: CompletionItem, text: &str) -> CompletionItem {
    CompletionItem { insert_text: Some(text.into()), insert_text_format: Some(InsertTextFormat::SNIPPET), ..item }
}

fn builtin(help: Help) -> CompletionItem {
    let kind = match help.role {
        Role::Statement => CompletionItemKind::SNIPPET,
        Role::Global => CompletionItemKind::CONSTANT,
        Role::Function => CompletionItemKind::FUNCTION,
        Role::Attribute => CompletionItemKind::FIELD,
        Role::Setting => CompletionItemKind::PROPERTY,
        Role::Kind => CompletionItemKind::CLASS,
        Role::Word => CompletionItemKind::ENUM_MEMBER,
        Role::Unit => CompletionItemKind::UNIT,
    };
    item(help.name, kind, &help.detail, &help.doc)
}

fn keywords(words: &[&str]) -> Items {
    words.iter().map(|word| item(word, CompletionItemKind::KEYWORD, "", "")).collect()
}

/// The model's own, and then the library's that those do not hide.
fn all_kinds<'a>(context: &Context<'a>) -> impl Iterator<Item = &'a KindHelp> {
    let own = &context.analysis().kinds;
    own.iter().chain(kinds::all().iter().filter(|kind| own.iter().all(|own| own.help.name != kind.help.name)))
}

fn find_kind<'a>(context: &Context<'a>, name: &str) -> Option<&'a KindHelp> {
    all_kinds(context).find(|kind| kind.help.name == name)
}

/// What may start an entry of a block.
fn entries(context: &Context, place: &Place) -> Items {
    let given = place.words();
    let mut items: Items = settings(context, place).iter().map(|setting| builtin(setting.help())).collect();
    if given[0] == "scenario" {
        let params = context.analysis().symbols.iter().filter(|symbol| symbol.kind == SymbolKind::Param);
        items.extend(params.map(|param| of_symbol(context, param)));
    }
    items.retain(|item| place.primitive().is_some() || !given.windows(2).any(|two| two == [item.label.as_str(), "="]));
    let mut items: Items =
        items.into_iter().map(|item| snippet(item.clone(), &format!("{} = $0", item.label))).collect();
    if !place.takes_changes() {
        return items;
    }
    if let ["kind", _, _, sites, ..] = given[..] {
        let (primitive, doc) = PRIMITIVES[usize::from(sites == "branches")];
        items.push(item(
            "site",
            CompletionItemKind::VARIABLE,
            "",
            "Where the unit stands. A change writes one of its fields.",
        ));
        items.push(snippet(
            item(primitive, CompletionItemKind::SNIPPET, "a primitive", doc),
            &format!("{primitive} {{ $0 }}"),
        ));
        items.extend(keywords(&["let", "require"]));
    }
    let starts_change = |item: &CompletionItem| {
        matches!(item.detail.as_deref(), Some("a bus" | "a branch" | "a generator" | "a row")) && item.label != "site"
            || matches!(item.label.as_str(), "bus" | "branch" | "generator")
    };
    items.extend(expression(context, place).into_iter().filter(starts_change));
    items
}

/// What may follow `at` in an expression.
fn scenarios(context: &Context, place: &Place) -> Items {
    // A local of a statement that does not parse yet has no known type.
    let fits = |item: &CompletionItem| {
        item.detail.as_ref().map_or(item.kind == Some(CompletionItemKind::VARIABLE), |detail| {
            detail == "a scenario" || detail == "a family of scenarios"
        })
    };
    expression(context, place).into_iter().filter(fits).collect()
}

fn settings(context: &Context, place: &Place) -> Vec<BlockSetting> {
    if let Some(primitive) = place.primitive() {
        return blocks::settings(primitive, "");
    }
    match place.words()[..] {
        ["device", _, _, kind, ..] => find_kind(context, kind).map(|kind| kind.settings.clone()).unwrap_or_default(),
        ["solver", name, ..] => {
            let solver = gridlang_runtime::solvers::SOLVERS.iter().find(|solver| solver.name == name);
            solver.map(|solver| blocks::of_solver(solver.about)).unwrap_or_default()
        }
        ["edit", keyword, ..] => blocks::settings(keyword, ""),
        [keyword, which, ..] => blocks::settings(keyword, which),
        _ => Vec::new(),
    }
}

fn current_setting(context: &Context, place: &Place) -> Option<BlockSetting> {
    settings(context, place).into_iter().find(|setting| Some(setting.name) == place.setting())
}

fn choices(context: &Context, place: &Place) -> Items {
    let words = current_setting(context, place)
        .map_or(&[][..], |setting| if setting.is_flag() { &["true", "false"] } else { setting.choices });
    words.iter().map(|word| item(word, CompletionItemKind::ENUM_MEMBER, "", "")).collect()
}

/// The unit of the setting being written comes first.
fn units(context: &Context, place: &Place) -> Items {
    let wanted = current_setting(context, place).map(|setting| setting.unit());
    let mut units: Vec<_> = UNITS.iter().collect();
    units.sort_by_key(|unit| {
        wanted.as_ref().is_none_or(|wanted| *wanted != unit.dimension.to_string() && wanted != unit.name)
    });
    let units = units.into_iter().map(|unit| item(unit.name, CompletionItemKind::UNIT, "", unit.doc));
    units.chain(keywords(&["step", "for", "and", "or", "then", "else"])).collect()
}

fn attributes(context: &Context, place: &Place) -> Items {
    let start = place.word.span.start;
    if let Some((_, known)) = context.analysis().attributes.iter().find(|(span, _)| span.start == start) {
        return known.iter().cloned().map(builtin).collect();
    }
    // The statement does not parse yet, or its `for` is still to come.
    let detail = type_before_dot(context, place);
    let mut owners =
        Vec::from(if place.is_in_target() { fields::element_fields() } else { names::element_attributes() });
    if !place.is_in_target() {
        owners.extend(all_kinds(context).map(|kind| (kind.help.name, kind.attributes.clone())));
    }
    let fits =
        |owner: &str| detail.as_ref().is_none_or(|detail| detail.trim_start_matches("a set of ").starts_with(owner));
    let mut items: Items = Vec::new();
    for help in owners.into_iter().filter(|(owner, _)| fits(owner)).flat_map(|(_, helps)| helps) {
        items.extend(items.iter().all(|item| item.label != help.name).then(|| builtin(help)));
    }
    items
}

/// In words, the type of the element before the dot or of the set that it runs over, as far as the text shows.
fn type_before_dot(context: &Context, place: &Place) -> Option<String> {
    let words = place.words();
    let owner = match words[..] {
        ["kind", _, _, sites, .., "site", "."] => return Some(sites.into()),
        [.., ")", "."] => {
            let call = words[words.iter().rposition(|word| *word == "(")?.checked_sub(1)?];
            return matches!(call, "bus" | "branch" | "generator").then(|| call.into());
        }
        [.., owner, "."] => owner,
        _ => return None,
    };
    let rest_of_line = context.text[place.word.span.start as usize..].lines().next().unwrap_or("");
    let later = tokenize(rest_of_line).into_iter().map(|token| token.text);
    let words: Vec<&str> = words.into_iter().chain(later).collect();
    let set = words.windows(3).rfind(|three| three[..2] == [owner, "in"])?[2];
    let own = context.analysis().symbols.iter().find(|symbol| symbol.name == set).map(|symbol| symbol.detail.clone());
    own.or_else(|| names::globals().find(|help| help.name == set).map(|help| help.detail))
}

fn of_symbol(context: &Context, symbol: &Symbol) -> CompletionItem {
    let plain = |kind| item(&symbol.name, kind, &symbol.detail, &comment_on(context, symbol));
    match symbol.kind {
        SymbolKind::Function => snippet(plain(CompletionItemKind::FUNCTION), &format!("{}($0)", symbol.name)),
        _ => plain(CompletionItemKind::VARIABLE),
    }
}

fn expression(context: &Context, place: &Place) -> Items {
    let offset = place.word.span.start as usize;
    let is_visible = |symbol: &&Symbol| match symbol.kind {
        SymbolKind::Local => symbol.extent.touches(offset),
        SymbolKind::Objective | SymbolKind::Requirement | SymbolKind::Kind | SymbolKind::Member => false,
        _ => !symbol.extent.touches(offset),
    };
    let mut symbols: Vec<&Symbol> = context.analysis().symbols.iter().filter(is_visible).collect();
    symbols.sort_by_key(|symbol| symbol.kind != SymbolKind::Local);
    let mut items: Items = symbols.iter().map(|symbol| of_symbol(context, symbol)).collect();
    let words = place.words();
    let bound = words.windows(3).filter(|three| {
        matches!(three, ["for" | "{" | "[", _, "in"]) && symbols.iter().all(|symbol| symbol.name != three[1])
    });
    items.extend(bound.map(|three| item(three[1], CompletionItemKind::VARIABLE, "", "")));
    match (place.setting(), &words[..]) {
        (Some(own), ["device", _, _, kind, ..]) if choices(context, place).is_empty() => {
            let known = find_kind(context, kind).into_iter().flat_map(|kind| &kind.attributes);
            items.extend(known.filter(|help| help.name != own).cloned().map(builtin));
        }
        (_, ["kind", kind, ..]) => {
            items.extend(find_kind(context, kind).into_iter().flat_map(|kind| &kind.attributes).cloned().map(builtin));
        }
        (Some("cost"), _) => items
            .extend(["p", "q"].map(|name| item(name, CompletionItemKind::FIELD, "", "The generator's solved output."))),
        _ => {}
    }
    items.extend(names::globals().map(builtin));
    items.extend(
        names::functions()
            .map(|help| (format!("{}($0)", help.name), help))
            .map(|(call, help)| snippet(builtin(help), &call)),
    );
    items.extend(keywords(&["if", "not"]));
    items
}

/// The buses whose number starts as typed, or those of them next to the bus `from`.
fn buses(context: &Context, place: &Place, from: Option<u32>) -> Items {
    let Some(atlas) = &context.compilation().atlas else { return Vec::new() };
    let ids: Vec<BusId> = from
        .and_then(|from| atlas.bus(from))
        .map_or_else(|| atlas.live.bus_ids().collect(), |from| atlas.neighbours[from.index()].clone());
    let typed = if place.word.kind == Kind::Number { place.word.text } else { "" };
    let numbered = ids.into_iter().map(|id| (atlas.live[id].number.to_string(), &atlas.live[id].name));
    let named = |(number, name): (String, &String)| CompletionItem {
        label_details: Some(CompletionItemLabelDetails { detail: None, description: Some(name.clone()) }),
        filter_text: Some(format!("{number} {name}")),
        ..item(&number, CompletionItemKind::VALUE, name, "")
    };
    numbered.filter(|(number, _)| number.starts_with(typed)).take(MOST_BUSES).map(named).collect()
}

/// The folders and files where the path typed so far leads. Narrows `typed` to its last part.
fn paths(context: &Context, typed: &mut Span) -> Items {
    let written = &context.text[typed.range()][1..];
    let folder = written.rfind('/').map_or("", |slash| &written[..=slash]);
    typed.start += 1 + folder.len() as u32;
    let model = Path::new(&context.document.source.name);
    let entries = model.with_file_name(".").join(folder).read_dir().into_iter().flatten().flatten();
    let mut items: Items = Vec::new();
    for entry in entries.filter(|entry| !folder.is_empty() || Some(&*entry.file_name()) != model.file_name()).take(2000)
    {
        match entry.file_name().to_string_lossy() {
            name if name.starts_with('.') => {}
            name if entry.path().is_dir() => items.push(item(&format!("{name}/"), CompletionItemKind::FOLDER, "", "")),
            name => items.push(item(&name, CompletionItemKind::FILE, "", "")),
        }
    }
    items.sort_by(|a, b| a.label.cmp(&b.label));
    items
}
