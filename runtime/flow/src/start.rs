//! Where every case begins: the solution of the base case, or else of the nearest easier one.

use gridlang_network::{BranchField, BusId, Field, Generator, Limits};
use num_complex::Complex64;

use crate::control::{Control, Stance, Step, add_staircase};
use crate::currents::Sweep;
use crate::element::{Node, given_magnitude};
use crate::factors::Factors;
use crate::grid::Grid;
use crate::lanes::Pair;
use crate::newton::Newton;
use crate::overlay::Overlay;
use crate::patch::Patch;
use crate::remote::Stand;

/// The shares of the base case's load that are tried when it has no solution.
const LIGHTER_LOADS: [f64; 2] = [0.5, 0.1];

/// A start at which a branch would carry this current, in pu, is too far off for Newton.
const WILD_CURRENT: f64 = 50.0;

/// Lists are by row, but for `controls`, `steps` and `stands`.
#[derive(Default)]
pub(crate) struct Start {
    pub voltage: Vec<Pair<f64>>,
    pub magnitude: Vec<f64>,
    pub stances: Vec<Stance>,
    /// For a second try: voltages of 1 pu, at the slack's angle less the shifts on the way.
    pub flat: Vec<Pair<f64>>,
    /// The buses whose generators, as given, can reach a limit, in order of row.
    pub controls: Vec<Control>,
    pub steps: Vec<Step>,
    /// By remote. It is empty until there is a solution.
    pub stands: Vec<Stand>,
    /// The case at which `factors` were made.
    pub overlay: Option<Overlay>,
    /// Those of the Jacobian here, if fixed pivots are sound.
    pub factors: Option<Factors<f64>>,
    pub sweep: Option<Sweep>,
    /// Whether this solves the network near its base case, so that a case which strays far from it is likely hopeless.
    pub is_solution: bool,
}

impl Start {
    pub fn at_given_voltages(grid: &Grid) -> Start {
        let (mut start, network) = (Start::default(), &grid.network);
        let (angles, flat) = (network.starting_angles(|branch| network[branch].shift), network.flat_angles());
        let phasor = |magnitude, angle: f64| {
            let voltage = Complex64::from_polar(magnitude, angle.to_radians());
            [voltage.re, voltage.im]
        };
        let magnitudes = grid.starting_magnitudes(|bus| given_magnitude(&network[bus]));
        for (row, node) in grid.nodes.iter().enumerate() {
            let (bus, magnitude) = (grid.bus(row), magnitudes[row]);
            start.voltage.push(phasor(magnitude, angles[bus.index()]));
            start.magnitude.push(magnitude);
            start.stances.push(node.hold.map_or(Stance::Absent, |hold| Stance::Holding(hold.voltage)));
            start.flat.push(phasor(1.0, flat[bus.index()]));
        }
        start
    }
}

impl Grid {
    pub(crate) fn start_from_solution(&mut self, reactive_limits: bool) {
        let (mut newton, mut overlay) = (Newton::new(self), Overlay::new(self));
        let nothing = Patch::default();
        let shapes = [self.base.clone(), self.all_closed(&self.base), nothing.clone(), self.all_closed(&nothing)];
        let Some(shape) = shapes.into_iter().find(|shape| overlay.resolve(self, shape).is_ok()) else {
            self.set_limits(reactive_limits);
            return;
        };
        let nominal = Patch { load_factor: 1.0, generation_factor: 1.0, ..shape.clone() };
        let mut near = vec![shape.clone(), nominal.clone(), self.all_closed(&shape)];
        near.dedup();
        let far = LIGHTER_LOADS.map(|share| lighter(&shape, share));

        let is_flat = self.network.buses.iter().all(|bus| bus.slack || bus.angle == 0.0);
        let mut solved = if is_flat { None } else { self.settle(&mut newton, &near) };
        if solved.is_none() {
            self.start_from_lossless_angles(&nominal);
            solved = self.settle(&mut newton, &near);
        }
        let is_near = solved.is_some();
        if !is_near {
            solved = self.settle(&mut newton, &far);
        }
        // The limits come second, since a start far from the solution says little about which of them bind.
        self.set_limits(reactive_limits);
        if solved.is_some() && reactive_limits {
            solved = self.settle(&mut newton, if is_near { &near } else { &far }).or(solved);
        }
        self.start.is_solution = is_near;
        if overlay.resolve(self, solved.unwrap_or(&shape)).is_ok() {
            self.start.factors = newton.factors_at_start(self, &overlay);
            self.start.overlay = Some(overlay);
            self.start.sweep = Sweep::new(self);
        }
    }

    /// By row, the voltage that is held or else `given`, but carried across each branch of next to no impedance.
    fn starting_magnitudes(&self, given: impl Fn(BusId) -> f64) -> Vec<f64> {
        let own = |(row, node): (usize, &Node)| node.hold.map_or_else(|| given(self.bus(row)), |hold| hold.voltage);
        let mut magnitudes: Vec<f64> = self.nodes.iter().enumerate().map(own).collect();
        let mut is_settled: Vec<bool> = self.nodes.iter().map(|node| node.hold.is_some()).collect();
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for (branch, &[from, to]) in self.network.branches.iter().zip(&self.ends).filter(|(it, _)| it.in_service) {
                let (ratio, squared) = (branch.ratio.unwrap_or(1.0), branch.r * branch.r + branch.x * branch.x);
                let drop = magnitudes[from] / ratio - magnitudes[to];
                if drop * drop <= WILD_CURRENT * WILD_CURRENT * squared || (is_settled[from] && is_settled[to]) {
                    continue;
                }
                match is_settled[to] {
                    true => magnitudes[from] = magnitudes[to] * ratio,
                    false => magnitudes[to] = magnitudes[from] / ratio,
                }
                (is_settled[from], is_settled[to], has_moved) = (true, true, true);
            }
        }
        magnitudes
    }

    fn set_limits(&mut self, reactive_limits: bool) {
        if reactive_limits {
            self.enforce_limits();
        }
        self.place_controls();
    }

    /// The patch with each branch closed that has an impedance.
    fn all_closed(&self, patch: &Patch) -> Patch {
        let mut closed = patch.clone();
        for branch in self.network.branch_ids() {
            let value = |field| patch.value(&self.network, Field::Branch(branch, field));
            if value(BranchField::InService) == 0.0 && (value(BranchField::R), value(BranchField::X)) != (0.0, 0.0) {
                *closed.entry(&self.network, Field::Branch(branch, BranchField::InService)) = 1.0;
            }
        }
        closed
    }

    /// From a flat start, a large network's voltages can run away before its angles are anywhere near. This takes the
    /// angles of a twin with no losses, in which every bus holds its voltage and the load matches the generation.
    fn start_from_lossless_angles(&mut self, shape: &Patch) {
        let mut lossless = shape.applied(&self.network);
        for branch in lossless.branches.iter_mut().filter(|branch| branch.x != 0.0) {
            branch.r = 0.0;
        }
        let load: f64 = lossless.buses.iter().map(|bus| bus.p_load).sum();
        let generation: f64 = lossless.generators.iter().filter(|it| it.in_service).map(|it| it.p).sum();
        let magnitudes = self.starting_magnitudes(|_| 1.0);
        for (id, bus) in self.network.bus_ids().zip(&mut lossless.buses) {
            let voltage = magnitudes[self.row(id)];
            lossless.generators.push(Generator { bus: id, voltage: Some(voltage), ..Generator::default() });
            (bus.angle, bus.regulates) = (if bus.slack { bus.angle } else { 0.0 }, None);
        }
        let load_factor = if load > 0.0 { (generation / load).max(1.0) } else { 1.0 };
        let mut twin = Grid::assemble(lossless);
        twin.settle(&mut Newton::new(&twin), &[Patch { load_factor, ..Patch::default() }]);
        (self.start.voltage, self.start.magnitude) = (twin.start.voltage, twin.start.magnitude);
    }

    /// Moves the start to the solution of the first patch that has one.
    fn settle<'p>(&mut self, newton: &mut Newton<f64>, patches: &'p [Patch]) -> Option<&'p Patch> {
        let mut overlay = Overlay::new(self);
        let solves = |patch: &&Patch| overlay.resolve(self, patch).is_ok() && newton.solve_closely(self, &overlay);
        let solved = patches.iter().find(solves)?;
        self.start.voltage.clone_from(&newton.state.voltage);
        self.start.magnitude.clone_from(&newton.state.magnitude);
        for (stance, &held) in self.start.stances.iter_mut().zip(&newton.state.held) {
            *stance = if held == 0.0 { Stance::Absent } else { Stance::Holding(held) };
        }
        for control in &newton.state.controls[0] {
            self.start.stances[control.row] = control.stance();
        }
        self.start.stands = newton.state.plants[0].iter().map(|plant| plant.stand).collect();
        self.place_controls();
        Some(solved)
    }

    /// Puts the given generators' controls on the stairs that match the start.
    fn place_controls(&mut self) {
        let (mut controls, mut steps) = (Vec::new(), Vec::new());
        for (row, node) in self.nodes.iter().enumerate() {
            if let Some(hold) = self.enforced(node).filter(|hold| hold.range != Limits::NONE) {
                let first = add_staircase(&mut steps, &mut [hold]);
                let (stance, magnitude) = (self.start.stances[row], self.start.magnitude[row]);
                controls.push(Control::new(row, &steps, first, hold.voltage, stance, magnitude));
            }
        }
        (self.start.controls, self.start.steps) = (controls, steps);
    }
}

fn lighter(patch: &Patch, share: f64) -> Patch {
    let mut lighter = patch.clone();
    lighter.load_factor *= share;
    lighter.generation_factor *= share;
    for (field, value) in &mut lighter.fields {
        if field.is_load() || field.is_generation() {
            *value *= share;
        }
    }
    lighter
}
