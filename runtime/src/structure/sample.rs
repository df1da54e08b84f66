//! A few scenarios that stand for many like them, such as the hours of a year.

use gridlang_compiler::problem::{Node, Problem};

/// How many typical scenarios are chosen, and from how many on that pays.
const TYPICAL: usize = 48;
const MANY: usize = 200;

/// The first few figures that differ between scenarios each keep their extremes, where limits tend to break.
const EXTREME_FIGURES: usize = 4;

/// For each scenario, the one that stands for it. `None` unless they are many, and differ only by given numbers.
pub(crate) fn stand_ins(problem: &Problem) -> Option<Vec<u32>> {
    let count = problem.scenarios.len();
    if count < MANY || problem.graph.ids().any(|id| matches!(problem.graph[id], Node::Previous(_))) {
        return None;
    }
    let figures = figures(problem).filter(|figures| !figures.is_empty())?;
    let mut extremes = Vec::new();
    for figure in figures.iter().take(EXTREME_FIGURES) {
        let order = |a: &usize, b: &usize| figure[*a].total_cmp(&figure[*b]);
        extremes.extend((0..count).min_by(order).into_iter().chain((0..count).max_by(order)));
    }
    let mut clusters =
        vec![Cluster::new(&figures, (0..count).filter(|scenario| !extremes.contains(scenario)).collect())];
    while clusters.len() < TYPICAL {
        clusters.sort_by(|a, b| a.scatter.total_cmp(&b.scatter));
        let Some(widest) = clusters.pop_if(|cluster| cluster.scatter > 1e-9) else { break };
        let (figure, mean) = (&figures[widest.figure], widest.centre[widest.figure]);
        let (below, above) = widest.members.iter().partition(|&&member| figure[member] < mean);
        clusters.extend([below, above].map(|members| Cluster::new(&figures, members)));
    }
    let mut stand_ins: Vec<u32> = (0..count as u32).collect();
    for Cluster { members, centre, .. } in clusters {
        let distance = |member: usize| {
            figures.iter().zip(&centre).map(|(figure, mean)| (figure[member] - mean).powi(2)).sum::<f64>()
        };
        let nearest = members.iter().copied().min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
        for member in members {
            stand_ins[member] = nearest as u32;
        }
    }
    Some(stand_ins)
}

/// Each number that differs between the scenarios, as a share of its spread.
fn figures(problem: &Problem) -> Option<Vec<Vec<f64>>> {
    let first = &problem.scenarios[0];
    let mut figures = vec![Vec::new(); 2 + first.changes.len()];
    for (position, scenario) in (0..).zip(&problem.scenarios) {
        let shapes = |scenario: &gridlang_compiler::problem::Scenario| {
            scenario.changes.iter().map(|change| (change.field, change.operator, change.when)).collect::<Vec<_>>()
        };
        if shapes(scenario) != shapes(first) {
            return None;
        }
        let nodes = |scenario: &gridlang_compiler::problem::Scenario| {
            [scenario.load_factor, scenario.generation_factor]
                .into_iter()
                .chain(scenario.changes.iter().map(|change| change.value))
                .collect::<Vec<_>>()
        };
        for (figure, (own, usual)) in figures.iter_mut().zip(nodes(scenario).into_iter().zip(nodes(first))) {
            figure.push(problem.given_value(own, position).or((own == usual).then_some(0.0))?);
        }
    }
    figures.extend(problem.given.iter().map(|column| column.to_vec()));
    figures.retain_mut(|figure| {
        let span = gridlang_interval::Interval::spanning(figure.iter().copied());
        for value in figure {
            *value = (*value - span.min) / (span.max - span.min);
        }
        span.is_finite() && span.min < span.max
    });
    Some(figures)
}

struct Cluster {
    members: Vec<usize>,
    centre: Vec<f64>,
    /// The figure that scatters the most, and its sum of squares.
    figure: usize,
    scatter: f64,
}

impl Cluster {
    fn new(figures: &[Vec<f64>], members: Vec<usize>) -> Cluster {
        let mut cluster = Cluster { members, centre: Vec::new(), figure: 0, scatter: 0.0 };
        for (position, figure) in figures.iter().enumerate() {
            let values = || cluster.members.iter().map(|&member| figure[member]);
            let mean = values().sum::<f64>() / cluster.members.len() as f64;
            let scatter: f64 = values().map(|value| (value - mean).powi(2)).sum();
            cluster.centre.push(mean);
            if scatter > cluster.scatter {
                (cluster.figure, cluster.scatter) = (position, scatter);
            }
        }
        cluster
    }
}
