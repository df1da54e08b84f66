//! Lowers the built-in sets and quantities, and the attributes of elements.

use gridlang_network::{BranchId, BusId, Curve, Network};

use super::Value;
use crate::Span;
use crate::builtins::names::{Attribute, Global};
use crate::check::Term;
use crate::compiler::{Compiler, Failed, Fallible};
use crate::diagnostic::Code;
use crate::problem::{Binary, DeviceKind, DutyOf, Element, End, Fold, Graph, Input, NodeId, Site, Slot, Unary};

impl Compiler<'_> {
    pub(super) fn lower_global(&mut self, global: Global, span: Span) -> Fallible<Value> {
        if let Some(value) = self.globals.get(&global) {
            return Ok(value.clone());
        }
        let network = self.atlas(span)?.live.clone();
        let mut has_generator = vec![false; network.buses.len()];
        network.generators.iter().for_each(|generator| has_generator[generator.bus.index()] = true);
        let buses =
            |keep: &dyn Fn(BusId) -> bool| Value::set_of(network.bus_ids().filter(|&id| keep(id)).map(Element::Bus));
        let branches = |keep: &dyn Fn(BranchId) -> bool| {
            Value::set_of(network.branch_ids().filter(|&id| keep(id)).map(Element::Branch))
        };
        let has_load = |id: BusId| network[id].p_load != 0.0 || network[id].q_load != 0.0;
        let value = match global {
            Global::Buses => buses(&|_| true),
            Global::LoadBuses => buses(&|id| !has_generator[id.index()]),
            Global::GeneratorBuses => buses(&|id| has_generator[id.index()]),
            Global::ZeroInjectionBuses => {
                if network.generators.is_empty() && !network.bus_ids().any(has_load) {
                    let message = "the network gives no load or generator, so this is every bus";
                    self.report(Code::NetworkNote, span, message).hint("list the zero-injection buses, as in `{7, 9}`");
                }
                buses(&|id| !has_generator[id.index()] && !has_load(id) && !network[id].slack)
            }
            Global::Branches => branches(&|_| true),
            Global::Transformers => branches(&|id| network[id].is_transformer()),
            Global::Lines => branches(&|id| !network[id].is_transformer()),
            Global::Generators => Value::set_of(network.generator_ids().map(Element::Generator)),
            Global::Losses => self.read(Input::Losses),
            Global::GenerationCost => Value::Node(self.generation_cost(&network, span)?),
            Global::Redundancy => self.observation(Input::Redundancy, span)?,
        };
        self.globals.insert(global, value.clone());
        Ok(value)
    }

    fn read(&mut self, input: Input) -> Value {
        Value::Node(self.graph.input(input))
    }

    fn observation(&mut self, input: Input, span: Span) -> Fallible<Value> {
        if self.devices.iter().any(|slot| slot.info.is_none_or(|info| info.kind == DeviceKind::Pmu)) {
            return Ok(self.read(input));
        }
        if self.has_broken(&["device"]) {
            return Err(Failed);
        }
        self.fail(Code::Missing, span, "nothing observes the network", "declare PMUs, as in `device pmu: PMU at buses`")
    }

    fn generation_cost(&mut self, network: &Network, span: Span) -> Fallible<NodeId> {
        let mut terms = Vec::new();
        for (id, cost) in network.generator_ids().filter_map(|id| Some((id, network[id].cost.as_ref()?))) {
            terms.push((1.0, curve_at(&mut self.graph, &cost.p, Input::GeneratorP(id))));
            terms.push((1.0, curve_at(&mut self.graph, &cost.q, Input::GeneratorQ(id))));
        }
        if terms.is_empty() && self.has_network_errors() {
            return Err(Failed);
        }
        if terms.is_empty() {
            let hint = "give each one, as in `edit generator at 1 { cost = 20 USD/MWh * p }`";
            return self.fail(Code::Missing, span, "no generator in the network has a cost", hint);
        }
        Ok(self.graph.sum(0.0, terms))
    }

    pub(super) fn lower_units(&mut self, device: u32, site: &Term) -> Fallible<Value> {
        let site = match self.lower(site)?.element()? {
            Element::Bus(bus) => Site::Bus(bus),
            Element::Branch(branch) => Site::Branch(branch),
            _ => return Err(Failed),
        };
        Ok(match self.device(device)?.sites.binary_search(&site) {
            Ok(position) => self.read(Input::Units(Slot { device, site: position as u32 })),
            Err(_) => Value::Number(0.0),
        })
    }

    pub fn lower_attribute(&mut self, element: Element, attribute: Attribute, span: Span) -> Fallible<Value> {
        let atlas = self.atlas(span)?;
        let network = &atlas.live;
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
            (Element::Branch(id), Attribute::Flow) => Value::Node(flow(&mut self.graph, id)),
            (Element::Branch(id), Attribute::Loading) if network[id].rating == 0.0 => Value::Number(0.0),
            (Element::Branch(id), Attribute::Loading) => {
                let flow = flow(&mut self.graph, id);
                Value::Node(self.graph.scale(1.0 / network[id].rating, flow))
            }
            (Element::Branch(id), Attribute::Loss) => {
                let ends = [End::From, End::To].map(|end| (1.0, self.graph.input(Input::BranchP(id, end))));
                Value::Node(self.graph.sum(0.0, ends))
            }

            (Element::Generator(id), Attribute::Bus) => bus(network[id].bus),
            (Element::Generator(id), Attribute::P) => self.read(Input::GeneratorP(id)),
            (Element::Generator(id), Attribute::Q) => self.read(Input::GeneratorQ(id)),

            (Element::Unit(slot), _) => self.unit_attribute(slot, attribute, span)?,
            _ => return Err(Failed),
        })
    }

    fn unit_attribute(&mut self, slot: Slot, attribute: Attribute, span: Span) -> Fallible<Value> {
        let device = self.device(slot.device)?;
        Ok(match attribute {
            Attribute::Site => Value::Element(match device.sites[slot.site as usize] {
                Site::Bus(bus) => Element::Bus(bus),
                Site::Branch(branch) => Element::Branch(branch),
            }),
            Attribute::Channels => Value::Number(device.channels.map_or(f64::INFINITY, f64::from)),
            Attribute::Setting(position) => match device.settings[position as usize].range {
                range if range.is_fixed() => Value::Number(range.min),
                _ => self.read(Input::Setting(slot, position)),
            },
            Attribute::Cost => Value::Node(self.price(slot.device, span)?.units[slot.site as usize]),
            Attribute::Duty => Value::Node(self.duty(slot, DutyOf::Unit, span)?),
            _ => return Err(Failed),
        })
    }

    pub fn duty(&mut self, slot: Slot, of: DutyOf, span: Span) -> Fallible<NodeId> {
        let device = self.device(slot.device)?;
        if device.kind.is_series() {
            return Ok(self.graph.input(Input::Duty(slot, of)));
        }
        // Every shunt kind has its size first.
        let may_be_negative = device.settings[0].range.min < 0.0;
        let size = self.unit_attribute(slot, Attribute::Setting(0), span)?;
        let size = self.node(&size)?;
        Ok(if may_be_negative { self.graph.unary(Unary::Abs, size) } else { size })
    }

    /// An element as an index or a set writes it.
    pub fn element_key(&self, element: Element) -> String {
        let Some(Ok(atlas)) = &self.atlas else { return String::new() };
        let network = &atlas.live;
        match element {
            Element::Bus(bus) => network[bus].number.to_string(),
            Element::Branch(branch) => network.branch_label(branch),
            Element::Generator(generator) => {
                let bus = network[generator].bus;
                match network.generators[..generator.index()].iter().filter(|earlier| earlier.bus == bus).count() {
                    0 => network[bus].number.to_string(),
                    earlier => format!("{}:{}", network[bus].number, earlier + 1),
                }
            }
            Element::Unit(slot) => match self.device(slot.device).map(|device| device.sites[slot.site as usize]) {
                Ok(Site::Bus(bus)) => self.element_key(Element::Bus(bus)),
                Ok(Site::Branch(branch)) => self.element_key(Element::Branch(branch)),
                Err(Failed) => String::new(),
            },
        }
    }

    pub fn element_words(&self, element: Element) -> String {
        let noun = match element {
            Element::Bus(_) => "bus",
            Element::Branch(_) => "branch",
            Element::Generator(_) => "the generator at",
            Element::Unit(_) => "the unit at",
        };
        format!("{noun} {}", self.element_key(element))
    }
}

/// The apparent power at the end of a branch where it is larger.
fn flow(graph: &mut Graph, branch: BranchId) -> NodeId {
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
pub(crate) fn polynomial_at(graph: &mut Graph, coefficients: &[f64], x: NodeId) -> NodeId {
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
