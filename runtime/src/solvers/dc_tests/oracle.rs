//! The optimum of a random case by enumeration, with a textbook linear program for each plan and no big-M.

use gridlang_milp::{Column, Objective, Options, Program, Row, Status, solve};

use super::random::{BATTERY, COMPENSATIONS, Case, Kind, LEAKAGE, SHIFT};

/// A quadratic cost is taken as so many chords, which overstate it a little.
const CHORDS: u32 = 25;
const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

type Terms = Vec<(usize, f64)>;

impl Case {
    /// Whether [`Case::optimum`] is the true one, and not only the value of a good plan.
    pub fn is_enumerable(&self) -> bool {
        self.plants.iter().all(|plant| plant.cost[1] == 0.0)
            && self.devices.iter().all(|device| device.kind != Kind::Compensator { is_stepped: false })
    }

    /// The objectives of the best plan.
    pub fn optimum(&self) -> Option<Vec<f64>> {
        let slots: Vec<(usize, usize)> = self
            .devices
            .iter()
            .enumerate()
            .flat_map(|(device, own)| own.sites.iter().map(move |&site| (device, site)))
            .collect();
        let mut best: Option<Vec<f64>> = None;
        for mask in 0..1_u32 << slots.len() {
            let units: Vec<_> = (0..slots.len()).filter(|at| mask >> at & 1 == 1).map(|at| slots[at]).collect();
            if (0..self.devices.len())
                .any(|device| units.iter().filter(|unit| unit.0 == device).count() > self.devices[device].most)
            {
                continue;
            }
            let is_compensated = units.iter().any(|unit| matches!(self.devices[unit.0].kind, Kind::Compensator { .. }));
            for &compensation in &COMPENSATIONS[..if is_compensated { 5 } else { 1 }] {
                let program = Textbook::new(self, &units, compensation).program;
                let outcome = solve(&program, &Options::default());
                assert!(matches!(outcome.status, Status::Optimal | Status::Infeasible), "{outcome:?}\n{}", self.text());
                let Some(point) = outcome.values else { continue };
                let values: Vec<f64> = program.objectives.iter().map(|objective| objective.value(&point)).collect();
                let differing = |best: &[f64]| {
                    values.iter().zip(best).find(|(a, b)| (*a - *b).abs() > 1e-7).is_some_and(|(a, b)| a < b)
                };
                if best.as_deref().is_none_or(differing) {
                    best = Some(values);
                }
            }
        }
        best
    }
}

/// One plan's program, in MW and radians.
struct Textbook<'a> {
    case: &'a Case,
    units: Vec<(Kind, usize)>,
    compensation: f64,
    program: Program,
    /// The column of each line's shifter.
    shifts: Vec<Option<usize>>,
}

impl<'a> Textbook<'a> {
    fn new(case: &'a Case, units: &[(usize, usize)], compensation: f64) -> Self {
        let constant = units.iter().map(|unit| case.devices[unit.0].price).sum();
        let units = units.iter().map(|&(device, site)| (case.devices[device].kind, site)).collect();
        let mut this = Textbook { case, units, compensation, program: Program::default(), shifts: Vec::new() };
        for line in 0..case.lines.len() {
            let shift = this.has(Kind::Shifter, line).then(|| this.column([-SHIFT, SHIFT].map(f64::to_radians)));
            this.shifts.push(shift);
        }
        let states = case.levels.iter().map(|&level| (level, None));
        let states: Vec<_> = states.chain(case.outages.iter().map(|&line| (1.0, Some(line)))).collect();
        let (mut price, mut injections) = (Vec::new(), vec![vec![Terms::new(); case.loads.len()]; states.len()]);
        for bus in (0..case.loads.len()).filter(|&bus| this.has(Kind::Battery, bus)).collect::<Vec<_>>() {
            price.push((this.add_battery(bus, &mut injections), BATTERY[3]));
        }
        let (mut fuel, mut first) = (Vec::new(), None);
        for (scenario, (&(level, outage), injections)) in states.iter().zip(injections).enumerate() {
            let outputs = this.add_state(level, outage, injections);
            for ((plant, &output), &usual) in
                case.plants.iter().zip(&outputs).zip(&*first.get_or_insert(outputs.clone()))
            {
                if scenario < case.levels.len() {
                    fuel.extend([(output, plant.cost[0])]);
                    fuel.extend((plant.cost[1] > 0.0).then(|| (this.add_square(output), plant.cost[1])));
                } else if case.is_preventive {
                    this.equate(vec![(output, 1.0), (usual, -1.0)], 0.0);
                }
            }
        }
        this.program.objectives = match case.is_ranked {
            true => vec![Objective { constant, ..Objective::minimize(price) }, Objective::minimize(fuel)],
            false => vec![Objective { constant, ..Objective::minimize([price, fuel].concat()) }],
        };
        this
    }

    fn has(&self, kind: Kind, site: usize) -> bool {
        self.units.contains(&(kind, site))
    }

    fn column(&mut self, [lower, upper]: [f64; 2]) -> usize {
        self.program.add_column(Column::continuous(lower, upper))
    }

    fn equate(&mut self, terms: Terms, value: f64) {
        self.program.rows.push(Row::between(terms, value, value));
    }

    /// Gives the column of its size.
    fn add_battery(&mut self, bus: usize, injections: &mut [Vec<Terms>]) -> usize {
        let ([power, energy, efficiency, _], levels) = (BATTERY, self.case.levels.len());
        let size = self.column([0.0, power]);
        let stored: Vec<usize> = injections.iter().map(|_| self.column([0.0, energy])).collect();
        for (scenario, injections) in injections.iter_mut().enumerate() {
            let [charge, discharge] = [(); 2].map(|()| self.column([0.0, power]));
            self.program.rows.extend([charge, discharge].map(|own| Row::at_most(vec![(own, 1.0), (size, -1.0)], 0.0)));
            let previous = if scenario == 0 {
                levels
            } else if scenario == levels {
                stored.len()
            } else {
                scenario
            } - 1;
            self.equate(
                vec![
                    (stored[scenario], 1.0),
                    (stored[previous], -1.0),
                    (charge, -efficiency),
                    (discharge, 1.0 / efficiency),
                ],
                0.0,
            );
            injections[bus].extend([(charge, -1.0), (discharge, 1.0)]);
        }
        size
    }

    fn add_square(&mut self, output: usize) -> usize {
        let square = self.column([0.0, f64::INFINITY]);
        self.program.rows.push(Row::between(vec![(output, 1.0)], -250.0, 250.0));
        for chord in 0..2 * CHORDS {
            let [a, b] = [chord, chord + 1].map(|at| 250.0 * (f64::from(at) / f64::from(CHORDS) - 1.0));
            self.program.rows.push(Row::at_least(vec![(square, 1.0), (output, -(a + b))], -a * b));
        }
        square
    }

    /// Gives the column of each plant's output.
    fn add_state(&mut self, level: f64, outage: Option<usize>, mut injections: Vec<Terms>) -> Vec<usize> {
        let case = self.case;
        let is_closed =
            |line: usize| (case.lines[line].is_closed || self.has(Kind::Line, line)) && !self.has(Kind::Switch, line);
        let closed: Vec<usize> =
            (0..case.lines.len()).filter(|&line| is_closed(line) && outage != Some(line)).collect();
        let angles = self.add_angles(&closed);
        let mut outputs = Vec::new();
        for (index, plant) in case.plants.iter().enumerate() {
            let is_slack = case.slacks.iter().any(|slack| slack.0 == plant.bus)
                && case.plants[..index].iter().all(|other| other.bus != plant.bus);
            outputs.push(self.column(if case.is_optimal {
                plant.range
            } else if is_slack {
                FREE
            } else {
                [plant.scheduled; 2]
            }));
            injections[plant.bus].push((outputs[index], 1.0));
        }
        for index in closed {
            let (line, upgrade) =
                (case.lines[index], if self.has(Kind::Upgrade, index) { [1.5, 0.8] } else { [1.0; 2] });
            let mut most = if line.rating > 0.0 { line.rating * upgrade[0] } else { f64::INFINITY };
            most = case.flow_limit.filter(|limit| limit.0 == index).map_or(most, |limit| most.min(limit.1));
            let is_compensated =
                [true, false].into_iter().any(|is_stepped| self.has(Kind::Compensator { is_stepped }, index));
            let x = line.x * upgrade[1] * if is_compensated { 1.0 + self.compensation } else { 1.0 };
            let x = (x + self.shifts[index].map_or(0.0, |_| LEAKAGE)) * line.ratio;
            let (flow, apart) =
                (self.column([-most, most]), vec![(angles[line.ends[0]], 1.0), (angles[line.ends[1]], -1.0)]);
            let boost = self.shifts[index].map(|shift| (shift, 1.0));
            self.equate(
                apart.iter().copied().chain(boost).chain([(flow, -x / 100.0)]).collect(),
                line.shift.to_radians(),
            );
            if case.is_optimal && line.angle_limit > 0.0 {
                self.program.rows.push(Row::between(
                    apart,
                    -line.angle_limit.to_radians(),
                    line.angle_limit.to_radians(),
                ));
            }
            injections[line.ends[0]].push((flow, -1.0));
            injections[line.ends[1]].push((flow, 1.0));
        }
        for (terms, load) in injections.into_iter().zip(&case.loads) {
            self.equate(terms, level * load);
        }
        outputs
    }

    fn add_angles(&mut self, closed: &[usize]) -> Vec<usize> {
        let case = self.case;
        let mut firsts: Vec<usize> = (0..case.loads.len()).collect();
        for [from, to] in (0..firsts.len()).flat_map(|_| closed).map(|&line| case.lines[line].ends) {
            (firsts[from], firsts[to]) = (firsts[from].min(firsts[to]), firsts[from].min(firsts[to]));
        }
        let mut angles = Vec::new();
        for bus in 0..firsts.len() {
            angles.push(self.column(match case.slacks.iter().find(|slack| slack.0 == bus) {
                Some(slack) => [slack.1.to_radians(); 2],
                None if firsts[bus] == bus && case.slacks.iter().all(|slack| firsts[slack.0] != bus) => [0.0; 2],
                None => FREE,
            }));
        }
        self.program
            .rows
            .extend(case.angle_floor.map(|(bus, least)| Row::at_least(vec![(angles[bus], 1.0)], least.to_radians())));
        angles
    }
}
