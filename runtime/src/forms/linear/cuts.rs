//! Checks a point of the linear form against the rules of observability, and gives rows that cut off a false one.

use gridlang_compiler::problem::Problem;
use gridlang_milp::Row;
use rustc_hash::FxHashSet;

use super::forts::FortFinder;
use super::{Claim, Linear};
use crate::observe::{Contingency, Equations, Marks, Observer, Outage};
use crate::plan::Plan;

pub(super) struct Checker<'a> {
    problem: &'a Problem,
    linear: &'a Linear,
    views: Vec<View<'a>>,
    /// The plan of the last point checked.
    pub plan: Plan,
}

/// The part of a checker for one topology.
struct View<'a> {
    problem: &'a Problem,
    linear: &'a Linear,
    /// The spot of its first bus.
    first: usize,
    observer: Observer,
    finder: FortFinder,
    covered: Marks,
}

/// Rows that each ask for units among some columns, without repeats.
#[derive(Default)]
struct Cuts {
    rows: Vec<Row>,
    known: FxHashSet<(Vec<usize>, Option<usize>, bool)>,
}

impl<'a> Checker<'a> {
    pub fn new(problem: &'a Problem, linear: &'a Linear) -> Self {
        let view = |(position, equations): (usize, &Equations)| {
            let (first, observer) =
                (position * linear.views.buses, Observer::in_topology(problem, equations.topology.clone()));
            View {
                problem,
                linear,
                first,
                observer,
                finder: FortFinder::new(equations),
                covered: Marks::new(linear.views.buses),
            }
        };
        let views = linear.views.equations.iter().enumerate().filter(|_| linear.observes()).map(view).collect();
        Checker { problem, linear, views, plan: Plan::default() }
    }

    /// The rows of the small forts, with which a program starts.
    pub fn first_rows(&mut self) -> Vec<Row> {
        let mut cuts = Cuts::default();
        for View { problem, linear, first, observer, finder, .. } in &mut self.views {
            let equations = &observer.equations;
            for bus in 0..equations.of_bus.len() {
                finder.list_small(equations, None, bus, bus, &mut |fort| {
                    cuts.add_fort(problem, linear, (*first, fort), None, None)
                });
            }
            for (outage, bus) in equations.outages.iter().flat_map(|outage| outage.ends.map(|bus| (Some(outage), bus)))
            {
                finder.list_small(equations, outage, bus, 0, &mut |fort| {
                    cuts.add_fort(problem, linear, (*first, fort), outage, None)
                });
            }
        }
        cuts.rows
    }

    /// Whether the first rows can leave forts out.
    pub fn is_lazy(&self) -> bool {
        self.views.iter().any(|view| !view.observer.equations.all.is_empty())
    }

    pub fn may_find_rows(&self) -> bool {
        let has_channels = self.problem.devices.iter().any(|device| device.channels.is_some());
        self.is_lazy() || has_channels || !self.linear.claims.is_empty()
    }

    /// Rows that every true plan meets and this point breaks. With none, the point says nothing false of its plan.
    pub fn check(&mut self, values: &[f64]) -> Vec<Row> {
        self.linear.layout.read_plan(self.problem, values, &mut self.plan);
        let mut cuts = Cuts::default();
        cuts.rows.extend(self.linear.layout.site_limits.iter().filter(|row| !row.holds(values)).cloned());
        for view in &mut self.views {
            view.check(&self.plan, values, &mut cuts);
        }
        cuts.rows
    }
}

impl View<'_> {
    fn check(&mut self, plan: &Plan, values: &[f64], cuts: &mut Cuts) {
        let (problem, linear, first) = (self.problem, self.linear, self.first);
        let is_claimed = |bus: usize, event: Contingency| {
            let applies = |claim: &Claim| claim.observable && (claim.robust || event == Contingency::Intact);
            linear.required[first + bus]
                || linear.claims_on(first + bus).iter().any(|claim| applies(claim) && values[claim.column] > 0.0)
        };
        let mut failures = Vec::new();
        self.observer.load(problem, plan);
        self.observer.conclude(|event, unknown| {
            if unknown.iter().any(|&bus| is_claimed(bus, event)) {
                failures.push((event, unknown.to_vec()));
            }
        });
        for (event, unknown) in failures {
            self.finder.look_among(&unknown);
            self.covered.clear();
            for &bus in unknown.iter().filter(|&&bus| is_claimed(bus, event)) {
                let is_news = event == Contingency::Intact || self.observer.observable(false)[bus];
                if is_news && !self.covered.contains(bus) {
                    let matters = |other: usize| other == bus || linear.required[first + other];
                    let fort = self.finder.around(&self.observer.equations, event.outage(), bus, matters);
                    for &member in &fort {
                        self.covered.insert(member);
                    }
                    cuts.add_fort(problem, linear, (first, &fort), event.outage(), Some(values));
                }
            }
        }
        let is_false =
            |claim: &&Claim| values[claim.column] > 0.0 && self.observer.observable(claim.robust)[claim.spot - first];
        let denials: Vec<_> = linear
            .claims
            .iter()
            .filter(|claim| !claim.observable && (first..first + linear.views.buses).contains(&claim.spot))
            .filter(is_false)
            .collect();
        cuts.rows.extend(denials.into_iter().map(|denial| self.refute(denial, values)));
    }

    /// Finds a few sightings that make the bus observable. With all of them, it cannot be said to be unobservable.
    fn refute(&mut self, denial: &Claim, values: &[f64]) -> Row {
        let (Linear { layout, views, .. }, equations, first) = (self.linear, &self.observer.equations, self.first);
        let mut linked = vec![denial.spot - first];
        self.finder.link(equations, &mut linked);
        // Each sighting with its bus. Those on buses that no equation links to this one are of no use to it.
        let mut support: Vec<_> = (linked.iter())
            .flat_map(|&bus| layout.sightings_of(views, first + bus).map(move |&sighting| (bus, sighting)))
            .filter(|(_, sighting)| values[sighting.column] > 0.0)
            .collect();
        let mut columns: Vec<usize> = Vec::new();
        let mut listed = FxHashSet::default();
        columns.extend(support.iter().map(|(_, it)| it.column).filter(|&column| listed.insert(column)));
        support.sort_by_key(|(_, sighting)| sighting.unit);

        let mut suffices = |columns: &[usize]| {
            let kept: FxHashSet<_> = columns.iter().collect();
            self.observer.clear();
            for unit in support.chunk_by(|a, b| a.1.unit == b.1.unit) {
                let from = unit[0].1.from;
                let mut sights =
                    unit.iter().filter(|(_, it)| kept.contains(&it.column)).map(|(bus, _)| *bus).peekable();
                if sights.peek().is_some() {
                    self.observer.add(from, sights.filter(|&bus| bus != from));
                }
            }
            self.observer.conclude(|_, _| {});
            self.observer.observable(denial.robust)[denial.spot - first]
        };
        // The columns are nearest first, so a short prefix usually does.
        let mut prefixes =
            std::iter::successors(Some(1), |length| Some(2 * length)).take_while(|&it| it < columns.len());
        columns.truncate(prefixes.find(|&length| suffices(&columns[..length])).unwrap_or(usize::MAX));
        for at in (0..columns.len()).rev() {
            let spared = columns.remove(at);
            if !suffices(&columns) {
                columns.insert(at, spared);
            }
        }
        let most = columns.len() as f64;
        Row::at_most(columns.into_iter().chain([denial.column]).map(|column| (column, 1.0)).collect(), most)
    }
}

impl Cuts {
    /// Asks that the fort be seen, if one of its buses is required, and else wherever one is claimed observable.
    fn add_fort(
        &mut self,
        problem: &Problem,
        linear: &Linear,
        (first, fort): (usize, &[usize]),
        outage: Option<&Outage>,
        point: Option<&[f64]>,
    ) {
        let sightings = || {
            let remains = move |from: usize, bus: usize| outage.is_none_or(|outage| !outage.separates(from, bus));
            fort.iter().flat_map(move |&bus| {
                linear.layout.sightings_of(&linear.views, first + bus).filter(move |it| remains(it.from, bus))
            })
        };
        let mut add = |claim: Option<usize>, robust: bool| {
            let twice = robust && outage.is_none() && problem.observability.pmu_loss;
            // Two channels of one PMU are lost together, so a PMU that is seen to reach the fort counts only once.
            let is_on = |column: usize| point.is_some_and(|values| values[column] > 0.0);
            let counts_once = |unit: usize| twice && sightings().any(|it| it.unit == unit && is_on(it.column));
            let mut columns: Vec<_> = sightings()
                .map(|it| if it.unit != it.column && counts_once(it.unit) { it.unit } else { it.column })
                .collect();
            columns.sort_unstable();
            columns.dedup();
            let mut terms: Vec<_> = columns.iter().map(|&column| (column, 1.0)).collect();
            let units = if twice { 2.0 } else { 1.0 };
            terms.extend(claim.map(|column| (column, -units)));
            let is_plain = fort.len() == 1 && linear.views.equations.len() == 1 && outage.is_none() && point.is_none();
            if is_plain || self.known.insert((columns, claim, twice)) {
                self.rows.push(Row::at_least(terms, if claim.is_some() { 0.0 } else { units }));
            }
        };
        if fort.iter().any(|&bus| linear.required[first + bus]) {
            return add(None, true);
        }
        for claim in fort.iter().flat_map(|&bus| linear.claims_on(first + bus)) {
            if claim.observable && (claim.robust || outage.is_none()) {
                add(Some(claim.column), claim.robust);
            }
        }
    }
}
