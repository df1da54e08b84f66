//! Small random DC studies, as plain figures and as the text of a model.

use std::fmt::Write;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::search::Random;

#[derive(Clone, Copy)]
pub struct Line {
    pub ends: [usize; 2],
    pub circuit: usize,
    pub x: f64,
    pub ratio: f64,
    pub shift: f64,
    /// 0 for none, as is `angle_limit`.
    pub rating: f64,
    pub angle_limit: f64,
    pub is_closed: bool,
}

pub struct Plant {
    pub bus: usize,
    pub range: [f64; 2],
    pub scheduled: f64,
    /// For each MW, and for each MW².
    pub cost: [f64; 2],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Switch,
    Line,
    Shifter,
    Compensator { is_stepped: bool },
    Upgrade,
    Battery,
}

pub struct Device {
    pub kind: Kind,
    /// Positions of lines, or of buses for a battery.
    pub sites: Vec<usize>,
    pub most: usize,
    pub price: f64,
}

#[derive(Default)]
pub struct Case {
    pub loads: Vec<f64>,
    /// Each with its angle.
    pub slacks: Vec<(usize, f64)>,
    pub plants: Vec<Plant>,
    pub lines: Vec<Line>,
    pub devices: Vec<Device>,
    pub is_optimal: bool,
    /// The load factors of the scenarios whose fuel counts.
    pub levels: Vec<f64>,
    /// The lines that each fail in a further scenario.
    pub outages: Vec<usize>,
    /// Whether an outage must keep the first scenario's dispatch.
    pub is_preventive: bool,
    /// A line, and the most that it may carry.
    pub flow_limit: Option<(usize, f64)>,
    /// A bus, and its least angle.
    pub angle_floor: Option<(usize, f64)>,
    /// Whether the price of the units is an objective of its own, before the fuel.
    pub is_ranked: bool,
}

pub const SHIFT: f64 = 6.0;
pub const LEAKAGE: f64 = 0.02;
pub const COMPENSATIONS: [f64; 5] = [-0.6, -0.4, -0.2, 0.0, 0.2];
/// A battery's most power and energy, its efficiency, and its price for each MW.
pub const BATTERY: [f64; 4] = [30.0, 40.0, 0.9, 2.0];

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

impl Case {
    pub fn new(random: &mut Random) -> Case {
        let buses = random.random_range(3..=5);
        let mut case = Case { is_optimal: random.random_bool(0.8), ..Case::default() };
        case.loads = (0..buses).map(|_| pick(random, &[0.0, 0.0, 15.0, 30.0, 45.0, 60.0, -10.0])).collect();
        let slacks = pick(random, if case.is_optimal { &[0, 1, 1, 1, 1, 1, 2] } else { &[1, 1, 2] });
        case.slacks = [(random.random_range(0..2), pick(random, &[0.0, 0.0, 8.0])), (2, 1.0)][..slacks].into();
        for index in 0..random.random_range(2..=3) {
            case.plants.push(Plant {
                bus: case.slacks.get(index).map_or(random.random_range(0..buses), |slack| slack.0),
                range: [pick(random, &[0.0, 0.0, 0.0, 10.0]), pick(random, &[70.0, 150.0, 250.0])],
                scheduled: pick(random, &[0.0, 30.0, 45.0]),
                cost: [f64::from(random.random_range(5..40)), if random.random_bool(0.1) { 0.08 } else { 0.0 }],
            });
        }
        for index in 1..buses + random.random_range(1..=3) {
            let to = if index < buses { index } else { random.random_range(1..buses) };
            case.add_lines([random.random_range(0..to), to], random);
        }
        case.add_devices(random);
        case.levels = pick(random, &[&[1.0][..], &[1.0], &[1.0], &[0.4, 1.1]]).into();
        if random.random_bool(0.35) {
            case.outages = (0..case.lines.len()).filter(|&line| !case.lines[line].is_closed).collect();
            case.outages.extend(random.random_bool(0.7).then(|| random.random_range(0..case.lines.len())));
            case.outages.sort_unstable();
            case.outages.dedup();
            case.outages.truncate(4);
            case.is_preventive = case.is_optimal && case.levels.len() == 1 && random.random_bool(0.4);
        }
        case.flow_limit = random.random_bool(0.25).then(|| (random.random_range(0..case.lines.len()), 22.0));
        case.angle_floor =
            random.random_bool(0.15).then(|| (random.random_range(0..buses), pick(random, &[-4.0, 0.5])));
        case.is_ranked = random.random_bool(0.15);
        case
    }

    /// One line, or up to three equal candidates.
    fn add_lines(&mut self, ends: [usize; 2], random: &mut Random) {
        let is_closed = random.random_bool(0.8);
        let line = Line {
            ends,
            circuit: 0,
            x: if random.random_bool(0.03) { -0.037 } else { pick(random, &[0.05, 0.1, 0.2, 0.45]) },
            ratio: pick(random, &[1.0, 1.0, 1.0, 0.95]),
            shift: pick(random, &[0.0, 0.0, 0.0, 0.0, 0.0, 3.0, -2.0]),
            rating: pick(random, &[0.0, 25.0, 40.0, 60.0, 90.0]),
            angle_limit: pick(random, &[0.0, 0.0, 0.0, 7.0, 30.0]),
            is_closed,
        };
        for _ in 0..if is_closed { 1 } else { random.random_range(1..=3) } {
            let circuit = 1 + self.lines.iter().filter(|other| other.ends == ends).count();
            self.lines.push(Line { circuit, ..line });
        }
    }

    fn add_devices(&mut self, random: &mut Random) {
        let compensator = Kind::Compensator { is_stepped: random.random() };
        let mut kinds = vec![Kind::Switch, Kind::Switch, Kind::Shifter, compensator, Kind::Upgrade, Kind::Battery];
        kinds.shuffle(random);
        kinds.truncate(pick(random, &[0, 2, 2, 2, 2, 2]));
        kinds.dedup();
        let mut room: usize = 7;
        for kind in [Kind::Line].into_iter().chain(kinds) {
            let mut sites: Vec<usize> = match kind {
                Kind::Battery => (0..self.loads.len()).collect(),
                Kind::Line | Kind::Switch => {
                    (0..self.lines.len()).filter(|&line| self.lines[line].is_closed == (kind == Kind::Switch)).collect()
                }
                _ => (0..self.lines.len()).collect(),
            };
            if kind != Kind::Line {
                sites.shuffle(random);
            }
            sites.truncate(room.min(if matches!(kind, Kind::Line | Kind::Switch) { 5 } else { 2 }));
            sites.sort_unstable();
            room -= sites.len();
            let most =
                if matches!(kind, Kind::Compensator { .. }) { 1 } else { pick(random, &[1, 2, 9]).min(sites.len()) };
            self.devices.extend((!sites.is_empty()).then(|| Device {
                kind,
                sites,
                most,
                price: pick(random, &[1.0, 20.0, 150.0]),
            }));
        }
    }

    fn label(&self, line: usize) -> String {
        let Line { ends: [from, to], circuit, .. } = self.lines[line];
        format!("{}--{}:{circuit}", from + 1, to + 1)
    }

    fn network(&self, text: &mut String) -> std::fmt::Result {
        for (bus, load) in self.loads.iter().enumerate() {
            let slack = self.slacks.iter().find(|slack| slack.0 == bus);
            let slack = slack.map_or(String::new(), |slack| format!(", slack = true, angle = {} deg", slack.1));
            writeln!(text, "bus {} {{ p_load = {load} MW{slack} }}", bus + 1)?;
        }
        for Plant { bus, range: [least, most], scheduled, cost: [linear, square] } in &self.plants {
            let cost = format!("{linear} USD/MWh * p + {square} USD/h * (p / 1 MW)^2");
            writeln!(
                text,
                "generator at {} {{ p = {scheduled} MW, p_range = {least}..{most} MW, cost = {cost} }}",
                bus + 1
            )?;
        }
        for (index, Line { x, ratio, shift, rating, angle_limit, is_closed, .. }) in self.lines.iter().enumerate() {
            let limit = if *angle_limit > 0.0 {
                format!(", angle_range = -{angle_limit}..{angle_limit} deg")
            } else {
                String::new()
            };
            let figures = format!("x = {x} pu, ratio = {ratio}, shift = {shift} deg, rating = {rating} MVA{limit}");
            writeln!(text, "branch {} {{ {figures}, in_service = {is_closed} }}", self.label(index))?;
        }
        Ok(())
    }

    fn write(&self, text: &mut String) -> std::fmt::Result {
        self.network(text)?;
        writeln!(text, "operation {} {{ equations = dc }}", if self.is_optimal { "optimal" } else { "powerflow" })?;
        writeln!(text, "scenario level[k in 1..{}] {{ load_factor = {:?}[k] }}", self.levels.len(), self.levels)?;
        let set = |lines: &[usize]| lines.iter().map(|&line| self.label(line)).collect::<Vec<_>>().join(", ");
        if !self.outages.is_empty() {
            writeln!(text, "scenario outage[l in {{{}}}] {{ l.in_service = false }}", set(&self.outages))?;
        }
        writeln!(text, "kind Upgrade at branches {{\n site.rating *= 1.5\n site.x *= 0.8\n}}")?;
        let mut prices = vec!["0 USD".to_owned()];
        for (index, Device { kind, sites, most, price }) in self.devices.iter().enumerate() {
            let [power, energy, efficiency, per_mw] = BATTERY;
            let (name, settings) = match kind {
                Kind::Switch => ("Switch", String::new()),
                Kind::Line => ("Line", String::new()),
                Kind::Upgrade => ("Upgrade", String::new()),
                Kind::Shifter => {
                    ("PST", format!(", shift = -{SHIFT}..{SHIFT} deg, leakage = {LEAKAGE} pu, shared = true"))
                }
                Kind::Compensator { is_stepped: true } => ("TCSC", ", compensation = -60..20 % step 20 %".into()),
                Kind::Compensator { .. } => ("TCSC", ", compensation = -60..20 %".into()),
                Kind::Battery => (
                    "Storage",
                    format!(
                        " + {per_mw} USD/MW * size, size = 0..{power} MW, energy = {energy} MWh, efficiency = {efficiency}"
                    ),
                ),
            };
            let buses = || sites.iter().map(|bus| (bus + 1).to_string()).collect::<Vec<_>>().join(", ");
            let sites = if *kind == Kind::Battery { buses() } else { set(sites) };
            writeln!(
                text,
                "device d{index}: {name} at {{{sites}}} {{ count = 0..{most}, cost = {price} USD{settings} }}"
            )?;
            prices.push(format!("cost(d{index})"));
        }
        let joint = if self.is_ranked { "\nminimize" } else { " +" };
        writeln!(text, "minimize {}{joint} sum((generation_cost * duration) at s for s in level)", prices.join(" + "))?;
        if !self.is_optimal {
            writeln!(text, "require l.loading <= 100 % for l in branches union open_branches")?;
        }
        if self.is_preventive {
            writeln!(text, "require g.p == g.p at level[1] for g in generators")?;
        }
        if let Some((line, most)) = self.flow_limit {
            writeln!(text, "require l.flow <= {most} MW for l in {{{}}}", self.label(line))?;
        }
        if let Some((bus, least)) = self.angle_floor {
            writeln!(text, "require bus({}).angle >= {least} deg", bus + 1)?;
        }
        Ok(())
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        self.write(&mut text).unwrap();
        text
    }
}
