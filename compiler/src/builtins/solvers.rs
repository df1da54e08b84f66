//! The solvers' names, and what a `solver` block may set.

#[derive(Debug)]
pub struct SolverInfo {
    pub name: &'static str,
    pub doc: &'static str,
    pub settings: &'static [SolverSettingInfo],
}

#[derive(Debug)]
pub struct SolverSettingInfo {
    pub name: &'static str,
    pub accepts: Accepts,
    /// `None` where the solver derives it from the problem, as `doc` then says.
    pub default: Option<f64>,
    pub doc: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub enum Accepts {
    /// A whole number in a closed range.
    Whole(f64, f64),
    /// Any number in a closed range.
    Real(f64, f64),
    Flag,
    /// One of these words. The value is its position.
    Choice(&'static [&'static str]),
}

use Accepts::{Choice, Flag, Real, Whole};

const fn setting(name: &'static str, accepts: Accepts, default: f64, doc: &'static str) -> SolverSettingInfo {
    SolverSettingInfo { name, accepts, default: Some(default), doc }
}

const fn derived(name: &'static str, accepts: Accepts, doc: &'static str) -> SolverSettingInfo {
    SolverSettingInfo { name, accepts, default: None, doc }
}

const POPULATION: Accepts = Whole(2.0, 1e5);
const ROUNDS: Accepts = Whole(1.0, 1e9);
const SHARE: Accepts = Real(0.0, 1.0);
const POSITIVE: Accepts = Real(0.0, 1e9);

const WEIGHT: Accepts = Real(-1e9, 1e9);

const BPSO: &[SolverSettingInfo] = &[
    derived("particles", POPULATION, "The size of the swarm. The default is four for each bus, as memory allows."),
    setting("iterations", ROUNDS, 2000.0, "How many times the swarm is scored."),
    setting("transfer", Choice(&["v_shaped", "s_shaped"]), 0.0, "How a velocity becomes a probability."),
    setting("mutation", Flag, 1.0, "Whether each particle's best is improved around its most observed buses."),
    setting(
        "candidates",
        Choice(&["all", "lean"]),
        0.0,
        "Which bests mutate. Lean ones have at most the mean of PMUs.",
    ),
    setting("radial", Flag, 1.0, "Whether the PMU that sees a radial bus is placed at its neighbour beforehand."),
    setting("constriction", Flag, 1.0, "Whether a constriction factor damps velocities, and not a falling inertia."),
    setting("inertia_start", POSITIVE, 0.9, "Without constriction, the inertia weight at the first iteration."),
    setting("inertia_end", POSITIVE, 0.4, "Without constriction, the inertia weight at the last iteration."),
    setting("speed", POSITIVE, 6.0, "Without constriction, the largest velocity."),
    setting("c1", POSITIVE, 2.05, "The pull towards a particle's own best."),
    setting("c2", POSITIVE, 2.05, "The pull towards the swarm's best."),
    setting("w1", WEIGHT, -2.0, "The fitness of each observable bus."),
    setting("w2", WEIGHT, 1.0, "The fitness of the first objective, counted in the most that one unit changes it."),
    setting(
        "w3",
        WEIGHT,
        2.0,
        "The fitness of each bus that a contingency blinds, and of each other broken constraint.",
    ),
    setting("w4", WEIGHT, -0.02, "With `pmu_loss`, the fitness of each sighting of a bus."),
    setting("c", WEIGHT, 0.01, "Without `pmu_loss`, the fitness of a bus's squared distance from three sightings."),
];

const SWARM: &[SolverSettingInfo] = &[
    derived("particles", POPULATION, "The size of the swarm. The default suits the problem."),
    derived("patience", ROUNDS, "How many rounds without a better plan end the search. The default suits the problem."),
];

const GUIDED: SolverSettingInfo = setting(
    "guided",
    Flag,
    1.0,
    "Whether infeasible plans rank by how near they come. In the paper they do not. `epso` never steers by them.",
);

const MERGE: &[SolverSettingInfo] = &[setting(
    "partner",
    Choice(&["four_rules", "random", "least_connected", "most_connected"]),
    0.0,
    "Which neighbour a zero-injection bus is merged with: by the thesis's rules, or by one of its three baselines.",
)];

const NSGA2: &[SolverSettingInfo] = &[
    setting("population", POPULATION, 100.0, "The number of members, and so the most points of the front."),
    setting("generations", ROUNDS, 250.0, "How many times that many plans are scored."),
    setting("crossover", SHARE, 0.9, "The probability that two parents cross over."),
    derived("mutation", SHARE, "The probability that a gene mutates. The default is one over the number of genes."),
    setting("crossover_index", POSITIVE, 20.0, "The larger it is, the nearer children lie to their parents."),
    setting("mutation_index", POSITIVE, 20.0, "The larger it is, the shorter the steps of mutation."),
];

const PSO: &[SolverSettingInfo] = &[
    setting("particles", POPULATION, 20.0, "The size of the swarm."),
    setting("iterations", ROUNDS, 100.0, "How many times the swarm is scored."),
    setting("inertia_start", POSITIVE, 0.9, "The inertia weight at the first iteration."),
    setting("inertia_end", POSITIVE, 0.1, "The inertia weight at the last iteration."),
    setting("c1", POSITIVE, 2.5, "The pull towards a particle's own best."),
    setting("c2", POSITIVE, 1.5, "The pull towards the swarm's best."),
    setting("site_speed", POSITIVE, 9.0, "The most places that a unit moves along the list of sites in one step."),
    setting("setting_speed", SHARE, 0.2, "The largest step of a setting, as a share of its range: 50 of 250 Mvar."),
    GUIDED,
];

const GA: &[SolverSettingInfo] = &[
    setting("population", POPULATION, 20.0, "The number of chromosomes."),
    setting("generations", ROUNDS, 100.0, "How many times the population is scored."),
    setting("elite", SHARE, 0.1, "The share that passes to the next generation unchanged."),
    setting("crossover", SHARE, 0.85, "The probability that two parents cross over."),
    setting("mutation", SHARE, 0.05, "The probability that a gene is drawn afresh."),
    GUIDED,
];

const BFA: &[SolverSettingInfo] = &[
    setting("bacteria", POPULATION, 20.0, "The size of the colony."),
    setting("chemotactic_steps", ROUNDS, 30.0, "The tumbles between two reproductions."),
    setting("swim_steps", Whole(0.0, 1e6), 3.0, "The most further steps in a direction that pays."),
    setting("reproductions", ROUNDS, 3.0, "The reproductions between two dispersals."),
    setting("dispersals", ROUNDS, 2.0, "The rounds of elimination and dispersal."),
    setting("elimination", SHARE, 0.5, "The probability that a bacterium is dispersed."),
    setting("step", POSITIVE, 4.0, "The length of a step, in sites and in 1/250 of a setting's range."),
    setting("attraction", POSITIVE, 0.1, "The depth and the width of the attractant."),
    setting("repulsion", POSITIVE, 0.05, "The height and the width of the repellent."),
];

const APSO_SA: &[SolverSettingInfo] = &[
    setting("particles", POPULATION, 30.0, "The size of the swarm."),
    setting("iterations", ROUNDS, 100.0, "The first stopping rule: the most iterations."),
    setting("patience", ROUNDS, 50.0, "The second stopping rule: the most iterations without a better plan."),
    derived(
        "target",
        Real(f64::MIN, f64::MAX),
        "The third stopping rule: a first objective that is good enough. None by default.",
    ),
    setting("inertia_start", POSITIVE, 0.9, "The inertia weight at the first iteration."),
    setting("inertia_end", POSITIVE, 0.1, "The inertia weight at the last iteration."),
    setting("c1", POSITIVE, 2.0, "The pull towards a particle's own best."),
    setting("c2", POSITIVE, 2.0, "The pull towards the swarm's best."),
    setting("cooling", SHARE, 0.95, "The factor on the temperature at each iteration."),
];

const BNB: &[SolverSettingInfo] =
    &[setting("depth", Whole(1.0, 40.0), 10.0, "The most times that a continuous setting's interval is halved.")];

const BENDERS: &[SolverSettingInfo] =
    &[setting("levels", Whole(2.0, 1e6), 251.0, "How many values of a continuous setting the second stage tries.")];

const ILP: &[SolverSettingInfo] = &[
    setting("rounds", ROUNDS, 40.0, "On a power-flow model, the most linearisations from one start."),
    derived(
        "restarts",
        Whole(0.0, 1e6),
        "How many restarts in a row may gain nothing: 12 with scenarios, changes or shared devices, and else 0.",
    ),
];

const NLP: &[SolverSettingInfo] = &[
    setting("finalists", ROUNDS, 6.0, "How many of the best choices of sites are solved again from several starts."),
    setting("every_site", Flag, 0.0, "Whether to solve even the sites that the multipliers rule out."),
];

const CONIC: &[SolverSettingInfo] = &[
    setting(
        "gap",
        SHARE,
        1e-4,
        "The share of its value by which an optimal plan may miss the bound. `--gap` replaces it.",
    ),
    setting(
        "listed",
        Whole(1.0, 1e5),
        128.0,
        "A part of the search with at most this many plans has each of them scored.",
    ),
];

pub const SOLVERS: &[SolverInfo] = &[
    SolverInfo { name: "auto", doc: "A proof where one is affordable, else the best search.", settings: &[] },
    SolverInfo {
        name: "ilp",
        doc: "Integer linear programming: exact for linear, DC and observability models, and by repeated linearisation for AC power flows.",
        settings: ILP,
    },
    SolverInfo {
        name: "merge",
        doc: "The ILP after merging each zero-injection bus into a neighbour (Rahman).",
        settings: MERGE,
    },
    SolverInfo { name: "swarm", doc: "A swarm with repair and local moves guided by the network.", settings: SWARM },
    SolverInfo {
        name: "bpso",
        doc: "Binary particle swarm with a V-shaped transfer and mutation (Rahman).",
        settings: BPSO,
    },
    SolverInfo { name: "pso", doc: "Integer particle swarm (del Valle).", settings: PSO },
    SolverInfo {
        name: "epso",
        doc: "Enhanced particle swarm, which steers for feasibility first (del Valle).",
        settings: PSO,
    },
    SolverInfo {
        name: "apso_sa",
        doc: "Adaptive particle swarm with annealed acceptance (Tabatabaei).",
        settings: APSO_SA,
    },
    SolverInfo { name: "ga", doc: "Genetic algorithm with elitism and a roulette wheel (del Valle).", settings: GA },
    SolverInfo { name: "bfa", doc: "Bacterial foraging (del Valle).", settings: BFA },
    SolverInfo {
        name: "exhaustive",
        doc: "Scores every plan of a discrete model, and so proves the best.",
        settings: &[],
    },
    SolverInfo {
        name: "bnb",
        doc: "Depth-first search over intervals of the settings, for each set of sites (del Valle).",
        settings: BNB,
    },
    SolverInfo {
        name: "benders",
        doc: "Sites first, with sizes left free, then sizes (del Valle).",
        settings: BENDERS,
    },
    SolverInfo {
        name: "nlp",
        doc: "An interior-point optimal power flow for each choice of sites (Lashkar Ara).",
        settings: NLP,
    },
    SolverInfo {
        name: "conic",
        doc: "Branch and bound on a cone relaxation of the AC equations, whose bound holds for every plan.",
        settings: CONIC,
    },
    SolverInfo {
        name: "nsga2",
        doc: "Genetic algorithm that evolves a whole Pareto front at once (Deb and others).",
        settings: NSGA2,
    },
];

impl SolverInfo {
    /// The words that its settings choose between.
    pub(crate) fn words(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.settings.iter().flat_map(|setting| if let Choice(words) = setting.accepts { words } else { &[] }).copied()
    }
}

pub fn find(name: &str) -> Option<&'static SolverInfo> {
    SOLVERS.iter().find(|solver| solver.name == name)
}
