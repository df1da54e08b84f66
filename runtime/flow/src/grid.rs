//! A network prepared for many power flows.

use gridlang_network::{BusId, Fault, Generator, Limits, Network};
use num_complex::Complex64;

use crate::case::{Case, Setup};
use crate::control::{Control, Regulator};
use crate::factors::Factors;
use crate::lanes::Pair;
use crate::newton::Newton;
use crate::pattern::Pattern;
use crate::stamp::{Circuit, Stamp};

/// The largest mismatch of a solution, in pu.
const TOLERANCE: f64 = 1e-8;

/// Ids are those of the network that it was built from, whose elements must all be in service.
pub struct Grid {
    pub(crate) setup: Setup,
    pub(crate) base_mva: f64,
    pub(crate) tolerance: f64,
    pub(crate) pattern: Pattern,
    pub(crate) admittance: Vec<Pair<f64>>,
    /// By row.
    pub(crate) nodes: Vec<Node>,
    /// The rows that have a shunt conductance, with it.
    pub(crate) conductances: Vec<(usize, f64)>,
    pub(crate) links: Vec<Link>,
    pub(crate) machines: Vec<Machine>,
    pub(crate) start: Start,
}

/// A bus, in per unit.
#[derive(Clone, Default)]
pub(crate) struct Node {
    pub slack: bool,
    pub load: Pair<f64>,
    /// The generators' real power, and the reactive power of those that hold no voltage.
    pub generation: Pair<f64>,
    /// The generators that hold its voltage, as one, with their range as it is enforced.
    pub regulator: Option<Regulator>,
    /// Positions in `Grid::machines`.
    pub machines: Vec<u32>,
}

pub(crate) struct Link {
    /// The rows of its from and to buses.
    pub ends: [usize; 2],
    pub circuit: Circuit,
    pub stamp: Stamp,
}

/// A generator, in MW and Mvar.
pub(crate) struct Machine {
    pub row: usize,
    pub p: f64,
    pub q: f64,
    pub regulates: bool,
    pub q_range: Limits,
}

/// Where every case begins.
#[derive(Default)]
pub(crate) struct Start {
    pub voltage: Vec<Pair<f64>>,
    pub magnitude: Vec<f64>,
    /// The buses whose generators can reach a limit, in order of row.
    pub controls: Vec<Control>,
    /// Those of the Jacobian here, if fixed pivots are sound.
    pub factors: Option<Factors<f64>>,
    /// Whether this solves the network at some loading, so that a case which strays far from it is likely hopeless.
    pub is_solution: bool,
}

impl Grid {
    /// Fails where no power flow can be posed. It does not fail where the network has no solution without devices.
    ///
    /// # Panics
    /// If an element is out of service: see [`Network::in_service`].
    pub fn new(network: &Network, setup: Setup) -> Result<Grid, Vec<Fault>> {
        let mut grid = Grid::checked(network, setup)?;
        grid.start_from_solution(network);
        Ok(grid)
    }

    /// Like [`Grid::new`], but cases start from the buses' own `voltage` and `angle`. It suits one case whose
    /// solution those are known to be near, with no reactive limits.
    pub fn from_given_voltages(network: &Network) -> Result<Grid, Vec<Fault>> {
        Grid::checked(network, Setup::default())
    }

    fn checked(network: &Network, setup: Setup) -> Result<Grid, Vec<Fault>> {
        assert!(
            network.buses.iter().all(|bus| bus.in_service)
                && network.branches.iter().all(|branch| branch.in_service)
                && network.generators.iter().all(|generator| generator.in_service),
            "a grid is built from in-service elements"
        );
        let faults = network.electrical_faults();
        if !faults.is_empty() {
            return Err(faults);
        }
        Ok(Grid::assemble(network, setup))
    }

    fn assemble(network: &Network, setup: Setup) -> Grid {
        let ends = network.branches.iter().map(|branch| (branch.from.0, branch.to.0));
        let pattern = Pattern::new(network.buses.len(), ends);
        let mut grid = Grid {
            setup,
            base_mva: network.base_mva,
            tolerance: TOLERANCE,
            admittance: vec![[0.0; 2]; pattern.admittance.columns.len()],
            nodes: vec![Node::default(); pattern.size()],
            pattern,
            conductances: Vec::new(),
            links: Vec::new(),
            machines: Vec::new(),
            start: Start::default(),
        };
        grid.add_buses(network);
        grid.add_branches(network);
        grid.add_generators(network);
        grid.start_from_given_voltages(network);
        grid
    }

    /// The case with no devices, at the setup's factors.
    pub fn base_case(&self) -> Case {
        let Setup { load_factor, generation_factor, .. } = self.setup;
        Case { devices: Vec::new(), load_factor, generation_factor }
    }

    #[inline]
    pub(crate) fn row(&self, bus: BusId) -> usize {
        self.pattern.row_of_bus[bus.index()] as usize
    }

    /// Where the four entries of a stamp between two rows are stored.
    pub(crate) fn slots(&self, [from, to]: [usize; 2]) -> [usize; 4] {
        [(from, from), (from, to), (to, from), (to, to)].map(|(row, column)| self.pattern.admittance.slot(row, column))
    }

    fn add_buses(&mut self, network: &Network) {
        for (id, bus) in network.bus_ids().zip(&network.buses) {
            let (row, base) = (self.row(id), self.base_mva);
            self.admittance[self.pattern.admittance.slot(row, row)] = [bus.g_shunt / base, bus.b_shunt / base];
            if bus.g_shunt != 0.0 {
                self.conductances.push((row, bus.g_shunt / base));
            }
            self.nodes[row] = Node {
                slack: bus.slack,
                load: [bus.p_load / base, bus.q_load / base],
                regulator: bus.slack.then_some(Regulator { voltage: bus.voltage, range: Limits::NONE }),
                ..Node::default()
            };
        }
    }

    fn add_branches(&mut self, network: &Network) {
        for branch in &network.branches {
            let (ends, circuit) = ([self.row(branch.from), self.row(branch.to)], Circuit::new(branch));
            let stamp = circuit.stamp(None);
            for (slot, entry) in self.slots(ends).into_iter().zip(stamp) {
                self.admittance[slot][0] += entry.re;
                self.admittance[slot][1] += entry.im;
                // Beside a near-zero impedance, rounding alone leaves a mismatch above the tolerance.
                self.tolerance = self.tolerance.max(4.0 * f64::EPSILON * entry.norm());
            }
            self.links.push(Link { ends, circuit, stamp });
        }
    }

    fn add_generators(&mut self, network: &Network) {
        for generator in &network.generators {
            let (row, base, q_range) = (self.row(generator.bus), self.base_mva, generator.q_range);
            let node = &mut self.nodes[row];
            node.machines.push(self.machines.len() as u32);
            node.generation[0] += generator.p / base;
            match generator.voltage {
                None => node.generation[1] += generator.q / base,
                Some(voltage) => {
                    let mut range = Limits::NONE;
                    if self.setup.reactive_limits && !node.slack {
                        let others = node.regulator.map_or(Limits { min: 0.0, max: 0.0 }, |others| others.range);
                        range = Limits { min: others.min + q_range.min / base, max: others.max + q_range.max / base };
                    }
                    // As in MATPOWER, the last generator's set-point counts.
                    node.regulator = Some(Regulator { voltage, range });
                }
            }
            let regulates = generator.voltage.is_some();
            self.machines.push(Machine { row, p: generator.p, q: generator.q, regulates, q_range });
        }
    }

    fn start_from_given_voltages(&mut self, network: &Network) {
        for (node, &bus) in self.nodes.iter().zip(&self.pattern.bus_of_row) {
            let bus = &network[BusId(bus)];
            let given = if bus.voltage > 0.0 { bus.voltage } else { 1.0 };
            let magnitude = node.regulator.map_or(given, |regulator| regulator.voltage);
            let voltage = Complex64::from_polar(magnitude, bus.angle.to_radians());
            self.start.voltage.push([voltage.re, voltage.im]);
            self.start.magnitude.push(magnitude);
        }
    }

    /// Moves the start to the base case's solution, or else to the nearest one of an easier case.
    fn start_from_solution(&mut self, network: &Network) {
        let (mut newton, base_case, nominal) = (Newton::new(self), self.base_case(), Case::default());
        let mut settle = |grid: &mut Grid| {
            grid.settle(&mut newton, &base_case) || (base_case != nominal && grid.settle(&mut newton, &nominal))
        };
        let is_flat = network.buses.iter().all(|bus| bus.slack || bus.angle == 0.0);
        let solved = (!is_flat && settle(self)) || {
            self.start_from_lossless_angles(network);
            settle(self)
        };
        // The limits come second, since a start far from the solution says little about which of them bind.
        self.start.controls = (self.nodes.iter().enumerate())
            .filter_map(|(row, node)| Some(Control::new(row, node.regulator.filter(|own| own.range != Limits::NONE)?)))
            .collect();
        if solved && !self.start.controls.is_empty() {
            settle(self);
        }
        self.start.is_solution = solved;
        self.start.factors = newton.factors_at_start(self);
    }

    /// From a flat start, a large network's voltages can run away before its angles are anywhere near. This takes the
    /// angles of a twin with no losses, in which every bus holds its voltage and the load matches the generation.
    fn start_from_lossless_angles(&mut self, network: &Network) {
        let mut lossless = network.clone();
        let slack_angle = network.buses.iter().find(|bus| bus.slack).map_or(0.0, |bus| bus.angle);
        // Newton cannot cross a transformer's vector group by itself, so then the given angles stay.
        let has_groups = network.branches.iter().any(|branch| branch.shift.abs() >= 30.0);
        lossless.branches.iter_mut().filter(|branch| branch.x != 0.0).for_each(|branch| branch.r = 0.0);
        for (id, bus) in network.bus_ids().zip(&mut lossless.buses) {
            let voltage = self.nodes[self.row(id)].regulator.map_or(1.0, |regulator| regulator.voltage);
            lossless.generators.push(Generator { bus: id, voltage: Some(voltage), ..Generator::default() });
            bus.angle = if bus.slack || has_groups { bus.angle } else { slack_angle };
        }
        let [load, generation] = (self.nodes.iter())
            .fold([0.0; 2], |[load, generation], node| [load + node.load[0], generation + node.generation[0]]);
        let load_factor = if load > 0.0 { (generation / load).max(1.0) } else { 1.0 };
        let mut twin = Grid::assemble(&lossless, Setup::default());
        twin.settle(&mut Newton::new(&twin), &Case { load_factor, ..Case::default() });
        self.start = twin.start;
    }

    fn settle(&mut self, newton: &mut Newton<f64>, case: &Case) -> bool {
        let solved = newton.solve_closely(self, case);
        if solved {
            self.start.voltage.clone_from(&newton.state.voltage);
            self.start.magnitude.clone_from(&newton.state.magnitude);
            self.start.controls.clone_from(&newton.state.controls[0]);
            self.start.controls.iter_mut().for_each(Control::forget_releases);
        }
        solved
    }
}
