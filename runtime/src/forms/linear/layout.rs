//! The columns that stand for a plan's decisions, and the way back from their values to a plan.

use std::ops::Range as Span;

use gridlang_compiler::problem::{Domain, Input, Problem, Range, Site, Slot, Var};
use gridlang_milp::{Column, Program, Row};
use gridlang_network::BusId;

use super::affine::Affine;
use super::dc::DcScope;
use super::views::Views;
use crate::evaluate::{place, place_count};
use crate::plan::{Channel, Plan, Unit};

/// A site with more ways to wire a PMU gets a column for each channel, and not one for each way.
const MOST_WIRINGS: usize = 300;

/// A column that counts units at one site.
pub(super) struct UnitColumn {
    pub column: usize,
    pub slot: Slot,
    /// For a PMU with `channels`: each neighbour that it may see, with the column that says so, which may be its own.
    pub channels: Vec<(BusId, usize)>,
    /// The value of each setting, which is 0 without a unit.
    pub settings: Vec<Affine>,
}

/// One way in which a bus can be seen.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub column: usize,
    /// The column of the PMU itself.
    pub unit: usize,
    pub from: usize,
}

#[derive(Default)]
pub(super) struct Layout {
    pub vars: Vec<Affine>,
    /// In the order of their slots.
    pub units: Vec<UnitColumn>,
    /// For each device and site, its part of `units`.
    spans: Vec<Vec<Span<usize>>>,
    pub sightings: Vec<Vec<Sighting>>,
    /// The limits on units at a site with several wirings. They seldom bind, so they join the program when broken.
    pub site_limits: Vec<Row>,
    /// For each of its columns, the position in `units` of the unit without which it is 0. PMUs have none.
    owners: Vec<Option<usize>>,
    /// Its columns are the program's first.
    pub column_count: usize,
}

/// Every choice of as many neighbours as a PMU's channels allow, or `None` if there are more than `most`.
pub(crate) fn wirings(neighbours: &[BusId], channels: u32, most: usize) -> Option<Vec<Vec<BusId>>> {
    let size = neighbours.len().min(channels.saturating_sub(1) as usize);
    let all: Vec<_> = itertools::Itertools::combinations(neighbours.iter().copied(), size).take(most + 1).collect();
    (all.len() <= most).then_some(all)
}

impl Layout {
    /// With `spare_channels`, a PMU may leave channels unused, and every column of a PMU is binary. A `scope` may fix a
    /// plan, and a device that `is_left_out` has no columns.
    pub fn new(
        (problem, views): (&Problem, &Views),
        program: &mut Program,
        spare_channels: bool,
        scope: Option<DcScope>,
        is_left_out: impl Fn(usize) -> bool,
    ) -> Layout {
        let fixed = scope.and_then(|scope| Some((scope, scope.plan()?)));
        let var = |(index, var): (usize, &Var)| match fixed {
            Some((scope, plan)) if !scope.frees(None, index, var.scenario) => Affine::constant(plan.vars[index]),
            _ => value_in(program, var.domain()),
        };
        let mut layout = Layout {
            vars: problem.vars.iter().enumerate().map(var).collect(),
            sightings: problem.neighbours.iter().map(|neighbours| Vec::with_capacity(neighbours.len() + 1)).collect(),
            ..Layout::default()
        };
        for (device, declared) in problem.devices.iter().enumerate() {
            let spans = (0..declared.sites.len() as u32).map(|site| {
                let (slot, first) = (Slot { device: device as u32, site }, layout.units.len());
                match fixed {
                    Some((scope, plan)) => layout.add_installed((problem, views), program, slot, scope, plan),
                    None if is_left_out(device) => {}
                    None => layout.add_site(problem, views, program, slot, spare_channels),
                }
                first..layout.units.len()
            });
            let spans = spans.collect();
            layout.spans.push(spans);
        }
        if problem.devices.len() > 1 {
            let mut rivals = vec![Vec::new(); place_count(problem)];
            for unit in &layout.units {
                if let Some(place) = place(problem, unit.slot) {
                    rivals[place].push((unit.column, 1.0));
                }
            }
            program
                .rows
                .extend(rivals.into_iter().filter(|terms| terms.len() > 1).map(|terms| Row::at_most(terms, 1.0)));
        }
        layout.column_count = program.columns.len();
        layout
    }

    /// Adds the units that a plan has at a slot.
    fn add_installed(
        &mut self,
        (problem, views): (&Problem, &Views),
        program: &mut Program,
        slot: Slot,
        scope: DcScope,
        plan: &Plan,
    ) {
        let (device, first) = (&problem.devices[slot.device as usize], self.units.len());
        let from = plan.units.partition_point(|unit| unit.slot < slot);
        let own = &plan.units[from..plan.units.partition_point(|unit| unit.slot <= slot)];
        let Some(unit) = own.first() else { return };
        if device.observes {
            self.add_site(problem, views, program, slot, true);
            let count = Affine::total(self.units[first..].iter().map(|unit| unit.column));
            return program.rows.push(Row::between(count.terms, own.len() as f64, own.len() as f64));
        }
        let column = program.add_column(Column::integer(1.0, 1.0));
        let settings = device.settings.iter().enumerate().map(|(index, entry)| {
            match scope.frees(Some(slot.device), index, entry.scenario) {
                true => value_in(program, entry.domain()),
                false => Affine::constant(unit.settings[index]),
            }
        });
        self.units.push(UnitColumn { column, slot, channels: Vec::new(), settings: settings.collect() });
    }

    fn add_site(&mut self, problem: &Problem, views: &Views, program: &mut Program, slot: Slot, spare_channels: bool) {
        let device = &problem.devices[slot.device as usize];
        let (true, Site::Bus(bus)) = (device.observes, problem.site(slot)) else {
            let column = program.add_column(Column::binary());
            let settings = device.settings.iter().map(|entry| {
                if let catalogue @ [_, ..] = entry.domain().catalogue {
                    return one_of(program, catalogue, Affine::column(column));
                }
                let (installed, rise) = (Affine::column(column), rise(program, entry.range));
                if !entry.range.is_fixed() {
                    program.rows.push((installed.clone() * entry.range.width() - rise.clone()).not_negative());
                }
                installed * entry.range.min + rise
            });
            let settings = settings.collect();
            self.owners.resize(column, None);
            self.owners.resize(program.columns.len(), Some(self.units.len()));
            return self.units.push(UnitColumn { column, slot, channels: Vec::new(), settings });
        };
        let neighbours = &problem.neighbours[bus.index()];
        let Some(channels) = device.channels else {
            let column = program.add_column(Column::binary());
            let sighting = Sighting { column, unit: column, from: bus.index() };
            for neighbour in views.neighbours(bus.index()) {
                self.sightings[neighbour.index()].push(sighting);
            }
            return self.add_pmu(column, slot, bus, Vec::new());
        };
        let capacity = problem.capacity(slot);
        if let Some(wirings) = wirings(neighbours, channels, MOST_WIRINGS).filter(|_| !spare_channels) {
            let first = program.columns.len();
            for wiring in wirings {
                let column = program.add_column(Column::integer(0.0, capacity.into()));
                self.add_pmu(column, slot, bus, wiring.into_iter().map(|sees| (sees, column)).collect());
            }
            return self
                .site_limits
                .push(Row::at_most(Affine::total(first..program.columns.len()).terms, capacity.into()));
        }
        let mut previous = None;
        for _ in 0..capacity {
            let column = program.add_column(Column::binary());
            let wires: Vec<_> = neighbours.iter().map(|&sees| (sees, program.add_column(Column::binary()))).collect();
            let used = Affine::total(wires.iter().map(|wire| wire.1));
            program.rows.push((Affine::column(column) * f64::from(channels.saturating_sub(1)) - used).not_negative());
            // A channel needs its unit, and a unit the one before it.
            let needs =
                wires.iter().map(|wire| (wire.1, column)).chain(previous.replace(column).map(|it| (column, it)));
            program.rows.extend(needs.map(|(part, whole)| Row::at_least(vec![(whole, 1.0), (part, -1.0)], 0.0)));
            self.add_pmu(column, slot, bus, wires);
        }
    }

    fn add_pmu(&mut self, unit: usize, slot: Slot, bus: BusId, channels: Vec<(BusId, usize)>) {
        for &(sees, column) in channels.iter().chain(&[(bus, unit)]) {
            self.sightings[sees.index()].push(Sighting { column, unit, from: bus.index() });
        }
        self.units.push(UnitColumn { column: unit, slot, channels, settings: Vec::new() });
    }

    pub fn at(&self, slot: Slot) -> &[UnitColumn] {
        &self.units[self.spans[slot.device as usize][slot.site as usize].clone()]
    }

    fn owner(&self, column: usize) -> Option<&UnitColumn> {
        Some(&self.units[(*self.owners.get(column)?)?])
    }

    /// Whether a column is 0 wherever a unit's own column is.
    pub fn vanishes_with(&self, column: usize, unit: usize) -> bool {
        column == unit || self.owner(column).is_some_and(|owner| owner.column == unit)
    }

    /// The slot whose unit this column stands for, unless that is a PMU.
    pub fn unit_with(&self, column: usize) -> Option<Slot> {
        self.owner(column).filter(|owner| owner.column == column).map(|owner| owner.slot)
    }

    /// `None` for an input that is no decision.
    pub fn decision(&self, problem: &Problem, input: Input, scenario: u32) -> Option<Affine> {
        let setting = |slot, index: usize| {
            self.at(slot).first().and_then(|unit| unit.settings.get(index)).cloned().unwrap_or_default()
        };
        Some(match input {
            Input::Var(var) => self.vars[var as usize].clone(),
            Input::Units(slot) => Affine::total(self.at(slot).iter().map(|unit| unit.column)),
            Input::Count(device) => self.count(device),
            Input::Setting(slot, index) => setting(slot, index.into()),
            Input::ScenarioSetting(slot, index) => {
                setting(slot, problem.devices[slot.device as usize].setting_in(index.into(), scenario))
            }
            _ => return None,
        })
    }

    pub fn count(&self, device: u32) -> Affine {
        Affine::total(self.units.iter().filter(|unit| unit.slot.device == device).map(|unit| unit.column))
    }

    pub fn sightings_of<'a>(&'a self, views: &'a Views, spot: usize) -> impl Iterator<Item = &'a Sighting> {
        self.sightings[spot % views.buses].iter().filter(move |sighting| views.reaches(sighting.from, spot))
    }

    pub fn seen(&self, views: &Views, spot: usize) -> Affine {
        Affine::total(self.sightings_of(views, spot).map(|sighting| sighting.column))
    }

    pub fn read_plan(&self, problem: &Problem, values: &[f64], plan: &mut Plan) {
        plan.vars.clear();
        plan.vars
            .extend(self.vars.iter().zip(&problem.vars).map(|(value, var)| var.domain().snap(value.value(values))));
        plan.units.clear();
        plan.channels.clear();
        let mut ordinal = 0;
        for source in &self.units {
            for _ in 0..values[source.column] as u32 {
                let slot = source.slot;
                ordinal = if plan.units.last().is_some_and(|last| last.slot == slot) { ordinal + 1 } else { 0 };
                let mut unit = Unit::at(problem, slot);
                let ranges = &problem.devices[slot.device as usize].settings;
                for ((setting, value), entry) in unit.settings.iter_mut().zip(&source.settings).zip(ranges) {
                    *setting = entry.domain().snap(value.value(values));
                }
                plan.units.push(unit);
                let wired = source.channels.iter().filter(|channel| values[channel.1] > 0.0);
                plan.channels.extend(wired.map(|&(sees, _)| Channel { slot, unit: ordinal, sees }));
            }
        }
    }
}

/// A value of a range. Its column counts from the value nearest zero, which keeps small values precise in a wide range.
fn value_in(program: &mut Program, domain: Domain) -> Affine {
    let range = domain.range();
    match range.step {
        _ if !domain.catalogue.is_empty() => one_of(program, domain.catalogue, Affine::constant(1.0)),
        None if !range.is_fixed() => Affine::column(program.add_column(Column::continuous(range.min, range.max))),
        Some(step) if range.levels() > Some(2) => {
            let origin = if step == 1.0 && range.min.fract() == 0.0 { 0.0 } else { range.snap(0.0) };
            let [lower, upper] = [range.min, range.max].map(|end| ((end - origin) / step).round());
            Affine::column(program.add_column(Column::integer(lower, upper))) * step + origin
        }
        _ => rise(program, range) + range.min,
    }
}

/// An entry of a catalogue where `is_chosen` is 1, and else 0.
fn one_of(program: &mut Program, catalogue: &[f64], is_chosen: Affine) -> Affine {
    let columns: Vec<usize> = catalogue.iter().map(|_| program.add_column(Column::binary())).collect();
    let surplus = Affine::total(columns.iter().copied()) - is_chosen;
    program.rows.push(Row::between(surplus.terms, -surplus.constant, -surplus.constant));
    Affine {
        constant: 0.0,
        terms: columns.into_iter().zip(catalogue.iter().copied()).filter(|&(_, entry)| entry != 0.0).collect(),
    }
}

/// How far a value lies above the start of its range.
pub(super) fn rise(program: &mut Program, range: Range) -> Affine {
    match range.step {
        _ if range.is_fixed() => Affine::default(),
        Some(step) => Affine::column(program.add_column(Column::integer(0.0, (range.width() / step).round()))) * step,
        None => Affine::column(program.add_column(Column::continuous(0.0, range.width()))),
    }
}
