//! A network prepared for many power flows.

use gridlang_network::{BusId, Limits, Network};

use crate::connection::Connection;
use crate::control::Hold;
use crate::element::{Machine, Node};
use crate::lanes::Pair;
use crate::patch::Patch;
use crate::pattern::{Pattern, Rows};
use crate::remote::Remote;
use crate::stamp::{Link, Stamp};
use crate::start::Start;

/// The largest mismatch of a solution, in pu.
const TOLERANCE: f64 = 1e-8;

/// Beside a near-zero impedance, rounding alone leaves a mismatch of this share of its admittance.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Ids are those of the network that it was built from. Every bus counts as in service.
///
/// An open branch has its place in the pattern, so that a patch may close it.
pub struct Grid {
    pub(crate) network: Network,
    /// Whether generators other than the slack give up their voltage at the end of their reactive range.
    pub(crate) reactive_limits: bool,
    pub(crate) base: Patch,
    pub(crate) tolerance: f64,
    pub(crate) pattern: Pattern,
    pub(crate) admittance: Vec<Pair<f64>>,
    /// By row.
    pub(crate) nodes: Vec<Node>,
    /// The rows that have a shunt conductance, with it.
    pub(crate) conductances: Vec<(usize, f64)>,
    pub(crate) links: Vec<Link>,
    /// By branch: the rows of its from and to buses, and where its stamp is stored in `admittance`.
    pub(crate) ends: Vec<[usize; 2]>,
    pub(crate) slots: Vec<[[usize; 2]; 2]>,
    /// The closed branches that have no admittance, which a patch must mend or open.
    pub(crate) unsound: Vec<usize>,
    pub(crate) machines: Vec<Machine>,
    /// By row, the positions in `machines`.
    pub(crate) machines_at: Rows,
    /// The rows whose load follows their voltage.
    pub(crate) dependent_loads: Vec<usize>,
    /// In order of the bus that they hold.
    pub(crate) remotes: Vec<Remote>,
    /// By row, the position in `remotes`. It is empty where that is.
    pub(crate) remote_at: Vec<Option<u32>>,
    /// Whether it has neither of the two, and so can skip all work for them.
    pub(crate) is_plain: bool,
    pub(crate) connection: Connection,
    pub(crate) start: Start,
}

impl Grid {
    /// Cases start from the solution under `base`, and share its factors. Where it has none, they start from that of
    /// an easier case. Either way, a case's own patch is relative to `network`.
    pub fn starting_from(network: &Network, reactive_limits: bool, base: &Patch) -> Grid {
        let mut grid = Grid::starting_at_given_voltages(network);
        grid.base.clone_from(base);
        grid.start_from_solution(reactive_limits);
        grid
    }

    /// Cases start from the buses' own `voltage` and `angle`. It suits one case whose solution those are known to be
    /// near, with no reactive limits.
    pub fn starting_at_given_voltages(network: &Network) -> Grid {
        Grid::assemble(network.clone())
    }

    pub(crate) fn assemble(network: Network) -> Grid {
        let regulated = network.regulated_buses();
        let links = network.branches.iter().map(|it| (it.from, it.to)).chain(regulated.iter().copied());
        let pattern = Pattern::new(network.buses.len(), links.map(|(from, to)| (from.0, to.0)));
        let mut grid = Grid {
            network,
            reactive_limits: false,
            base: Patch::default(),
            tolerance: TOLERANCE,
            admittance: vec![[0.0; 2]; pattern.admittance.columns.len()],
            pattern,
            nodes: Vec::new(),
            conductances: Vec::new(),
            links: Vec::new(),
            ends: Vec::new(),
            slots: Vec::new(),
            unsound: Vec::new(),
            machines: Vec::new(),
            machines_at: Rows::new(&[]),
            dependent_loads: Vec::new(),
            remotes: Vec::new(),
            remote_at: Vec::new(),
            is_plain: true,
            connection: Connection::default(),
            start: Start::default(),
        };
        grid.add_remotes(&regulated);
        grid.add_generators();
        grid.add_buses();
        grid.add_branches();
        grid.is_plain = grid.dependent_loads.is_empty() && grid.remotes.is_empty();
        grid.connection = Connection::new(&grid);
        grid.start = Start::at_given_voltages(&grid);
        grid
    }

    #[inline]
    pub(crate) fn row(&self, bus: BusId) -> usize {
        self.pattern.row_of_bus[bus.index()] as usize
    }

    #[inline]
    pub(crate) fn bus(&self, row: usize) -> BusId {
        BusId(self.pattern.bus_of_row[row])
    }

    /// A bus's generators, with their range as it is enforced.
    #[inline]
    pub(crate) fn enforced(&self, node: &Node) -> Option<Hold> {
        node.hold.map(|hold| if self.reactive_limits { hold } else { Hold { range: Limits::NONE, ..hold } })
    }

    /// From here on, generators keep to their reactive ranges, those with a fixed `q` too.
    pub(crate) fn enforce_limits(&mut self) {
        self.reactive_limits = true;
        for id in 0..self.machines.len() {
            let (given, row) = (self.machines[id], self.machines[id].row);
            if given.regulates() || self.nodes[row].slack || given.within_limits().q == given.q {
                continue;
            }
            self.machines[id] = given.within_limits();
            let (bus, base) = (&self.network[self.bus(row)], self.network.base_mva);
            self.nodes[row].gather(bus, self.machines_at.row(row).iter().map(|&id| self.machines[id as usize]), base);
        }
    }

    fn add_generators(&mut self) {
        let mut at_row = vec![Vec::new(); self.pattern.size()];
        for (id, generator) in self.network.generator_ids().zip(&self.network.generators) {
            let row = self.row(generator.bus);
            at_row[row].push(id.0);
            self.machines.push(Machine::new(generator, row, self.remote(row).is_some()));
        }
        self.machines_at = Rows::new(&at_row);
    }

    fn add_buses(&mut self) {
        for row in 0..self.pattern.size() {
            let (bus, base) = (&self.network[self.bus(row)], self.network.base_mva);
            let mut node = Node::new(bus, base);
            node.gather(bus, self.machines_at.row(row).iter().map(|&id| self.machines[id as usize]), base);
            self.admittance[self.pattern.admittance.slot(row, row)] = node.shunt;
            if node.shunt[0] != 0.0 {
                self.conductances.push((row, node.shunt[0]));
            }
            if bus.load_follows_voltage() {
                self.dependent_loads.push(row);
            }
            self.nodes.push(node);
        }
    }

    fn add_branches(&mut self) {
        for (id, branch) in self.network.branches.iter().enumerate() {
            let ends = [self.row(branch.from), self.row(branch.to)];
            let slots = ends.map(|row| ends.map(|column| self.pattern.admittance.slot(row, column)));
            let mut link = Link::new(branch, std::iter::empty());
            if !link.restamp() {
                self.unsound.push(id);
            }
            for (&slot, entry) in slots.as_flattened().iter().zip(link.stamp.as_flattened()) {
                self.admittance[slot][0] += entry.re;
                self.admittance[slot][1] += entry.im;
            }
            self.tolerance = tolerance_beside(&link.stamp, self.tolerance);
            self.links.push(link);
            self.ends.push(ends);
            self.slots.push(slots);
        }
    }
}

/// The tolerance that can be met with a stamp in the network, given the one without it.
#[inline]
pub(crate) fn tolerance_beside(stamp: &Stamp, tolerance: f64) -> f64 {
    tolerance.max(ROUNDING * stamp[0][0].norm_sqr().max(stamp[1][1].norm_sqr()).sqrt())
}
