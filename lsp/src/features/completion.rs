//! Completion that fits the place.

use std::path::Path;

use gridlang_compiler::Span;
use gridlang_compiler::analysis::{Symbol, SymbolKind};
use gridlang_compiler::builtins::blocks::{self, BlockSetting, OPERATIONS};
use gridlang_compiler::builtins::statements::STATEMENTS;
use gridlang_compiler::builtins::{Help, Role, devices, names, solvers};
use gridlang_compiler::syntax::Kind;
use gridlang_compiler::units::UNITS;
use gridlang_network::{BUNDLED, BusId};
use tower_lsp_server::ls_types::*;

use super::hover::comment_on;
use super::place::Place;
use super::{Context, markdown};

/// A longer list is cut, and the editor asks again as the number grows.
const MOST_BUSES: usize = 500;

type Items = Vec<CompletionItem>;

pub(crate) fn at(context: &Context, offset: usize) -> Option<CompletionList> {
    let place = Place::new(&context.tokens(), offset)?;
    let mut typed = Span::new(place.word.span.start as usize, offset);
    let mut items = match place.word.text.starts_with('"') {
        true if place.words() == ["network"] => paths(context, &mut typed),
        true => return None,
        false => candidates(context, &place),
    };
    let range = context.lines.range(typed);
    for (rank, item) in items.iter_mut().enumerate() {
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
        ["solver"] => solvers::SOLVERS.iter().map(|solver| word(solver.name, solver.doc)).collect(),
        ["operation"] => OPERATIONS.iter().map(|(name, doc)| word(name, doc)).collect(),
        ["edit"] => keywords(&["bus", "branch", "generator at"]),
        ["device", _, ":"] => devices::KINDS.iter().map(|kind| builtin(kind.help())).collect(),
        ["device", _, ":", _] | ["generator"] | ["edit", "generator"] => keywords(&["at"]),
        ["param" | "let" | "var" | "device"] | ["bus", ..] if place.open.is_empty() => Vec::new(),
        [.., "for"] => Vec::new(),
        [.., "for", _] | ["var", _] => keywords(&["in"]),
        [.., "."] => attributes(context, place),
        [.., from, "--"] => buses(context, place, from.parse().ok()),
        _ if in_block && matches!(place.last(), Some(Kind::OpenBlock | Kind::Comma | Kind::Newline)) => {
            let given = place.words();
            let open =
                settings(place).into_iter().filter(|setting| !given.windows(2).any(|two| two == [setting.name, "="]));
            open.map(|setting| snippet(builtin(setting.help()), &format!("{} = $0", setting.name))).collect()
        }
        ["edit" | "branch" | "generator", ..] if place.open.is_empty() => buses(context, place, None),
        _ if place.last() == Some(Kind::Number) && !wants_bus(place) => units(place),
        _ if place.last().is_some_and(Kind::ends_operand) && place.before.len() > 1 => {
            keywords(&["for", "where", "and", "or", "in", "union", "except", "step", "then", "else"])
        }
        _ if wants_bus(place) && place.word.kind == Kind::Number => buses(context, place, None),
        _ if place.word.kind == Kind::Number => Vec::new(),
        _ => [
            choices(place),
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
        Some(Kind::OpenRound) => head.is_some_and(|head| head.is_word("bus") || head.is_word("branch")),
        _ => false,
    }
}

fn item(label: &str, kind: CompletionItemKind, detail: &str, doc: &str) -> CompletionItem {
    CompletionItem {
        label: label.into(),
        kind: Some(kind),
        detail: (!detail.is_empty()).then(|| detail.into()),
        documentation: (!doc.is_empty()).then(|| Documentation::MarkupContent(markdown(doc.into()))),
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

fn settings(place: &Place) -> Vec<BlockSetting> {
    match place.words()[..] {
        ["device", _, _, kind, ..] => blocks::settings("device", kind),
        ["edit", keyword, ..] => blocks::settings(keyword, ""),
        [keyword, which, ..] => blocks::settings(keyword, which),
        _ => Vec::new(),
    }
}

fn current_setting(place: &Place) -> Option<BlockSetting> {
    settings(place).into_iter().find(|setting| Some(setting.name) == place.setting())
}

fn choices(place: &Place) -> Items {
    let words = current_setting(place)
        .map_or(&[][..], |setting| if setting.is_flag() { &["true", "false"] } else { setting.choices });
    words.iter().map(|word| item(word, CompletionItemKind::ENUM_MEMBER, "", "")).collect()
}

/// The unit of the setting being written comes first.
fn units(place: &Place) -> Items {
    let wanted = current_setting(place).map(|setting| setting.unit());
    let mut units: Vec<_> = UNITS.iter().collect();
    units.sort_by_key(|unit| Some(unit.dimension.to_string()) != wanted);
    let units = units.into_iter().map(|unit| item(unit.name, CompletionItemKind::UNIT, "", unit.doc));
    units.chain(keywords(&["step", "for", "and", "or", "then", "else"])).collect()
}

fn attributes(context: &Context, place: &Place) -> Items {
    let start = place.word.span.start;
    if let Some((_, known)) = context.analysis().attributes.iter().find(|(span, _)| span.start == start) {
        return known.iter().cloned().map(builtin).collect();
    }
    // The statement does not parse yet, or its `for` is still to come.
    let owner = place.before.iter().rev().nth(1).map_or("", |token| token.text);
    let line = context.text[place.before[0].span.start as usize..].lines().next().unwrap_or("");
    let set = line
        .split_once(&format!("{owner} in "))
        .map_or("", |(_, rest)| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or(""));
    let of_set = names::globals().find(|help| help.name == set).map(|help| help.detail);
    let of_set = of_set.or_else(|| {
        context.analysis().symbols.iter().find(|symbol| symbol.name == set).map(|symbol| symbol.detail.clone())
    });
    let of_kinds = devices::KINDS.iter().map(|kind| (kind.name, names::attributes_of_unit(kind.kind)));
    let owners = names::element_attributes().into_iter().chain(of_kinds);
    let fits =
        |owner: &str| of_set.as_ref().is_none_or(|detail| detail.trim_start_matches("a set of ").starts_with(owner));
    let mut items: Items = Vec::new();
    for help in owners.filter(|(owner, _)| fits(owner)).flat_map(|(_, helps)| helps) {
        items.extend(items.iter().all(|item| item.label != help.name).then(|| builtin(help)));
    }
    items
}

fn expression(context: &Context, place: &Place) -> Items {
    let offset = place.word.span.start as usize;
    let is_visible = |symbol: &&Symbol| match symbol.kind {
        SymbolKind::Local => symbol.extent.touches(offset),
        SymbolKind::Objective | SymbolKind::Requirement => false,
        _ => !symbol.extent.touches(offset),
    };
    let mut symbols: Vec<&Symbol> = context.analysis().symbols.iter().filter(is_visible).collect();
    symbols.sort_by_key(|symbol| symbol.kind != SymbolKind::Local);
    let mut items: Items = symbols
        .iter()
        .map(|symbol| item(&symbol.name, CompletionItemKind::VARIABLE, &symbol.detail, &comment_on(context, symbol)))
        .collect();
    let words = place.words();
    let bound = words.windows(3).filter(|three| {
        matches!(three, ["for" | "{", _, "in"]) && symbols.iter().all(|symbol| symbol.name != three[1])
    });
    items.extend(bound.map(|three| item(three[1], CompletionItemKind::VARIABLE, "", "")));
    match (place.setting(), &words[..]) {
        (Some("cost"), ["device", _, _, kind, ..]) => {
            let known = devices::find(kind).map(|info| names::attributes_of_unit(info.kind)).unwrap_or_default();
            items.extend(known.into_iter().filter(|help| help.name != "cost").map(builtin));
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
