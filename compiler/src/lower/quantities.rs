//! Lowers the built-in sets and quantities, and the attributes of elements.

use gridlang_network::{BranchField, BranchId, BusId, Curve, Field, GeneratorId, Network};

use super::Value;
use crate::Span;
use crate::builtins::names::{Attribute, Global};
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::problem::{Binary, Element, End, Fold, Graph, Input, NodeId, Site, Unary};
use crate::units::rounded;

impl Compiler<'_> {
    pub fn lower_global(&mut self, global: Global, span: Span) -> Fallible<Value> {
        self.refuse_global_under_dc(global, span)?;
        if let Some(value) = self.globals.get(&global) {
            return Ok(value.clone());
        }
        let value = match global {
            Global::Scenarios => Value::set_of((0..self.scenario_count(span)?).map(Element::Scenario)),
            Global::Duration => self.durations(span)?,
            Global::Previous if self.scenario_count(span)? == 1 => Value::Element(Element::Scenario(0)),
            Global::Previous => Value::Previous,
            _ => self.of_network(global, span)?,
        };
        self.globals.insert(global, value.clone());
        Ok(value)
    }

    fn of_network(&mut self, global: Global, span: Span) -> Fallible<Value> {
        let atlas = self.atlas(span)?;
        let network = atlas.live.clone();
        let mut has_generator = vec![false; network.buses.len()];
        for generator in &network.generators {
            has_generator[generator.bus.index()] = true;
        }
        let buses =
            |keep: &dyn Fn(BusId) -> bool| Value::set_of(network.bus_ids().filter(|&id| keep(id)).map(Element::Bus));
        let branches = |keep: &dyn Fn(BranchId) -> bool| {
            Value::set_of(network.branch_ids().filter(|&id| keep(id)).map(Element::Branch))
        };
        let has_load = |id: BusId| {
            let bus = &network[id];
            bus.p_load != 0.0 || bus.q_load != 0.0 || bus.injects || bus.load_follows_voltage()
        };
        Ok(match global {
            Global::Buses => buses(&|_| true),
            Global::LoadBuses => buses(&|id| !has_generator[id.index()] && !network[id].star_point),
            Global::GeneratorBuses => buses(&|id| has_generator[id.index()]),
            Global::ZeroInjectionBuses => {
                // A table of impedances gets a source, and still says nothing of injections.
                if network.generators.len() <= 1 && !network.bus_ids().any(has_load) {
                    let message = match network.generators.len() {
                        0 => "the network gives no load or generator, so this is every bus",
                        _ => "the network gives no load, so this is every bus but its source",
                    };
                    self.report(Code::NetworkNote, span, message).hint("list the zero-injection buses, as in `{7, 9}`");
                }
                buses(&|id| !has_generator[id.index()] && !has_load(id) && !network[id].slack)
            }
            Global::Branches => branches(&|_| true),
            Global::Transformers => branches(&|id| network[id].is_transformer()),
            Global::Lines => branches(&|id| !network[id].is_transformer()),
            Global::Generators => Value::set_of(network.generator_ids().map(Element::Generator)),
            Global::Losses => {
                self.blanks.note_losses(&network, span);
                self.read(Input::Losses)
            }
            Global::GenerationCost => Value::Node(self.generation_cost(&network, span)?),
            Global::Redundancy => self.observation(Input::Redundancy, span)?,
            Global::OpenBranches => {
                Value::set_of(atlas.whole.branch_ids().skip(network.branches.len()).map(Element::Branch))
            }
            Global::ReactiveLosses => self.read(Input::ReactiveLosses),
            Global::Radial => self.read(Input::Radial),
            Global::Base => Value::Number(network.base_mva),
            Global::Scenarios | Global::Duration | Global::Previous => return Err(Failed),
        })
    }

    pub fn read(&mut self, input: Input) -> Value {
        Value::Node(self.graph.input(input))
    }

    fn observation(&mut self, input: Input, span: Span) -> Fallible<Value> {
        if self.devices.iter().any(|slot| slot.may_observe()) {
            return Ok(self.read(input));
        }
        if self.has_broken(&["device"]) {
            return Err(Failed);
        }
        self.fail(Code::Missing, span, "nothing observes the network", "declare PMUs, as in `device pmu: PMU at buses`")
    }

    fn generation_cost(&mut self, network: &Network, span: Span) -> Fallible<NodeId> {
        let costed = network.generator_ids().filter(|&id| network[id].cost.is_some());
        let terms: Vec<_> = costed.map(|id| (1.0, self.cost_of_generator(network, id, span))).collect();
        if terms.is_empty() && self.has_network_errors() {
            return Err(Failed);
        }
        if terms.is_empty() {
            let hint = "give each one, as in `edit generator at 1 { cost = 20 USD/MWh * p }`";
            return self.fail(Code::Missing, span, "no generator in the network has a cost", hint);
        }
        Ok(self.graph.sum(0.0, terms))
    }

    /// A generator that a change has switched off costs nothing.
    fn cost_of_generator(&mut self, network: &Network, id: GeneratorId, span: Span) -> NodeId {
        let zero = self.graph.constant(0.0);
        let Some(cost) = &network[id].cost else { return zero };
        let parts = [(&cost.p, Input::GeneratorP(id)), (&cost.q, Input::GeneratorQ(id))];
        let parts = &parts[..if self.is_dc(span) { 1 } else { 2 }];
        let parts: Vec<_> =
            parts.iter().map(|&(curve, output)| (1.0, curve_at(&mut self.graph, curve, output))).collect();
        let running = self.graph.sum(0.0, parts);
        if !self.changes_field("in_service") {
            return running;
        }
        let runs = self.graph.input(Input::Field(Field::Generator(id, gridlang_network::GeneratorField::InService)));
        self.graph.choose(runs, running, zero)
    }

    /// Whether some change writes a field of this name. If none does, the field is a constant.
    pub fn changes_field(&self, name: &str) -> bool {
        self.changed_fields.contains(name)
    }

    fn flow(&mut self, id: BranchId, span: Span) -> NodeId {
        if !self.is_dc(span) {
            return apparent_power(&mut self.graph, id);
        }
        let power = self.graph.input(Input::BranchP(id, End::From));
        self.graph.unary(Unary::Abs, power)
    }

    fn loading(&mut self, id: BranchId, given_rating: f64, span: Span) -> Value {
        if given_rating == 0.0 && !self.changes_field("rating") {
            return Value::Number(0.0);
        }
        let rating = match self.changes_field("rating") {
            true => self.graph.input(Input::Field(Field::Branch(id, BranchField::Rating))),
            false => self.graph.constant(given_rating),
        };
        let (flow, zero) = (self.flow(id, span), self.graph.constant(0.0));
        let (is_rated, share) =
            (self.graph.binary(Binary::Less, zero, rating), self.graph.binary(Binary::Divide, flow, rating));
        Value::Node(self.graph.choose(is_rated, share, zero))
    }

    pub fn lower_attribute(&mut self, element: Element, attribute: Attribute, span: Span) -> Fallible<Value> {
        self.refuse_attribute_under_dc(attribute, span)?;
        match (element, attribute) {
            (Element::Unit(slot), _) => return self.unit_attribute(slot, attribute, span),
            (Element::Row(table, row), _) => return self.row_attribute(table, row, attribute, span),
            (Element::Scenario(_), _) => {
                let duration = self.lower_global(Global::Duration, span)?;
                return self.value_in(&duration, &Value::Element(element), span);
            }
            _ => {}
        }
        let atlas = self.atlas(span)?;
        let network = &atlas.whole;
        self.blanks.note_read(network, element, attribute, span);
        let truth = |holds: bool| Value::Number(f64::from(holds));
        let bus = |id: BusId| Value::Element(Element::Bus(id));
        Ok(match (element, attribute) {
            (Element::Bus(id), Attribute::Number) => Value::Number(f64::from(network[id].number)),
            (Element::Bus(id), Attribute::Name) => Value::Text(network[id].name.as_str().into()),
            (Element::Bus(id), Attribute::Kv) => Value::Number(network[id].kv),
            (Element::Bus(id), Attribute::PLoad) => Value::Number(network[id].p_load),
            (Element::Bus(id), Attribute::QLoad) => Value::Number(network[id].q_load),
            (Element::Bus(id), Attribute::VMin) => Value::Number(network[id].v_min),
            (Element::Bus(id), Attribute::VMax) => Value::Number(network[id].v_max),
            (Element::Bus(id), Attribute::Degree) => Value::Number(atlas.neighbours[id.index()].len() as f64),
            (Element::Bus(id), Attribute::Neighbours) => {
                self.spend(atlas.neighbours[id.index()].len(), span)?;
                Value::set_of(atlas.neighbours[id.index()].iter().copied().map(Element::Bus))
            }
            (Element::Bus(id), Attribute::Branches) => {
                self.spend(atlas.branches_at(id).len(), span)?;
                Value::set_of(atlas.branches_at(id).iter().copied().map(Element::Branch))
            }
            (Element::Bus(id), Attribute::Slack) => truth(network[id].slack),
            (Element::Bus(id), Attribute::Area) => Value::Number(f64::from(network[id].area)),
            (Element::Bus(id), Attribute::Zone) => Value::Number(f64::from(network[id].zone)),
            (Element::Bus(id), Attribute::GShunt) => Value::Number(network[id].g_shunt),
            (Element::Bus(id), Attribute::BShunt) => Value::Number(network[id].b_shunt),
            (Element::Bus(id), Attribute::LIndex) => self.read(Input::LIndex(id)),
            (Element::Bus(id), Attribute::Voltage) => self.read(Input::Voltage(id)),
            (Element::Bus(id), Attribute::Angle) => self.read(Input::Angle(id)),
            (Element::Bus(id), Attribute::Observable) => self.observation(Input::Observable(id), span)?,
            (Element::Bus(id), Attribute::Seen) => self.observation(Input::Seen(id), span)?,

            (Element::Branch(id), Attribute::From) => bus(network[id].from),
            (Element::Branch(id), Attribute::To) => bus(network[id].to),
            (Element::Branch(id), Attribute::R) => Value::Number(network[id].r),
            (Element::Branch(id), Attribute::X) => Value::Number(network[id].x),
            (Element::Branch(id), Attribute::Rating) => Value::Number(network[id].rating),
            (Element::Branch(id), Attribute::P) => self.read(Input::BranchP(id, End::From)),
            (Element::Branch(id), Attribute::Q) => self.read(Input::BranchQ(id, End::From)),
            (Element::Branch(id), Attribute::Flow) => Value::Node(self.flow(id, span)),
            (Element::Branch(id), Attribute::B) => Value::Number(network[id].b),
            (Element::Branch(id), Attribute::Ratio) => Value::Number(network[id].ratio.unwrap_or(1.0)),
            (Element::Branch(id), Attribute::Shift) => Value::Number(network[id].shift),
            (Element::Branch(id), Attribute::Bridge) => truth(atlas.is_bridge(id)),
            (Element::Branch(id), Attribute::PTo) => self.read(Input::BranchP(id, End::To)),
            (Element::Branch(id), Attribute::QTo) => self.read(Input::BranchQ(id, End::To)),
            (Element::Branch(id), Attribute::Current) if self.is_dc(span) => {
                let flow = self.flow(id, span);
                Value::Node(self.graph.scale(network.base_mva.recip(), flow))
            }
            (Element::Branch(id), Attribute::Current) => {
                let squared = self.graph.input(Input::CurrentSquared(id));
                Value::Node(self.graph.unary(Unary::Sqrt, squared))
            }
            (Element::Branch(id), Attribute::Closed) if !self.changes_field("in_service") => {
                truth(network[id].in_service)
            }
            (Element::Branch(id), Attribute::Closed) => {
                self.read(Input::Field(Field::Branch(id, BranchField::InService)))
            }
            (Element::Branch(id), Attribute::Loading) => self.loading(id, network[id].rating, span),
            (Element::Branch(id), Attribute::Loss) => {
                let ends = [End::From, End::To].map(|end| (1.0, self.graph.input(Input::BranchP(id, end))));
                Value::Node(self.graph.sum(0.0, ends))
            }

            (Element::Generator(id), Attribute::Bus) => bus(network[id].bus),
            (Element::Generator(id), Attribute::P) => self.read(Input::GeneratorP(id)),
            (Element::Generator(id), Attribute::Q) => self.read(Input::GeneratorQ(id)),
            (Element::Generator(id), Attribute::PMin) => Value::Number(network[id].p_range.min),
            (Element::Generator(id), Attribute::PMax) => Value::Number(network[id].p_range.max),
            (Element::Generator(id), Attribute::QMin) => Value::Number(network[id].q_range.min),
            (Element::Generator(id), Attribute::QMax) => Value::Number(network[id].q_range.max),
            (Element::Generator(id), Attribute::Cost) => Value::Node(self.cost_of_generator(network, id, span)),
            _ => return Err(Failed),
        })
    }

    /// An element as an index or a set writes it.
    pub fn element_key(&self, element: Element) -> String {
        match (element, &self.atlas) {
            (Element::Number(number), _) => rounded(number.0, 12),
            (Element::Scenario(scenario), _) => self.scenario_name(scenario),
            (Element::Row(table, row), _) => self.tables[table as usize].row_names[row as usize].clone(),
            (Element::Unit(slot), _) => match self.device(slot.device).map(|device| device.sites[slot.site as usize]) {
                Ok(Site::Bus(bus)) => self.element_key(Element::Bus(bus)),
                Ok(Site::Branch(branch)) => self.element_key(Element::Branch(branch)),
                Err(Failed) => String::new(),
            },
            (Element::Bus(bus), Some(Ok(atlas))) => atlas.live[bus].number.to_string(),
            (Element::Branch(branch), Some(Ok(atlas))) => atlas.whole.branch_label(branch),
            (Element::Generator(generator), Some(Ok(atlas))) => {
                let (network, bus) = (&atlas.live, atlas.live[generator].bus);
                match network.generators[..generator.index()].iter().filter(|earlier| earlier.bus == bus).count() {
                    0 => network[bus].number.to_string(),
                    earlier => format!("{}:{}", network[bus].number, earlier + 1),
                }
            }
            _ => String::new(),
        }
    }

    pub fn element_words(&self, element: Element) -> String {
        let noun = match element {
            Element::Bus(_) => "bus ",
            Element::Branch(_) => "branch ",
            Element::Generator(_) => "the generator at ",
            Element::Unit(_) => "the unit at ",
            Element::Row(..) => "row ",
            Element::Scenario(_) | Element::Number(_) => "",
        };
        format!("{noun}{}", self.element_key(element))
    }
}

/// The apparent power at the end of a branch where it is larger.
fn apparent_power(graph: &mut Graph, branch: BranchId) -> NodeId {
    let two = graph.constant(2.0);
    let ends = [End::From, End::To].map(|end| {
        let squares = [Input::BranchP(branch, end), Input::BranchQ(branch, end)].map(|input| {
            let power = graph.input(input);
            (1.0, graph.binary(Binary::Power, power, two))
        });
        let sum = graph.sum(0.0, squares);
        graph.unary(Unary::Sqrt, sum)
    });
    graph.fold(Fold::Max, ends)
}

/// The polynomial with these coefficients, from the constant term upwards.
fn polynomial_at(graph: &mut Graph, coefficients: &[f64], x: NodeId) -> NodeId {
    let mut terms = Vec::new();
    for (power, &coefficient) in coefficients.iter().enumerate().filter(|&(_, &coefficient)| coefficient != 0.0) {
        let power = graph.constant(power as f64);
        terms.push((coefficient, graph.binary(Binary::Power, x, power)));
    }
    graph.sum(0.0, terms)
}

fn curve_at(graph: &mut Graph, curve: &Curve, output: Input) -> NodeId {
    let output = graph.input(output);
    let polynomial = polynomial_at(graph, &curve.polynomial, output);
    if curve.lines.is_empty() {
        return polynomial;
    }
    let lines: Vec<_> = curve.lines.iter().map(|line| graph.sum(line.intercept, [(line.slope, output)])).collect();
    let highest = graph.fold(Fold::Max, lines);
    graph.sum(0.0, [(1.0, polynomial), (1.0, highest)])
}
