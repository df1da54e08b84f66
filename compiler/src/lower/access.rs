//! Lowers what picks one thing out of many: a bus by its number, and a member by its index.

use super::Value;
use crate::Span;
use crate::check::Term;
use crate::compiler::{Compiler, Failed, Fallible};
use crate::declare::Indexed;
use crate::diagnostic::{Code, counted};
use crate::problem::{Element, Input, Site, Slot};

impl Compiler<'_> {
    /// A value as an index or as a member of a set.
    pub fn key(&mut self, value: &Value, span: Span) -> Fallible<Element> {
        match *value {
            Value::Element(element) => Ok(element),
            Value::Number(number) => Ok(Value::key_of(number)),
            _ => self.not_constant(span, "an index or a member"),
        }
    }

    pub(super) fn lower_bus(&mut self, number: &Term) -> Fallible<Value> {
        let value = self.lower(number)?;
        self.by_cases(&[value], &mut |this, case| match case[0] {
            Value::Number(value) => Ok(Value::Element(Element::Bus(this.find_bus(value, number.span)?))),
            _ => this.not_constant(number.span, "a bus number"),
        })
    }

    pub(super) fn lower_generator(&mut self, bus: &Term) -> Fallible<Value> {
        let (value, atlas) = (self.lower(bus)?, self.atlas(bus.span)?);
        self.by_cases(&[value], &mut |this, case| {
            let (site, network) = (case[0].element()?, &atlas.live);
            this.spend(network.generators.len() / 8, bus.span)?;
            let there: Vec<_> = network.generator_ids().filter(|&id| Element::Bus(network[id].bus) == site).collect();
            if let [only] = there[..] {
                return Ok(Value::Element(Element::Generator(only)));
            }
            let message = format!("{} has {} in service", this.element_words(site), counted(there.len(), "generator"));
            let hint = format!(
                "a bus stands for its one generator; else write `for g in generators where g.bus == {}`",
                this.element_key(site)
            );
            this.fail(Code::UnknownElement, bus.span, message, hint)
        })
    }

    pub(super) fn lower_units(&mut self, device: u32, site: &Term) -> Fallible<Value> {
        let site = self.lower(site)?;
        self.by_cases(&[site], &mut |this, case| {
            let site = match case[0].element()? {
                Element::Bus(bus) => Site::Bus(bus),
                Element::Branch(branch) => Site::Branch(branch),
                _ => return Err(Failed),
            };
            Ok(match this.device(device)?.sites.binary_search(&site) {
                Ok(position) => this.read(Input::Units(Slot { device, site: position as u32 })),
                Err(_) => Value::Number(0.0),
            })
        })
    }

    pub(super) fn lower_index(&mut self, indexing: u32, indices: &[Term], span: Span) -> Fallible<Value> {
        let values = self.lower_all(indices)?;
        self.by_cases(&values, &mut |this, values| {
            let keys = values.iter().zip(indices).map(|(value, index)| this.key(value, index.span));
            let key = keys.collect::<Fallible<Vec<Element>>>()?;
            let declared = &this.indexings[indexing as usize];
            match (declared.positions.get(&key), declared.what) {
                (Some(&position), Indexed::Var) => Ok(this.read(Input::Var(position))),
                (Some(&position), Indexed::ScenarioVar) => Ok(this.read(Input::ScenarioVar(position))),
                (Some(&position), Indexed::Scenario) => Ok(Value::Element(Element::Scenario(position))),
                (None, _) => {
                    let words: Vec<String> = key.iter().map(|&element| this.element_words(element)).collect();
                    let message = format!("`{}` is not declared at {}", declared.name, words.join(", "));
                    let at = if let [only] = indices { only.span } else { span };
                    this.fail(
                        Code::UnknownElement,
                        at,
                        message,
                        "declare it over a larger set, or guard this with `where`",
                    )
                }
            }
        })
    }

    pub(super) fn lower_entry(&mut self, parts: &[Term; 2]) -> Fallible<Value> {
        let values = self.lower_pair(parts)?;
        self.by_cases(&values, &mut |this, case| {
            let (Value::List(items), &Value::Number(position)) = (&case[0], &case[1]) else {
                return this.not_constant(parts[1].span, "a position in a list");
            };
            if position.fract() == 0.0 && (1.0..=items.len() as f64).contains(&position) {
                return Ok(Value::Number(items[position as usize - 1]));
            }
            let hint = format!("it holds {}, which count from 1", counted(items.len(), "number"));
            this.fail(Code::BadValue, parts[1].span, format!("the list has no entry {position}"), hint)
        })
    }

    pub(super) fn lower_distance(&mut self, ends: &[Term; 2], span: Span) -> Fallible<Value> {
        let (ends, atlas) = (self.lower_pair(ends)?, self.atlas(span)?);
        self.by_cases(&ends, &mut |this, ends| {
            let (Element::Bus(a), Element::Bus(b)) = (ends[0].element()?, ends[1].element()?) else {
                return Err(Failed);
            };
            // Either end may be the one that a loop keeps still.
            let (from, to) = if this.distances.contains_key(&b) { (b, a) } else { (a, b) };
            if !this.distances.contains_key(&from) {
                let buses = atlas.live.buses.len();
                // A search is quicker for each bus than lowering a term is.
                this.spend(buses / 4, span)?;
                if this.distances.len() * buses > crate::limits::SIZE {
                    this.distances.clear();
                }
                let other = (this.distances.len() == 1).then(|| (to, atlas.distances_from(to)));
                this.distances.extend([(from, atlas.distances_from(from))].into_iter().chain(other));
            }
            Ok(Value::Number(f64::from(this.distances[&from][to.index()])))
        })
    }
}
