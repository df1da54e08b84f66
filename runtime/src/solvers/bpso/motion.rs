//! How velocities change, and how they move bits (equations 3.14, 3.18 and 4.14).

use rand::{Rng, RngExt};

use super::bits::ones_of;
use crate::search::{Random, Search};

/// A transfer's probability is resolved to one part in this many, by a table of the velocities that reach each.
const LEVELS: usize = 1 << 12;
const PULL_BITS: u32 = 24;
/// The largest velocity at the start, at which a bit all but surely moves.
const FIRST_SPEED: f32 = 4.0;

pub(super) struct Motion {
    is_v_shaped: bool,
    thresholds: Box<[f32; LEVELS]>,
    /// For each unit of a random whole number of [`PULL_BITS`].
    pulls: [f32; 2],
    /// The factor on the old velocity at the first iteration and at the last.
    inertias: [f32; 2],
    inertia: f32,
    speed: f32,
}

/// The same 64 bits of a particle, its best and the swarm's best.
pub(super) struct Words {
    pub position: u64,
    pub own_best: u64,
    pub swarm_best: u64,
    /// Those that may change.
    pub free: u64,
}

impl Motion {
    pub fn new(search: &Search) -> Motion {
        let setting = |name| search.settings(super::SOLVER.about).number(name);
        let (is_v_shaped, phi) =
            (search.settings(super::SOLVER.about).word("transfer") == "v_shaped", setting("c1") + setting("c2"));
        // Clerc's factor is defined from 4 up, where it is 1.
        let constriction = if phi > 4.0 { 2.0 / (phi - 2.0 + (phi * phi - 4.0 * phi).sqrt()) } else { 1.0 };
        let (factor, inertias, speed) = match search.settings(super::SOLVER.about).flag("constriction") {
            true => (constriction, [constriction; 2], f64::from(f32::MAX)),
            false => (1.0, [setting("inertia_start"), setting("inertia_end")], setting("speed")),
        };
        let threshold = |level: usize| {
            let chance = (level as f64 + 0.5) / LEVELS as f64;
            (if is_v_shaped { (1.0 + chance) / (1.0 - chance) } else { chance / (1.0 - chance) }).ln() as f32
        };
        Motion {
            is_v_shaped,
            thresholds: Box::new(std::array::from_fn(threshold)),
            pulls: ["c1", "c2"].map(|name| (factor * setting(name) / f64::from(1 << PULL_BITS)) as f32),
            inertias: inertias.map(|inertia| inertia as f32),
            inertia: 0.0,
            speed: speed as f32,
        }
    }

    pub fn random_velocities(random: &mut Random) -> [f32; 64] {
        std::array::from_fn(|_| random.random_range(-FIRST_SPEED..FIRST_SPEED))
    }

    /// `progress` runs from 0 to 1 over the iterations.
    pub fn advance_to(&mut self, progress: f32) {
        self.inertia = self.inertias[0] + progress * (self.inertias[1] - self.inertias[0]);
    }

    /// Updates the velocities, and returns the bits to flip. `moving` marks the velocities that are not zero. Under
    /// the V-shaped transfer a bit at rest that agrees with both bests stays put, and most bits soon do.
    #[inline]
    pub fn step(&self, words: &Words, velocities: &mut [f32; 64], moving: &mut u64, random: &mut Random) -> u64 {
        let (to_own, to_swarm) = (words.position ^ words.own_best, words.position ^ words.swarm_best);
        let active = words.free & if self.is_v_shaped { to_own | to_swarm | *moving } else { u64::MAX };
        let (mut passed, mut still_moving) = (0, 0);
        for bit in ones_of(active) {
            let draw = random.next_u64();
            let pull = |towards: u64, shift: u32| {
                ((draw >> shift & ((1 << PULL_BITS) - 1)) * (towards >> bit & 1)) as i32 as f32
            };
            let pulled = self.pulls[0] * pull(to_own, 0) + self.pulls[1] * pull(to_swarm, PULL_BITS);
            let direction = 1.0 - 2.0 * (words.position >> bit & 1) as i32 as f32;
            let velocity = (self.inertia * velocities[bit % 64] + direction * pulled).clamp(-self.speed, self.speed);
            let is_moving = velocity.abs() > self.thresholds[0].max(1e-6);
            velocities[bit % 64] = f32::from_bits(velocity.to_bits() * u32::from(is_moving));
            still_moving |= u64::from(is_moving) << bit;
            let strength = if self.is_v_shaped { velocity.abs() } else { velocity };
            passed |= u64::from(strength > self.thresholds[(draw >> (2 * PULL_BITS)) as usize % LEVELS]) << bit;
        }
        *moving = still_moving;
        if self.is_v_shaped { passed } else { (passed ^ words.position) & active }
    }
}
