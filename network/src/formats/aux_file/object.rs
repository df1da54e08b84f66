//! One bus, generator or other object of an auxiliary file. Bars part the names that one field may have.

use std::collections::HashMap;

use crate::formats::builder::{Reading, Refusal};

/// An object, with all that any section says of it. Field names are in lower case.
#[derive(Default)]
pub struct Object<'a> {
    pub line: u32,
    pub fields: HashMap<&'a str, &'a str>,
    pub bids: &'a [&'a str],
}

impl<'a> Object<'a> {
    /// Empty for a field that is not given.
    pub fn text(&self, names: &str) -> &'a str {
        names.to_lowercase().split('|').find_map(|name| self.fields.get(name)).copied().unwrap_or_default()
    }

    pub fn or(&self, names: &str, default: f64) -> Reading<f64> {
        match self.text(names) {
            "" => Ok(default),
            text => text
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .ok_or_else(|| self.refuse(names, "a number")),
        }
    }

    pub fn flag(&self, names: &str, default: bool) -> Reading<bool> {
        match self.text(names).to_lowercase().as_str() {
            "" => Ok(default),
            "yes" | "closed" | "1" => Ok(true),
            "no" | "open" | "0" => Ok(false),
            _ => Err(self.refuse(names, "YES, NO, Closed or Open")),
        }
    }

    fn refuse(&self, names: &str, wanted: &str) -> Refusal {
        let name = names.split('|').find(|name| !self.text(name).is_empty()).unwrap_or(names);
        Refusal::new(self.line, format!("`{name}` is `{}`", self.text(names)), format!("give {wanted}"))
    }

    pub fn position(&self) -> Reading<Option<[f64; 2]>> {
        let position = [self.or("Longitude|Longitude:1", 0.0)?, self.or("Latitude|Latitude:1", 0.0)?];
        Ok((position != [0.0; 2]).then_some(position))
    }
}
