//! Places buses so that distances on the page follow distances in the network.
//!
//! The method is Zheng, Pawar and Goodman's stochastic descent of stress, in its sparse form: each bus keeps its
//! distance from the buses near it and from a few pivots.

use itertools::Itertools;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::figure::Point;

/// The most pairs of a bus and a pivot. On a small network every bus is a pivot.
const MOST_PIVOT_TERMS: usize = 1_000_000;
/// How many of its nearest buses each bus keeps its distance from.
const NEAREST: usize = 24;
/// As a share of the length of a branch.
const LEAST_GAP: f64 = 0.7;
const ROUNDS: u32 = 30;
const FAR: u32 = u32::MAX;

/// Pulls `bus` towards a distance from `anchor`.
#[derive(Clone, Copy)]
struct Term {
    bus: u32,
    anchor: u32,
    distance: f32,
    weight: f32,
}

/// A place for each bus, with branches about 1 long and the longer side across.
pub(super) fn lay_out(buses: usize, branches: &[[usize; 2]]) -> Vec<Point> {
    let neighbours = connected(buses, branches);
    let mut terms = pivot_terms(&neighbours);
    if buses * buses > MOST_PIVOT_TERMS {
        terms.extend((0..buses).flat_map(|bus| near_terms(&neighbours, bus)));
    }
    // A descent may end with a part folded over, so a small network gets the best of several.
    let tries = (MOST_PIVOT_TERMS / 4 / terms.len().max(1)).clamp(1, 12) as u64;
    let layouts = (0..tries).map(|seed| descend(buses, &mut terms, seed));
    let (_, mut places) = layouts.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    separate(&mut places);
    turned_across(places)
}

/// The stress that is left, and the places.
fn descend(buses: usize, terms: &mut [Term], seed: u64) -> (f64, Vec<Point>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut places: Vec<[f32; 2]> = (0..buses).map(|_| [random.random(), random.random()]).collect();
    let first_pace = terms.iter().map(|term| term.distance.powi(2)).fold(1.0, f32::max);
    for round in 0..ROUNDS {
        let pace = first_pace * (0.05 / first_pace).powf(round as f32 / (ROUNDS - 1) as f32);
        // Shuffling takes longer than a round, so on a large network one order serves several.
        if round % 10 == 0 || terms.len() < MOST_PIVOT_TERMS / 4 {
            terms.shuffle(&mut random);
        }
        for term in &*terms {
            let ([x, y], [from_x, from_y]) = (places[term.bus as usize], places[term.anchor as usize]);
            let length = ((x - from_x).powi(2) + (y - from_y).powi(2)).sqrt().max(1e-6);
            let stretch = 0.5 * (pace * term.weight).min(1.0) * (term.distance - length) / length;
            places[term.bus as usize] = [x + stretch * (x - from_x), y + stretch * (y - from_y)];
        }
    }
    let places: Vec<Point> = places.iter().map(|&[x, y]| (x.into(), y.into())).collect();
    let stress = |term: &Term| {
        let length = distance(places[term.bus as usize], places[term.anchor as usize]);
        f64::from(term.weight) * (length - f64::from(term.distance)).powi(2)
    };
    (terms.iter().map(stress).sum(), places)
}

fn distance(a: Point, b: Point) -> f64 {
    ((a.0 - b.0).powi(2) + (a.1 - b.1).powi(2)).sqrt()
}

/// Pushes apart the buses that would hide each other. Only those in neighbouring cells of a grid are compared.
pub(super) fn separate(places: &mut [Point]) {
    let cell = |(x, y): Point| ((x / LEAST_GAP).floor() as i32, (y / LEAST_GAP).floor() as i32);
    for _ in 0..(MOST_PIVOT_TERMS / 4 / places.len().max(1)).clamp(3, 40) {
        let cells = (0..places.len()).into_group_map_by(|&bus| cell(places[bus]));
        for bus in 0..places.len() {
            let (column, row) = cell(places[bus]);
            let around = (column - 1..=column + 1).cartesian_product(row - 1..=row + 1).filter_map(|it| cells.get(&it));
            for &other in around.flat_map(|buses| buses.iter().take(NEAREST)).filter(|&&other| other != bus) {
                let (one, two) = (places[bus], places[other]);
                let gap = distance(one, two).max(1e-9);
                let push = 0.4 * (LEAST_GAP - gap).max(0.0) / gap;
                let (across, down) = (push * (one.0 - two.0), push * (one.1 - two.1));
                (places[bus], places[other]) = ((one.0 + across, one.1 + down), (two.0 - across, two.1 - down));
            }
        }
    }
}

/// The neighbours of each bus, with islands chained together so that each lies beside another.
fn connected(buses: usize, branches: &[[usize; 2]]) -> Vec<Vec<usize>> {
    let mut neighbours = vec![Vec::new(); buses];
    for &[from, to] in branches {
        neighbours[from].push(to);
        neighbours[to].push(from);
    }
    let (mut distances, mut last_reached) = (vec![FAR; buses], None);
    for bus in 0..buses {
        if distances[bus] == FAR
            && let Some(other) = std::mem::replace(&mut last_reached, flood(&neighbours, bus, &mut distances).pop())
        {
            neighbours[bus].push(other);
            neighbours[other].push(bus);
        }
    }
    neighbours
}

/// Fills in the distances from `start`, and returns the buses reached, nearest first.
fn flood(neighbours: &[Vec<usize>], start: usize, distances: &mut [u32]) -> Vec<usize> {
    let (mut reached, mut next) = (vec![start], 0);
    distances[start] = 0;
    while let Some(&bus) = reached.get(next) {
        next += 1;
        for &other in &neighbours[bus] {
            if distances[other] == FAR {
                distances[other] = distances[bus] + 1;
                reached.push(other);
            }
        }
    }
    reached
}

/// Each pivot is the bus farthest from those before it. From afar, it stands for all the buses around it.
fn pivot_terms(neighbours: &[Vec<usize>]) -> Vec<Term> {
    let buses = neighbours.len();
    let pivots = (MOST_PIVOT_TERMS / buses.max(1)).max(30).min(buses);
    let (mut terms, mut nearest_pivot) = (Vec::new(), vec![FAR; buses]);
    for _ in 0..pivots {
        let pivot = (0..buses).max_by_key(|&bus| nearest_pivot[bus]).unwrap_or(0);
        let mut distances = vec![FAR; buses];
        nearest_pivot[pivot] = 0;
        for bus in flood(neighbours, pivot, &mut distances).into_iter().skip(1) {
            nearest_pivot[bus] = nearest_pivot[bus].min(distances[bus]);
            let distance = distances[bus] as f32;
            let stands_for = (distance.powi(2) / 4.0).clamp(1.0, buses as f32 / pivots as f32);
            terms.push(Term { bus: bus as u32, anchor: pivot as u32, distance, weight: stands_for / distance.powi(2) });
        }
    }
    terms
}

fn near_terms(neighbours: &[Vec<usize>], bus: usize) -> Vec<Term> {
    let (mut reached, mut next) = (vec![(bus, 0.0_f32)], 0);
    while let Some(&(from, distance)) = reached.get(next).filter(|_| reached.len() < NEAREST) {
        next += 1;
        for &other in neighbours[from].iter().take(4 * NEAREST) {
            if reached.iter().all(|&(known, _)| known != other) {
                reached.push((other, distance + 1.0));
            }
        }
    }
    // Branches weigh more than stress would have them, which keeps them short among the pivots' pulls.
    let weight = |distance: f32| if distance == 1.0 { 8.0 } else { distance.powi(-2) };
    let term = |&(other, distance): &(usize, f32)| Term {
        bus: bus as u32,
        anchor: other as u32,
        distance,
        weight: weight(distance),
    };
    reached[1..].iter().map(term).collect()
}

/// Turns the places so that their principal axis lies across.
fn turned_across(places: Vec<Point>) -> Vec<Point> {
    let mean =
        |term: &dyn Fn(f64, f64) -> f64| places.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / places.len() as f64;
    let (mid_x, mid_y) = (mean(&|x, _| x), mean(&|_, y| y));
    let slant = mean(&|x, y| 2.0 * (x - mid_x) * (y - mid_y));
    let (sin, cos) = (0.5 * slant.atan2(mean(&|x, y| (x - mid_x).powi(2) - (y - mid_y).powi(2)))).sin_cos();
    places.iter().map(|&(x, y)| (x * cos + y * sin, y * cos - x * sin)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_mesh_unfolds_with_its_long_side_across() {
        let (across, down) = (60, 20);
        let along = (0..across * down).filter(|bus| bus % across != 0).map(|bus| [bus - 1, bus]);
        let branches: Vec<_> = along.chain((across..across * down).map(|bus| [bus - across, bus])).collect();
        let places = lay_out(across * down, &branches);
        assert!(branches.iter().all(|&[from, to]| distance(places[from], places[to]) < 2.5));
        assert!((places[0].0 - places[across - 1].0).abs() > 45.0);
    }

    #[test]
    fn islands_and_lone_buses_get_places_of_their_own() {
        let places = lay_out(5, &[[0, 1], [3, 4]]);
        assert!((0..5).all(|bus| (0..bus).all(|other| (0.5..6.0).contains(&distance(places[bus], places[other])))));
        assert!(lay_out(1, &[])[0].0.is_finite());
    }
}
