//! pandapower's tables: pandas frames, each as JSON inside a JSON string.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::Value;
use serde_json::value::RawValue;

use crate::formats::builder::{Reading, Refusal};

const HINT: &str = "save the network again with pandapower's `to_json`";

type Object<'a> = HashMap<String, &'a RawValue>;

pub struct Net {
    pub tables: HashMap<String, Frame>,
    scalars: HashMap<String, f64>,
    /// What `set_user_pf_options` saved.
    pub options: Value,
    pub options_line: u32,
}

pub struct Frame {
    name: String,
    pub line: u32,
    columns: HashMap<String, usize>,
    index: Vec<Value>,
    pub data: Vec<Vec<Value>>,
}

#[derive(Clone, Copy)]
pub struct FrameRow<'a> {
    table: &'a Frame,
    position: usize,
}

impl Net {
    pub fn parse(text: &str) -> Reading<Net> {
        let text = &*without_nan(text);
        let broken =
            |error: serde_json::Error| Refusal::new(error.line() as u32, format!("broken JSON: {error}"), HINT);
        let root: Object = serde_json::from_str(text).map_err(broken)?;
        let is_net = root.get("_class").is_some_and(|class| class.get() == "\"pandapowerNet\"");
        let Some(body) = root.get("_object").map(|body| body.get()).filter(|_| is_net) else {
            return Err(Refusal::new(1, "this JSON is not a pandapower network", HINT));
        };
        // Older versions wrap the whole network in one more string.
        let unwrapped: Option<String> = serde_json::from_str(body).ok().map(|text: String| without_nan(&text).into());
        let entries: Object = serde_json::from_str(unwrapped.as_deref().unwrap_or(body)).map_err(broken)?;
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| text.as_ptr().addr() + at).collect();
        let mut net = Net { tables: HashMap::new(), scalars: HashMap::new(), options: Value::Null, options_line: 0 };
        for (name, entry) in entries {
            let place = if unwrapped.is_some() { body } else { entry.get() }.as_ptr().addr();
            let line = line_ends.partition_point(|&end| end < place) as u32 + 1;
            let entry: Value = serde_json::from_str(entry.get()).map_err(broken)?;
            if entry["_class"] == "DataFrame" || entry["_class"] == "GeoDataFrame" {
                match Frame::parse(name.clone(), line, &entry["_object"]) {
                    Err(_) if name.ends_with("geodata") => {}
                    table => _ = net.tables.insert(name, table?),
                }
            } else if name == "user_pf_options" {
                (net.options, net.options_line) = (entry, line);
            } else if let Some(number) = as_number(&entry).or_else(|| as_number(&entry["_object"])) {
                net.scalars.insert(name, number);
            }
        }
        Ok(net)
    }

    pub fn scalar(&self, name: &str) -> Reading<f64> {
        let found = self.scalars.get(name).copied().filter(|&number| number > 0.0);
        found.ok_or_else(|| Refusal::new(0, format!("the network has no `{name}` above 0"), HINT))
    }

    pub fn option(&self, name: &str) -> Option<bool> {
        let value = &self.options[name];
        value.as_bool().or(value["_object"].as_bool()).or(value.as_f64().map(|number| number != 0.0))
    }

    pub fn rows(&self, table: &str) -> impl Iterator<Item = FrameRow<'_>> {
        let table = self.tables.get(table);
        table.into_iter().flat_map(|table| (0..table.data.len()).map(move |position| FrameRow { table, position }))
    }
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. Both stand for a figure that is not given.
fn without_nan(text: &str) -> Cow<'_, str> {
    const WORDS: [&str; 3] = ["NaN", "-Infinity", "Infinity"];
    let (mut mended, mut copied, mut at, mut is_quoted) = (String::new(), 0, 0, false);
    while let Some(&byte) = text.as_bytes().get(at) {
        at += 1;
        match byte {
            b'\\' => at += 1,
            b'"' => is_quoted = !is_quoted,
            b'N' | b'-' | b'I' if !is_quoted => {
                if let Some(word) = WORDS.iter().find(|word| text[at - 1..].starts_with(**word)) {
                    mended.extend([&text[copied..at - 1], "null"]);
                    at += word.len() - 1;
                    copied = at;
                }
            }
            _ => {}
        }
    }
    if copied == 0 { text.into() } else { (mended + &text[copied..]).into() }
}

fn as_number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

impl Frame {
    fn parse(name: String, line: u32, frame: &Value) -> Reading<Frame> {
        let parts = || {
            let mut frame: Value = serde_json::from_str(&without_nan(frame.as_str()?)).ok()?;
            let columns: Vec<Value> = serde_json::from_value(frame.get_mut("columns")?.take()).ok()?;
            let index: Vec<Value> = serde_json::from_value(frame.get_mut("index")?.take()).ok()?;
            let data: Vec<Vec<Value>> = serde_json::from_value(frame.get_mut("data")?.take()).ok()?;
            let fits = data.len() == index.len() && data.iter().all(|row| row.len() == columns.len());
            let names = columns.iter().map(|name| name.as_str().unwrap_or_default().to_string());
            (fits || columns.is_empty()).then(|| (names.zip(0..).collect(), index, data))
        };
        match parts() {
            Some((columns, index, data)) => Ok(Frame { name, line, columns, index, data }),
            None => Err(Refusal::new(line, format!("the table `{name}` is damaged"), HINT)),
        }
    }
}

impl<'a> FrameRow<'a> {
    pub fn line(&self) -> u32 {
        self.table.line
    }

    /// pandapower's index of the element, or -1 for one that is no whole number.
    pub fn index(&self) -> i64 {
        self.table.index.get(self.position).and_then(Value::as_i64).unwrap_or(-1)
    }

    /// As in `trafo 3`.
    pub fn label(&self) -> String {
        format!("{} {}", self.table.name, self.index())
    }

    pub fn has_column(&self, column: &str) -> bool {
        self.table.columns.contains_key(column)
    }

    pub fn cell(&self, column: &str) -> &'a Value {
        self.table.columns.get(column).map_or(&Value::Null, |&column| &self.table.data[self.position][column])
    }

    /// A number that pandapower does not need either. It saves NaN as null.
    pub fn optional(&self, column: &str) -> Option<f64> {
        as_number(self.cell(column)).filter(|number| !number.is_nan())
    }

    pub fn or(&self, column: &str, default: f64) -> f64 {
        self.optional(column).unwrap_or(default)
    }

    pub fn number(&self, column: &str) -> Reading<f64> {
        self.optional(column).ok_or_else(|| {
            let hint = "fill it in; a file from pandapower 1 needs loading and saving in a newer version";
            Refusal::new(self.line(), format!("{} has no number for `{column}`", self.label()), hint)
        })
    }

    pub fn flag(&self, column: &str) -> Option<bool> {
        self.cell(column).as_bool().or_else(|| self.optional(column).map(|number| number != 0.0))
    }

    pub fn in_service(&self) -> bool {
        self.flag("in_service").unwrap_or(true)
    }

    pub fn text(&self, column: &str) -> &'a str {
        self.cell(column).as_str().unwrap_or_default()
    }
}
