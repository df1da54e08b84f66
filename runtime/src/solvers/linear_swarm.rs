//! `swarm` for observability and other linear models.
//!
//! Each particle is a local search that repairs broken rows while staying cheaper than the swarm's best plan. Between
//! rounds the particles share that plan and the forts that they have met, and one that has strayed for long returns
//! to it. Rounds have a fixed length, so the result does not depend on the number of threads.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use rand::RngExt;
use rayon::prelude::*;

use super::Finish;
use crate::forms::linear::{Relaxation, Walker};
use crate::obstacle::Obstacle;
use crate::search::Search;
use crate::study::Study;

const PARTICLES: f64 = 4.0;
const PATIENCE: f64 = 60.0;
/// The rounds without a find after which a particle returns to the swarm's best.
const LONGEST_STRAY: u32 = 10;

struct Particle<'a> {
    walker: Walker<'a>,
    /// The steps that it may make in this round, and then those that it made.
    steps: u64,
    idle_rounds: u32,
}

pub(crate) fn fits(study: &Study) -> Result<(), Obstacle> {
    study.linear().map(|_| ())
}

pub(crate) fn run(search: &mut Search) -> Finish {
    let Ok(linear) = search.study.linear() else { return Finish::default() };
    let problem = search.problem;
    let program = Relaxation::new(problem, linear).program;
    let setting = |name, default| problem.setting_of(super::swarm::SOLVER.about, name).unwrap_or(default) as usize;
    let mut particles: Vec<_> = (0..setting("particles", PARTICLES))
        .map(|index| {
            // Ties in the first objective let a particle drift, so half of them leave the later ones aside.
            let objectives = if index % 2 == 0 { problem.objectives.len() } else { 1 };
            let walker = Walker::new(problem, linear, &program, objectives, search.random.random());
            Particle { walker, steps: 0, idle_rounds: 0 }
        })
        .collect();

    let round_steps = (2 * program.columns.len() as u64).max(100);
    let (mut best, mut idle_rounds) = (None, 0);
    while idle_rounds < setting("patience", PATIENCE) && !search.is_spent() {
        fly(search, &mut particles, round_steps);
        idle_rounds = if collect_finds(search, &mut particles, &mut best) { 0 } else { idle_rounds + 1 };
        search.note_diversity(diversity(&particles));
        if best.is_some() && problem.objectives.is_empty() {
            break;
        }
        share(&mut particles, best.as_deref());
    }
    Finish::default()
}

fn fly(search: &Search, particles: &mut [Particle], round_steps: u64) {
    let mut remaining = search.remaining();
    for particle in particles.iter_mut() {
        particle.steps = round_steps.min(remaining);
        remaining -= particle.steps;
    }
    let (stop, deadline) = (&search.budget.stop, search.deadline());
    let must_stop = || stop.load(Relaxed) || deadline.is_some_and(|deadline| Instant::now() >= deadline);
    particles.par_iter_mut().for_each(|particle| particle.steps = particle.walker.run(particle.steps, &must_stop));
}

/// Counts the round's steps as if the particles had flown in turn. Returns whether the best plan improved.
fn collect_finds(search: &mut Search, particles: &mut [Particle], best: &mut Option<Vec<f64>>) -> bool {
    let before = search.best_score();
    for particle in particles {
        particle.idle_rounds = if particle.walker.finds.is_empty() { particle.idle_rounds + 1 } else { 0 };
        let mut counted = 0;
        for find in particle.walker.finds.drain(..) {
            search.count(find.step - std::mem::replace(&mut counted, find.step));
            let score = search.offer(&find.plan);
            if score.is_feasible() && !search.best_score().beats(&score) {
                *best = Some(find.values);
            }
        }
        search.count(particle.steps - counted);
    }
    search.best_score().beats(&before)
}

fn share(particles: &mut [Particle], best: Option<&[f64]>) {
    for teacher in 0..particles.len() {
        let rows = std::mem::take(&mut particles[teacher].walker.learnt);
        let pupils = particles.iter_mut().enumerate().filter(|(index, _)| *index != teacher);
        for (_, pupil) in pupils {
            pupil.walker.learn(&rows);
        }
    }
    let Some(best) = best else { return };
    for particle in particles {
        particle.walker.must_beat(best);
        if particle.idle_rounds % LONGEST_STRAY == LONGEST_STRAY - 1 {
            particle.walker.jump_to(best);
        }
    }
}

/// The particles' mean distance from their centre, where scattered bits give about 1.
fn diversity(particles: &[Particle]) -> f64 {
    let (count, columns) = (particles.len() as f64, particles[0].walker.values().len());
    let mut squares = vec![0.0; particles.len()];
    for column in 0..columns {
        let centre = particles.iter().map(|particle| particle.walker.values()[column]).sum::<f64>() / count;
        for (square, particle) in squares.iter_mut().zip(particles) {
            *square += (particle.walker.values()[column] - centre).powi(2).min(1.0);
        }
    }
    squares.iter().map(|square| 2.0 * (square / columns.max(1) as f64).sqrt()).sum::<f64>() / count
}
