//! XIIDM 1.18 as the 1.17 that powerio reads, line for line. It moved voltage control from attributes to an element.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::formats::builder::{Reading, Refusal};

/// A start tag, with its values as they are written.
struct Tag {
    name: String,
    attributes: Vec<(String, String)>,
    place: Range<usize>,
    is_empty: bool,
    /// The attributes of its `voltageRegulation`.
    regulation: Vec<(String, String)>,
}

/// The text must be well formed.
pub fn as_version_17(text: &str) -> Reading<String> {
    let is_newer = text[..text.floor_char_boundary(4096)].contains("/1_18\"");
    let (mut reader, mut open, mut edits) = (Reader::from_str(text), Vec::<Tag>::new(), Vec::new());
    loop {
        let start = reader.buffer_position() as usize;
        let event =
            reader.read_event().map_err(|cause| Refusal::new(0, format!("broken XML: {cause}"), "save it again"))?;
        let place = start..reader.buffer_position() as usize;
        match &event {
            Event::Start(element) | Event::Empty(element) if is_newer || open.is_empty() => {
                open.push(Tag::new(element, place.clone(), matches!(event, Event::Empty(_))));
                if matches!(event, Event::Start(_)) {
                    continue;
                }
            }
            Event::End(_) if is_newer => {}
            Event::Start(_) | Event::Empty(_) | Event::End(_) | Event::Eof => break,
            _ => continue,
        }
        let Some(mut tag) = open.pop() else { break };
        let depth = open.len();
        match (tag.kind(), &mut open[..]) {
            ("voltageRegulation", [.., owner]) => {
                edits.extend(
                    [(tag.place, String::new())].into_iter().chain((!tag.is_empty).then_some((place, String::new()))),
                );
                owner.regulation = tag.attributes;
            }
            ("terminalRef", [.., owner, parent])
                if parent.kind() == "voltageRegulation" && !owner.is_tap_changer() && tag.is_empty =>
            {
                tag.name = tag.name.replace("terminalRef", "regulatingTerminal");
                edits.push(tag.edit());
            }
            _ if depth == 0 => open.push(tag),
            _ => edits.extend(tag.move_regulation_in().then(|| tag.edit())),
        }
    }
    if let Some(root) = open.first_mut() {
        for (_, value) in root.attributes.iter_mut().filter(|(name, _)| name.starts_with("xmlns")) {
            *value = value.replace("iidm/1_18", "iidm/1_17").replace("equipment/1_18", "equipment/1_17");
        }
        // PowSyBl leaves this empty for a network that was built by hand.
        let source = root.take("sourceFormat").filter(|source| !source.is_empty());
        root.set("sourceFormat", source.or(Some("unknown".into())));
        edits.push(root.edit());
    }
    edits.sort_by_key(|(place, _)| place.start);
    let (mut restated, mut copied) = (String::with_capacity(text.len()), 0);
    for (place, written) in edits {
        restated.extend([&text[copied..place.start], &written]);
        restated.extend(text[place.clone()].matches('\n'));
        copied = place.end;
    }
    Ok(restated + &text[copied..])
}

impl Tag {
    fn new(element: &BytesStart, place: Range<usize>, is_empty: bool) -> Tag {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).replace('"', "&quot;").replace('\n', " ");
        let attributes = element.attributes().flatten().map(|it| (text(it.key.as_ref()), text(&it.value))).collect();
        Tag { name: text(element.name().as_ref()), attributes, place, is_empty, regulation: Vec::new() }
    }

    fn kind(&self) -> &str {
        self.name.rsplit(':').next().unwrap_or_default()
    }

    fn is_tap_changer(&self) -> bool {
        self.kind().starts_with("ratioTapChanger")
    }

    fn take(&mut self, name: &str) -> Option<String> {
        self.attributes.iter().position(|it| it.0 == name).map(|at| self.attributes.remove(at).1)
    }

    fn set(&mut self, name: &str, value: Option<String>) {
        if let Some(value) = value {
            self.take(name);
            self.attributes.push((name.into(), value));
        }
    }

    /// Says whether it is of a kind that can regulate.
    fn move_regulation_in(&mut self) -> bool {
        let regulation = std::mem::take(&mut self.regulation);
        let get = |name: &str| regulation.iter().find(|it| it.0 == name).map(|it| it.1.clone());
        let (is_on, of_voltage) =
            (get("regulating").as_deref() == Some("true"), get("mode").as_deref() != Some("REACTIVE_POWER"));
        let (target, holds) = (get("targetValue"), Some((is_on && of_voltage).to_string()));
        let voltage = target.clone().filter(|_| of_voltage).or(self.take("localTargetV"));
        let q = self.take("localTargetQ").or(target.clone().filter(|_| !of_voltage));
        let (is_on, mode) =
            (Some(is_on.to_string()), Some(if of_voltage { "VOLTAGE" } else { "REACTIVE_POWER" }.into()));
        let older = match self.kind() {
            "generator" => vec![("voltageRegulatorOn", holds), ("targetV", voltage), ("targetQ", q)],
            "battery" => vec![("targetQ", q)],
            "vscConverterStation" => {
                vec![("voltageRegulatorOn", holds), ("voltageSetpoint", voltage), ("reactivePowerSetpoint", q)]
            }
            "staticVarCompensator" => vec![
                ("regulating", is_on),
                ("regulationMode", mode),
                ("voltageSetpoint", voltage),
                ("reactivePowerSetpoint", q),
            ],
            "shuntCompensator" => {
                vec![("voltageRegulatorOn", holds), ("targetV", voltage), ("targetDeadband", get("targetDeadband"))]
            }
            _ if self.is_tap_changer() => vec![
                ("regulating", is_on),
                ("regulationMode", mode),
                ("regulationValue", target),
                ("targetDeadband", get("targetDeadband")),
            ],
            _ => return false,
        };
        for (name, value) in older {
            self.set(name, value);
        }
        true
    }

    fn edit(&self) -> (Range<usize>, String) {
        let attributes: String = self.attributes.iter().map(|(name, value)| format!(" {name}=\"{value}\"")).collect();
        (self.place.clone(), format!("<{}{attributes}{}>", self.name, if self.is_empty { "/" } else { "" }))
    }
}
