//! A first pass over an XML document: its limits, and the figures that powerio leaves out.

use std::collections::HashMap;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::formats::builder::{Reading, Refusal};

/// The deepest that elements may nest. A network needs about 8.
const MOST_DEPTH: usize = 64;

const FIGURES: [&str; 4] =
    ["PositionPoint.xPosition", "PositionPoint.yPosition", "TransformerEnd.endNumber", "PowerTransformerEnd.ratedU"];

/// What has been found so far, in any number of documents.
#[derive(Default)]
pub struct Notes {
    /// By the id of a substation, or in CGMES of a location.
    points: HashMap<String, [f64; 2]>,
    /// The location of each substation, in CGMES.
    locations: HashMap<String, String>,
    /// By the id of a transformer, the rated voltage of its second end, in CGMES.
    second_ends: HashMap<String, f64>,
}

impl Notes {
    pub fn position(&self, substation: &str) -> Option<[f64; 2]> {
        let id = substation.trim_start_matches(['#', '_']);
        self.points.get(self.locations.get(id).map_or(id, |location| location)).copied()
    }

    pub fn second_rated_kv(&self, transformer: &str) -> Option<f64> {
        self.second_ends.get(transformer.trim_start_matches(['#', '_'])).copied()
    }

    /// Refuses a document that is broken, nests too deeply, or could declare an entity.
    pub fn scan(&mut self, text: &str) -> Reading {
        let mut reader = Reader::from_str(text);
        let refuse = |offset: u64, message: String, hint: &str| {
            let line = text.bytes().take(offset as usize).filter(|&byte| byte == b'\n').count() + 1;
            Err(Refusal::new(line as u32, message, hint))
        };
        // The object under the root that is being read: the id of what it describes, and its `FIGURES`.
        let (mut id, mut figures) = (String::new(), [f64::NAN; 4]);
        let (mut depth, mut tag) = (0, Vec::new());
        loop {
            let (element, opens) = match reader.read_event() {
                Ok(Event::Start(element)) => (element, true),
                Ok(Event::Empty(element)) => (element, false),
                Ok(Event::End(_)) => {
                    depth -= 1;
                    let [east, north, end, rated_kv] = figures;
                    if depth == 1 && (east + north).is_finite() {
                        self.points.entry(id.clone()).or_insert([east, north]);
                    } else if depth == 1 && end == 2.0 && rated_kv > 0.0 {
                        self.second_ends.insert(id.clone(), rated_kv);
                    }
                    tag.clear();
                    continue;
                }
                Ok(Event::Text(content)) => {
                    if let Some(at) = FIGURES.iter().position(|name| name.as_bytes() == tag) {
                        figures[at] = number(&String::from_utf8_lossy(&content));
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
                (id, figures) = (attribute(&element, &["id", "ID", "about"]), [f64::NAN; 4]);
            }
            match &tag[..] {
                b"coordinate" => {
                    [figures[0], figures[1]] =
                        ["longitude", "latitude"].map(|axis| number(&attribute(&element, &[axis])))
                }
                b"PositionPoint.Location" | b"PowerTransformerEnd.PowerTransformer" => {
                    id = attribute(&element, &["resource"])
                }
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
