//! Moves buses between the cells of a grid, by simulated annealing, for short branches that cross little.

use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::layout::LayoutCell;

/// Each in lengths of a cell.
const CROSSING: f32 = 3.5;
const THROUGH_BUS: f32 = 2.0;
/// Bars in one row are joined by a wire with two bends.
const SAME_ROW: f32 = 1.1;
const OTHER_COLUMN: f32 = 0.25;
const FIRST_HEAT: f32 = 1.5;
const LAST_HEAT: f32 = 0.08;
/// The moves of all tries, times the branches that each move is checked against.
const WORK: usize = 36_000_000;
const MOVES_FOR_A_BUS: usize = 1200;

struct Board<'a> {
    cells: Vec<LayoutCell>,
    size: LayoutCell,
    /// By row and then by column.
    occupants: Vec<Option<usize>>,
    links: &'a [[usize; 2]],
    neighbours: &'a [Vec<usize>],
}

/// The cells must differ, and lie between 0 and `size`.
pub(super) fn improved(cells: &[LayoutCell], size: LayoutCell, branches: &[[usize; 2]]) -> Vec<LayoutCell> {
    let links = branches.iter().map(|&[from, to]| [from.min(to), from.max(to)]).filter(|[from, to]| from != to);
    let (links, mut neighbours) = (links.unique().collect_vec(), vec![Vec::new(); cells.len()]);
    for &[from, to] in &links {
        neighbours[from].push(to);
        neighbours[to].push(from);
    }
    let affordable = WORK / links.len().max(1);
    let moves = affordable.min(MOVES_FOR_A_BUS * cells.len());
    let attempt = |seed: usize| {
        let occupants = vec![None; (size[0] * size[1]) as usize];
        let mut board = Board { cells: cells.to_vec(), size, occupants, links: &links, neighbours: &neighbours };
        for (bus, &cell) in cells.iter().enumerate() {
            *board.occupant(cell) = Some(bus);
        }
        // With few moves, heat would undo more than they can mend.
        board.anneal(moves, FIRST_HEAT * (moves as f32 / (400 * cells.len()) as f32).min(1.0), seed as u64);
        ((0..cells.len()).map(|bus| board.cost(bus, f32::INFINITY)).sum::<f32>(), board.cells)
    };
    let tries = (0..(affordable / moves.max(1)).clamp(1, 6)).map(attempt);
    tries.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, cells)| cells).unwrap_or_default()
}

impl Board<'_> {
    fn occupant(&mut self, [x, y]: LayoutCell) -> &mut Option<usize> {
        &mut self.occupants[(y * self.size[0] + x) as usize]
    }

    fn anneal(&mut self, moves: usize, first_heat: f32, seed: u64) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        for turn in 0..moves {
            let heat = first_heat * (LAST_HEAT / first_heat).powf(turn as f32 / moves as f32);
            let bus = random.random_range(0..self.cells.len());
            // Near where it is, or near a neighbour.
            let pick = random.random_range(0..=2 * self.neighbours[bus].len());
            let (from, near) = (self.cells[bus], self.cells[*self.neighbours[bus].get(pick).unwrap_or(&bus)]);
            let to = [0, 1].map(|axis| (near[axis] + random.random_range(-1..=1)).clamp(0, self.size[axis] - 1));
            if to == from {
                continue;
            }
            let moved = [Some(bus), *self.occupant(to)];
            let before: f32 = moved.iter().flatten().map(|&bus| self.cost(bus, f32::INFINITY)).sum();
            let mut allowed = before - heat * random.random::<f32>().max(1e-9).ln();
            self.swap(from, to);
            for &bus in moved.iter().flatten() {
                allowed -= self.cost(bus, allowed);
            }
            if allowed < 0.0 {
                self.swap(from, to);
            }
        }
    }

    fn swap(&mut self, one: LayoutCell, other: LayoutCell) {
        let occupants = [*self.occupant(other), *self.occupant(one)];
        for (cell, occupant) in [one, other].into_iter().zip(occupants) {
            *self.occupant(cell) = occupant;
            if let Some(bus) = occupant {
                self.cells[bus] = cell;
            }
        }
    }

    /// All that depends on where a bus is. The count ends early once it is past `most`.
    fn cost(&self, bus: usize, most: f32) -> f32 {
        let (own, mut cost) = (self.cells[bus], 0.0);
        let (mut low, mut high) = (own, own);
        for other in self.neighbours[bus].iter().map(|&other| self.cells[other]) {
            let [across, down] = [0, 1].map(|axis| (own[axis] - other[axis]).abs() as f32);
            cost += (across + down) * (0.9 + 0.1 * (across + down));
            cost += if down == 0.0 { SAME_ROW } else { 0.0 } + if across == 0.0 { 0.0 } else { OTHER_COLUMN };
            cost += THROUGH_BUS * self.buses_between(own, other) as f32;
            (low, high) =
                ([0, 1].map(|axis| low[axis].min(other[axis])), [0, 1].map(|axis| high[axis].max(other[axis])));
        }
        for &[from, to] in self.links {
            if cost > most {
                break;
            }
            let (a, b) = (self.cells[from], self.cells[to]);
            let is_apart = (a[0] < low[0] && b[0] < low[0])
                || (a[0] > high[0] && b[0] > high[0])
                || (a[1] < low[1] && b[1] < low[1])
                || (a[1] > high[1] && b[1] > high[1]);
            if is_apart || from == bus || to == bus {
                continue;
            }
            let side = turn(a, b, own);
            if side == 0 && (own[0] - a[0]) * (own[0] - b[0]) + (own[1] - a[1]) * (own[1] - b[1]) < 0 {
                cost += THROUGH_BUS;
            }
            for other in self.neighbours[bus].iter().map(|&other| self.cells[other]) {
                if side * turn(a, b, other) < 0 && turn(own, other, a) * turn(own, other, b) < 0 {
                    cost += CROSSING;
                }
            }
        }
        cost
    }

    fn buses_between(&self, from: LayoutCell, to: LayoutCell) -> usize {
        let (across, down) = (to[0] - from[0], to[1] - from[1]);
        let steps = across.abs().max(down.abs());
        let on_cells = (1..steps).filter(|step| step * across % steps == 0 && step * down % steps == 0);
        let index = |step: i32| (from[1] + step * down / steps) * self.size[0] + from[0] + step * across / steps;
        on_cells.filter(|&step| self.occupants[index(step) as usize].is_some()).count()
    }
}

/// On which side of the line from `a` to `b` a cell lies: -1, 0 or 1.
fn turn(a: LayoutCell, b: LayoutCell, cell: LayoutCell) -> i32 {
    ((b[0] - a[0]) * (cell[1] - a[1]) - (b[1] - a[1]) * (cell[0] - a[0])).signum()
}
