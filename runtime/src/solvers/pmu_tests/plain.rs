//! Small random networks, and the rules of observability written out as plainly as the manual words them.

use std::collections::BTreeSet;

use itertools::Itertools;
use rand::RngExt;

use crate::search::Random;

type Buses = BTreeSet<usize>;

/// Buses count from 0 here, and from 1 in the model's text.
#[derive(Debug)]
pub(super) struct Case {
    pub buses: usize,
    branches: Vec<(usize, usize)>,
    zero_injection: Vec<usize>,
    /// Positions in `branches`.
    flow_meters: Vec<usize>,
    simultaneous: bool,
    pmu_loss: bool,
    branch_outage: bool,
    pub channels: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Pmu {
    pub bus: usize,
    pub sees: Vec<usize>,
}

impl Case {
    pub fn random(random: &mut Random, has_channels: bool) -> Case {
        let buses = random.random_range(3..if has_channels { 6 } else { 10 });
        Case::of_size(random, buses, has_channels)
    }

    /// Small enough to list plans with many units at a bus.
    pub fn tiny_with_channels(random: &mut Random) -> Case {
        let case = Case::of_size(random, 3, true);
        Case { channels: Some(random.random_range(1..3)), ..case }
    }

    fn of_size(random: &mut Random, buses: usize, has_channels: bool) -> Case {
        let mut branches = (1..buses).map(|bus| (random.random_range(0..bus), bus)).collect_vec();
        for _ in 0..random.random_range(0..buses) {
            let bus = random.random_range(1..buses);
            branches.push((random.random_range(0..bus), bus));
        }
        let (balanced, metered) = ([0.0, 0.3, 0.7][random.random_range(0..3)], [0.0, 0.2][random.random_range(0..2)]);
        Case {
            zero_injection: (0..buses).filter(|_| random.random_bool(balanced)).collect(),
            flow_meters: (0..branches.len()).filter(|_| random.random_bool(metered)).collect(),
            simultaneous: random.random_bool(0.5),
            pmu_loss: random.random_bool(0.3),
            branch_outage: random.random_bool(0.3),
            channels: has_channels.then(|| random.random_range(1..4)),
            buses,
            branches,
        }
    }

    /// The network, the rules, and a device `pmu` with at most so many units.
    pub fn text(&self, most_units: usize) -> String {
        self.text_with(&format!("count = 0..{most_units}, cost = 3 USD + 1 USD * site.degree"))
    }

    pub fn text_with(&self, settings: &str) -> String {
        let ends = |&(from, to): &(usize, usize)| format!("{}--{}", from + 1, to + 1);
        let circuit = |at: usize| self.branches[..=at].iter().filter(|&&other| other == self.branches[at]).count();
        let meters = self.flow_meters.iter().map(|&at| format!("{}:{}", ends(&self.branches[at]), circuit(at)));
        format!(
            "bus {}\nbranch {}\n\
             device pmu: PMU at buses {{ {settings}{} }}\n\
             observability {{ zero_injection = {{{}}}, flow_meters = {{{}}}, simultaneous = {}, pmu_loss = {}, branch_outage = {} }}\n",
            (1..=self.buses).join(", "),
            self.branches.iter().map(ends).join(", "),
            self.channels.map_or(String::new(), |channels| format!(", channels = {channels}")),
            self.zero_injection.iter().map(|bus| bus + 1).join(", "),
            meters.format(", "),
            self.simultaneous,
            self.pmu_loss,
            self.branch_outage,
        )
    }

    pub fn neighbours(&self, bus: usize, without: Option<usize>) -> Buses {
        let kept = self.branches.iter().enumerate().filter(|(at, _)| Some(*at) != without);
        kept.flat_map(|(_, &(from, to))| [(from, to), (to, from)]).filter(|it| it.0 == bus).map(|it| it.1).collect()
    }

    pub fn observable(&self, pmus: &[Pmu]) -> Buses {
        let losses = (0..pmus.len()).filter(|_| self.pmu_loss).map(|lost| [&pmus[..lost], &pmus[lost + 1..]].concat());
        let outages = (0..self.branches.len()).filter(|_| self.branch_outage).map(|out| self.known(pmus, Some(out)));
        let cases = losses.map(|rest| self.known(&rest, None)).chain(outages);
        cases.fold(self.known(pmus, None), |all, known| &all & &known)
    }

    pub fn redundancy(&self, pmus: &[Pmu]) -> usize {
        let sightings = pmus.iter().flat_map(|pmu| pmu.sees.iter().chain([&pmu.bus])).collect_vec();
        sightings.len() + self.known(pmus, None).iter().filter(|bus| !sightings.contains(bus)).count()
    }

    fn known(&self, pmus: &[Pmu], without: Option<usize>) -> Buses {
        let mut known = Buses::new();
        for pmu in pmus {
            known.insert(pmu.bus);
            known.extend(pmu.sees.iter().filter(|bus| self.neighbours(pmu.bus, without).contains(bus)));
        }
        let balances = self.zero_injection.iter().map(|&bus| &self.neighbours(bus, without) | &Buses::from([bus]));
        let meters = self.flow_meters.iter().filter(|&&at| Some(at) != without);
        let meters = meters.map(|&at| Buses::from([self.branches[at].0, self.branches[at].1]));
        let equations = balances.chain(meters).filter(|buses| buses.len() > 1).collect_vec();
        while let Some(lone) = equations.iter().map(|buses| buses - &known).find(|unknown| unknown.len() == 1) {
            known.extend(lone);
        }
        if self.simultaneous {
            // Every maximum matching covers a bus exactly when the matching shrinks without it.
            let unknown = &(0..self.buses).collect::<Buses>() - &known;
            let most = matching(&equations, &unknown);
            known.extend(unknown.iter().filter(|&&bus| matching(&equations, &(&unknown - &Buses::from([bus]))) < most));
        }
        known
    }
}

/// The size of a maximum matching of buses to equations, by trying them all.
fn matching(equations: &[Buses], buses: &Buses) -> usize {
    let Some((first, rest)) = equations.split_first().filter(|_| !buses.is_empty()) else { return 0 };
    let mut most = 0;
    for &bus in first.intersection(buses) {
        most = most.max(1 + matching(rest, &(buses - &Buses::from([bus]))));
        if most == equations.len().min(buses.len()) {
            break;
        }
    }
    // Some maximum matching uses any equation that has an unknown bus.
    if most == 0 { matching(rest, buses) } else { most }
}
