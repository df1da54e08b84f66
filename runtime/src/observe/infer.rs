//! Solves the equations for a set of unseen buses. Its work is in proportion to that set, not to the network.

use super::equations::{Equations, Outage};

const NONE: usize = usize::MAX;

/// A set of small numbers that empties in constant time.
#[derive(Clone)]
pub(crate) struct Marks {
    stamps: Vec<u64>,
    now: u64,
}

impl Marks {
    pub fn new(count: usize) -> Marks {
        Marks { stamps: vec![0; count], now: 1 }
    }

    pub fn clear(&mut self) {
        self.now += 1;
    }

    /// Returns whether the item is new.
    pub fn insert(&mut self, item: usize) -> bool {
        std::mem::replace(&mut self.stamps[item], self.now) != self.now
    }

    pub fn remove(&mut self, item: usize) {
        self.stamps[item] = 0;
    }

    pub fn contains(&self, item: usize) -> bool {
        self.stamps[item] == self.now
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    unknowns: u32,
    /// The exclusive or of the unknown buses, which is the bus itself when one is left.
    mix: usize,
    matched_bus: usize,
    /// The bus from which the search for an augmenting path came here.
    reached_from: usize,
}

pub(crate) struct Inference {
    /// The equation that solved each bus, or that the matching gave it.
    pub solved_by: Vec<usize>,
    /// The buses that only simultaneous equations solved.
    pub together: Marks,
    unknown: Marks,
    visited: Marks,
    tallies: Vec<Tally>,
    queue: Vec<usize>,
}

impl Inference {
    pub fn new(equations: &Equations) -> Inference {
        let buses = equations.of_bus.len();
        Inference {
            solved_by: vec![NONE; buses],
            together: Marks::new(buses),
            unknown: Marks::new(buses),
            visited: Marks::new(equations.all.len()),
            tallies: vec![Tally::default(); equations.all.len()],
            queue: Vec::new(),
        }
    }

    /// Adds to `buses`, nearest first, each bus that `joins` them through an equation. It stops soon after `most`.
    pub fn gather(
        &mut self,
        equations: &Equations,
        buses: &mut Vec<usize>,
        most: usize,
        joins: impl Fn(usize, usize) -> bool,
    ) {
        self.unknown.clear();
        self.visited.clear();
        buses.retain(|&bus| self.unknown.insert(bus));
        let mut next = 0;
        while next < buses.len() && buses.len() < most {
            for &equation in equations.of_bus[buses[next]].iter().filter(|&&equation| self.visited.insert(equation)) {
                let members = equations.all[equation].buses.iter().copied();
                buses.extend(members.filter(|&bus| joins(bus, equation) && self.unknown.insert(bus)));
            }
            next += 1;
        }
    }

    /// Takes all other buses as known, and leaves in `buses`, in order, those that the equations do not solve.
    pub fn reduce(&mut self, equations: &Equations, outage: Option<&Outage>, buses: &mut Vec<usize>) {
        let involving = |bus: usize| {
            equations.of_bus[bus].iter().copied().filter(move |&equation| equations.all[equation].keeps(bus, outage))
        };
        self.unknown.clear();
        self.visited.clear();
        self.together.clear();
        self.queue.clear();
        for &bus in buses.iter() {
            self.unknown.insert(bus);
            self.solved_by[bus] = NONE;
            for equation in involving(bus) {
                if self.visited.insert(equation) {
                    self.tallies[equation] = Tally { matched_bus: NONE, ..Tally::default() };
                    self.queue.push(equation);
                }
                self.tallies[equation].unknowns += 1;
                self.tallies[equation].mix ^= bus;
            }
        }
        while let Some(equation) = self.queue.pop() {
            let Tally { unknowns: 1, mix: bus, .. } = self.tallies[equation] else { continue };
            self.unknown.remove(bus);
            self.solved_by[bus] = equation;
            for other in involving(bus) {
                self.tallies[other].unknowns -= 1;
                self.tallies[other].mix ^= bus;
                self.queue.push(other);
            }
        }
        buses.retain(|&bus| self.unknown.contains(bus));
        if equations.simultaneous {
            self.solve_together(buses, involving);
        }
    }

    /// A bus stays unknown if an alternating path leads to it from a bus that a maximum matching leaves out.
    fn solve_together<I: Iterator<Item = usize>>(&mut self, buses: &mut Vec<usize>, involving: impl Fn(usize) -> I) {
        for &bus in buses.iter() {
            self.together.insert(bus);
        }
        for &bus in buses.iter() {
            match self.find_free_equation(bus, &involving) {
                Some(mut equation) => {
                    while equation != NONE {
                        let from = self.tallies[equation].reached_from;
                        self.tallies[equation].matched_bus = from;
                        equation = std::mem::replace(&mut self.solved_by[from], equation);
                    }
                }
                // No later path can pass through the buses that a failed search reached.
                None => self.queue.iter().for_each(|&reached| self.together.remove(reached)),
            }
        }
        buses.retain(|&bus| !self.together.contains(bus));
    }

    /// Searches along alternating paths, and leaves the buses that it reached in the queue.
    fn find_free_equation<I: Iterator<Item = usize>>(
        &mut self,
        start: usize,
        involving: impl Fn(usize) -> I,
    ) -> Option<usize> {
        self.visited.clear();
        self.queue.clear();
        self.queue.push(start);
        let mut next = 0;
        while let Some(&bus) = self.queue.get(next) {
            next += 1;
            for equation in involving(bus).filter(|&equation| self.visited.insert(equation)) {
                self.tallies[equation].reached_from = bus;
                match self.tallies[equation].matched_bus {
                    NONE => return Some(equation),
                    matched if self.together.contains(matched) => self.queue.push(matched),
                    _ => {}
                }
            }
        }
        None
    }
}
