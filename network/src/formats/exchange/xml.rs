//! A first pass over an XML document: its limits, and the coordinates, which powerio leaves out.

use std::collections::HashMap;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::formats::builder::{Reading, Refusal};

/// The deepest that elements may nest. A network needs about 8.
const MOST_DEPTH: usize = 64;

/// The coordinates found so far, in any number of documents.
#[derive(Default)]
pub struct Positions {
    /// By the id of a substation, or in CGMES of a location.
    points: HashMap<String, [f64; 2]>,
    /// The location of each substation, in CGMES.
    locations: HashMap<String, String>,
}

impl Positions {
    pub fn of(&self, substation: &str) -> Option<[f64; 2]> {
        let id = substation.trim_start_matches(['#', '_']);
        self.points.get(self.locations.get(id).map_or(id, |location| location)).copied()
    }

    /// Refuses a document that is broken, nests too deeply, or could declare an entity.
    pub fn scan(&mut self, text: &str) -> Reading {
        let mut reader = Reader::from_str(text);
        let refuse = |offset: u64, message: String, hint: &str| {
            let line = text.bytes().take(offset as usize).filter(|&byte| byte == b'\n').count() + 1;
            Err(Refusal::new(line as u32, message, hint))
        };
        // The id of the object under the root that is being read, what it says of a point, and the innermost tag.
        let (mut depth, mut id, mut point, mut tag) = (0, String::new(), [f64::NAN; 2], Vec::new());
        loop {
            let (element, opens) = match reader.read_event() {
                Ok(Event::Start(element)) => (element, true),
                Ok(Event::Empty(element)) => (element, false),
                Ok(Event::End(_)) => {
                    depth -= 1;
                    if depth == 1 && (point[0] + point[1]).is_finite() {
                        self.points.entry(id.clone()).or_insert(point);
                    }
                    tag.clear();
                    continue;
                }
                Ok(Event::Text(content)) => {
                    let axes: [&[u8]; 2] = [b"PositionPoint.xPosition", b"PositionPoint.yPosition"];
                    if let Some(axis) = axes.iter().position(|&axis| axis == tag) {
                        point[axis] = number(&String::from_utf8_lossy(&content));
                    }
                    continue;
                }
                Ok(Event::DocType(_)) => {
                    let message = "the XML has a document type, which could name other files".into();
                    return refuse(reader.buffer_position(), message, "remove the `<!DOCTYPE …>`");
                }
                Ok(Event::Eof) if depth == 0 => return Ok(()),
                Ok(Event::Eof) => {
                    return refuse(text.trim_end().len() as u64, "the XML ends inside an element".into(), CUT);
                }
                Ok(_) => continue,
                Err(cause) => return refuse(reader.error_position(), format!("broken XML: {cause}"), CUT),
            };
            tag = element.local_name().as_ref().to_vec();
            if depth == 1 {
                (id, point) = (attribute(&element, &["id", "ID", "about"]), [f64::NAN; 2]);
            }
            match &tag[..] {
                b"coordinate" => point = ["longitude", "latitude"].map(|axis| number(&attribute(&element, &[axis]))),
                b"PositionPoint.Location" => id = attribute(&element, &["resource"]),
                b"Location.PowerSystemResources" => {
                    _ = self.locations.insert(attribute(&element, &["resource"]), id.clone())
                }
                _ => {}
            }
            depth += usize::from(opens);
            if depth > MOST_DEPTH {
                let message = format!("the XML nests deeper than the limit of {MOST_DEPTH} elements");
                return refuse(reader.buffer_position(), message, "check that it is a network file");
            }
        }
    }
}

const CUT: &str = "it may have been cut off; save it again from its tool";

fn number(text: &str) -> f64 {
    text.trim().parse().unwrap_or(f64::NAN)
}

/// Without the marks that RDF puts before an id.
fn attribute(element: &BytesStart, names: &[&str]) -> String {
    let mut attributes = element.attributes().flatten();
    let found = attributes.find(|it| names.iter().any(|name| it.key.local_name().as_ref() == name.as_bytes()));
    found.map_or_else(String::new, |it| String::from_utf8_lossy(&it.value).trim_start_matches(['#', '_']).into())
}
