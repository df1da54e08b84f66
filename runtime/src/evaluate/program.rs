//! A flat program that computes chosen nodes of a graph, with no names, hashing or allocation.
//!
//! It runs in phases. Each computes nodes that do not vary, and then goes through the scenarios for those that do. A
//! node that reads another scenario waits for the next phase, and only what a later phase reads is kept for each
//! scenario. A node that only one site's unit needs is computed only where that unit is installed.

use gridlang_compiler::problem::{Fold, Graph, Input, Node, NodeId, Problem, Slot, Unary};

use crate::plan::Unit;

const NOT_KEPT: u32 = u32::MAX;

/// Who needs a node.
#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Nobody,
    Unit(Slot),
    Everyone,
}

/// What a program is to compute.
#[derive(Clone, Copy)]
pub(super) struct ProgramRoot {
    pub node: NodeId,
    /// The only unit that needs it, if there is one.
    pub unit: Option<Slot>,
    /// Whether its value in each scenario is read after the run, and not only while that scenario is at hand.
    pub is_kept: bool,
}

enum Work {
    Node(Node),
    /// A sum or a fold with a term for every candidate site, of which only those with a unit count.
    OverUnits {
        others: Node,
        fold: Option<Fold>,
        terms: Box<[(Slot, f64, NodeId)]>,
    },
    /// These read a column of kept values.
    Restore(u32),
    At(u32, u32),
    Previous(u32),
    Peak(u32),
}

struct Step {
    target: NodeId,
    work: Work,
    /// The column that keeps it.
    column: u32,
}

#[derive(Default)]
struct Stage {
    shared: Vec<Step>,
    /// In the order of their slots. They come after the shared steps.
    owned: Vec<(Slot, Step)>,
}

#[derive(Default)]
struct Phase {
    fixed: Stage,
    restored: Stage,
    varying: Stage,
}

pub(crate) struct FlatProgram {
    phases: Vec<Phase>,
    /// For each node.
    ranks: Vec<NodeRank>,
    columns: Vec<u32>,
    /// A value for each node of the graph, with the constants filled in.
    blank: Vec<f64>,
    column_count: usize,
    /// The scenario before each.
    previous: Vec<u32>,
}

/// When a node is computed: four to a phase, the fixed before the varying, and in each the shared before the owned.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct NodeRank(u32);

impl NodeRank {
    fn first_from(earliest: NodeRank, varies: bool, is_owned: bool) -> NodeRank {
        let place = 2 * u32::from(varies) + u32::from(is_owned);
        NodeRank(earliest.0 + (place + 4 - earliest.0 % 4) % 4)
    }

    fn phase(self) -> usize {
        self.0 as usize / 4
    }
}

impl FlatProgram {
    /// With `is_lazy` false, every node is computed for every site.
    pub(super) fn new(problem: &Problem, roots: &[ProgramRoot], is_lazy: bool) -> FlatProgram {
        let graph = &problem.graph;
        let (owners, works) = assign_work(graph, roots, is_lazy);
        let mut program = FlatProgram {
            phases: vec![Phase::default()],
            ranks: vec![NodeRank::default(); owners.len()],
            columns: vec![NOT_KEPT; owners.len()],
            blank: graph.ids().map(|id| graph.as_constant(id).unwrap_or(0.0)).collect(),
            column_count: 0,
            previous: problem.scenarios.iter().map(|scenario| scenario.previous).collect(),
        };
        let mut restores = Vec::new();
        for (id, work) in &works {
            program.rank(problem, *id, work, matches!(owners[id.index()], Owner::Unit(_)), &mut restores);
        }
        for root in roots.iter().filter(|root| problem.varies(root.node)) {
            if root.is_kept {
                program.column(root.node);
            } else {
                program.restore_reasons(problem, root.node, program.phase_of(root.node), &mut restores);
            }
        }
        restores.sort_unstable();
        restores.dedup();
        for (phase, id) in restores {
            let step = Step { target: id, work: Work::Restore(program.column(id)), column: NOT_KEPT };
            program.phases[phase].restored.add(owners[id.index()], step);
        }
        for (id, work) in works {
            let work = match work {
                Work::Node(Node::At(scenario, inner)) => Work::At(program.columns[inner.index()], scenario),
                Work::Node(Node::Previous(inner)) => Work::Previous(program.columns[inner.index()]),
                Work::Node(Node::Peak(inner)) => Work::Peak(program.columns[inner.index()]),
                other => other,
            };
            let (step, phase) = (Step { target: id, work, column: program.columns[id.index()] }, program.phase_of(id));
            let phase = &mut program.phases[phase];
            if problem.varies(id) { &mut phase.varying } else { &mut phase.fixed }.add(owners[id.index()], step);
        }
        for Phase { fixed, restored, varying } in &mut program.phases {
            for stage in [fixed, restored, varying] {
                stage.owned.sort_by_key(|(slot, _)| *slot);
            }
        }
        program
    }

    fn rank(
        &mut self,
        problem: &Problem,
        id: NodeId,
        work: &Work,
        is_owned: bool,
        restores: &mut Vec<(usize, NodeId)>,
    ) {
        let mut earliest = work.operands().map(|operand| self.ranks[operand.index()]).max().unwrap_or_default();
        let reads_others = matches!(work, Work::Node(Node::At(..) | Node::Previous(_) | Node::Peak(_)));
        if reads_others {
            earliest = NodeRank(4 * (earliest.phase() as u32 + 1));
        }
        let rank = NodeRank::first_from(earliest, problem.varies(id), is_owned);
        self.ranks[id.index()] = rank;
        self.phases.resize_with(self.phases.len().max(rank.phase() + 1), Phase::default);
        for operand in work.operands().filter(|&operand| problem.varies(operand)) {
            if reads_others {
                self.column(operand);
            } else if self.phase_of(operand) < rank.phase() {
                restores.push((rank.phase(), operand));
            }
        }
    }

    /// How far a condition misses is read from the comparisons inside it, which may be of an earlier phase.
    fn restore_reasons(&self, problem: &Problem, root: NodeId, phase: usize, restores: &mut Vec<(usize, NodeId)>) {
        let (mut waiting, mut seen) = (vec![root; usize::from(phase > 0)], rustc_hash::FxHashSet::default());
        while let Some(id) = waiting.pop() {
            restores.extend((self.phase_of(id) < phase).then_some((phase, id)));
            let node = &problem.graph[id];
            let is_comparison = matches!(node, Node::Binary(op, ..) if op.is_comparison());
            if is_comparison
                || matches!(node, Node::Unary(Unary::Not, _) | Node::Fold(Fold::All | Fold::Any, _) | Node::If(..))
            {
                waiting.extend(node.operands().filter(|&operand| problem.varies(operand) && seen.insert(operand)));
            }
        }
    }

    fn column(&mut self, id: NodeId) -> u32 {
        if self.columns[id.index()] == NOT_KEPT {
            self.columns[id.index()] = self.column_count as u32;
            self.column_count += 1;
        }
        self.columns[id.index()]
    }

    pub fn phase_of(&self, id: NodeId) -> usize {
        self.ranks[id.index()].phase()
    }

    pub fn phase_count(&self) -> usize {
        self.phases.len()
    }

    /// Whether a phase has anything to do in each scenario.
    pub fn varies_in(&self, phase: usize) -> bool {
        !self.phases[phase].varying.shared.is_empty() || !self.phases[phase].varying.owned.is_empty()
    }
}

impl Work {
    fn operands(&self) -> impl Iterator<Item = NodeId> {
        let (node, terms) = match self {
            Work::Node(node) => (Some(node), &[][..]),
            Work::OverUnits { others, terms, .. } => (Some(others), &terms[..]),
            _ => (None, &[][..]),
        };
        node.into_iter().flat_map(Node::operands).chain(terms.iter().map(|&(_, _, term)| term))
    }
}

impl Stage {
    fn add(&mut self, owner: Owner, step: Step) {
        match owner {
            Owner::Unit(slot) => self.owned.push((slot, step)),
            _ => self.shared.push(step),
        }
    }
}

/// Who needs each node, and the work for each that is needed, operands first.
fn assign_work(graph: &Graph, roots: &[ProgramRoot], is_lazy: bool) -> (Vec<Owner>, Vec<(NodeId, Work)>) {
    let mut owners = vec![Owner::Nobody; graph.ids().len()];
    let claim = |owners: &mut [Owner], id: NodeId, claimant: Owner| {
        let owner = &mut owners[id.index()];
        *owner = if is_lazy && (*owner == Owner::Nobody || *owner == claimant) { claimant } else { Owner::Everyone };
    };
    for root in roots {
        claim(&mut owners, root.node, root.unit.map_or(Owner::Everyone, Owner::Unit));
    }
    let mut works = Vec::new();
    for id in graph.ids().rev() {
        let owner = owners[id.index()];
        if owner == Owner::Nobody || graph.as_constant(id).is_some() {
            continue;
        }
        let is_shared = is_lazy && owner == Owner::Everyone;
        let work = if is_shared { split_unit_terms(graph, &graph[id]) } else { Work::Node(graph[id].clone()) };
        match work {
            Work::Node(Node::If(condition, then, otherwise))
                if let (true, Some(slot)) = (is_shared, graph.as_installed(condition)) =>
            {
                claim(&mut owners, condition, owner);
                claim(&mut owners, then, Owner::Unit(slot));
                claim(&mut owners, otherwise, owner);
            }
            Work::OverUnits { ref others, ref terms, .. } => {
                others.for_each_operand(|operand| claim(&mut owners, operand, owner));
                for &(slot, _, term) in terms {
                    claim(&mut owners, term, Owner::Unit(slot));
                }
            }
            _ => graph[id].for_each_operand(|operand| claim(&mut owners, operand, owner)),
        }
        works.push((id, work));
    }
    works.reverse();
    (owners, works)
}

fn split_unit_terms(graph: &Graph, node: &Node) -> Work {
    let mut terms = Vec::new();
    let mut stays = |weight: f64, term: NodeId, identity: f64| {
        let Node::If(condition, then, otherwise) = graph[term] else { return true };
        let slot = graph.as_installed(condition).filter(|_| graph.as_constant(otherwise) == Some(identity));
        terms.extend(slot.map(|slot| (slot, weight, then)));
        slot.is_none()
    };
    let (others, fold) = match node {
        Node::Sum(constant, all) => (
            Node::Sum(*constant, all.iter().copied().filter(|&(weight, term)| stays(weight.0, term, 0.0)).collect()),
            None,
        ),
        // `All` and `Any` stay whole, since measuring how far they miss reads each term.
        Node::Fold(fold @ (Fold::Product | Fold::Min | Fold::Max), all) => (
            Node::Fold(*fold, all.iter().copied().filter(|&term| stays(1.0, term, fold.identity())).collect()),
            Some(*fold),
        ),
        _ => (node.clone(), None),
    };
    terms.sort_by_key(|&(slot, ..)| slot);
    if terms.is_empty() { Work::Node(others) } else { Work::OverUnits { others, fold, terms: terms.into() } }
}

/// A program's values for one plan. Those of sites without a unit are stale.
pub(crate) struct Run<'p> {
    pub program: &'p FlatProgram,
    /// For each node: one that varies has its value in the scenario last at hand.
    pub values: Vec<f64>,
    /// Column after column, each with a value for every scenario.
    kept: Vec<f64>,
}

impl<'p> Run<'p> {
    pub fn new(program: &'p FlatProgram) -> Self {
        Run { program, values: program.blank.clone(), kept: vec![0.0; program.column_count * program.previous.len()] }
    }

    /// The value of a root that is kept or does not vary.
    #[inline]
    pub fn value_in(&self, id: NodeId, scenario: u32) -> f64 {
        match self.program.columns[id.index()] {
            NOT_KEPT => self.values[id.index()],
            column => self.column(column)[scenario as usize],
        }
    }

    #[inline]
    fn column(&self, column: u32) -> &[f64] {
        let scenarios = self.program.previous.len();
        &self.kept[column as usize * scenarios..][..scenarios]
    }

    /// Computes the nodes of a phase that do not vary. In a model with one scenario, none does.
    #[inline]
    pub fn run_fixed(&mut self, phase: usize, units: &[Unit], read: &impl Fn(Input) -> f64) {
        self.run_stage(&self.program.phases[phase].fixed, units, 0, read);
    }

    #[inline]
    pub fn run_varying(&mut self, phase: usize, units: &[Unit], scenario: u32, read: &impl Fn(Input) -> f64) {
        let phase = &self.program.phases[phase];
        self.run_stage(&phase.restored, units, scenario, read);
        self.run_stage(&phase.varying, units, scenario, read);
    }

    #[inline]
    fn run_stage(&mut self, stage: &Stage, units: &[Unit], scenario: u32, read: &impl Fn(Input) -> f64) {
        for step in &stage.shared {
            self.run_step(step, units, scenario, read);
        }
        if stage.owned.is_empty() {
            return;
        }
        for slot in slots(units) {
            let first = stage.owned.partition_point(|(owner, _)| *owner < slot);
            for (_, step) in stage.owned[first..].iter().take_while(|(owner, _)| *owner == slot) {
                self.run_step(step, units, scenario, read);
            }
        }
    }

    #[inline(always)]
    fn run_step(&mut self, step: &Step, units: &[Unit], scenario: u32, read: &impl Fn(Input) -> f64) {
        let value = match &step.work {
            Work::Node(node) => node.evaluate(|id| self.values[id.index()], read),
            other => self.gather(other, units, scenario),
        };
        self.values[step.target.index()] = value;
        if step.column != NOT_KEPT {
            self.kept[step.column as usize * self.program.previous.len() + scenario as usize] = value;
        }
    }

    fn gather(&self, work: &Work, units: &[Unit], scenario: u32) -> f64 {
        let value = |id: NodeId| self.values[id.index()];
        match *work {
            Work::Node(ref node) => node.evaluate(value, |_| f64::NAN),
            Work::OverUnits { ref others, fold, ref terms } => {
                let mut result = others.evaluate(value, |_| f64::NAN);
                for slot in slots(units) {
                    let first = terms.partition_point(|&(owner, ..)| owner < slot);
                    for &(_, weight, term) in terms[first..].iter().take_while(|&&(owner, ..)| owner == slot) {
                        result = fold.map_or(result + weight * value(term), |fold| fold.apply(result, value(term)));
                    }
                }
                result
            }
            Work::Restore(column) => self.column(column)[scenario as usize],
            Work::At(column, other) => self.column(column)[other as usize],
            Work::Previous(column) => self.column(column)[self.program.previous[scenario as usize] as usize],
            Work::Peak(column) => {
                self.column(column).iter().fold(f64::NEG_INFINITY, |peak, &own| Fold::Max.apply(peak, own))
            }
        }
    }
}

fn slots(units: &[Unit]) -> impl Iterator<Item = Slot> {
    units.chunk_by(|a, b| a.slot == b.slot).map(|group| group[0].slot)
}
