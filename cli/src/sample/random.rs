//! The random choices that the sample shop is generated from.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// A seeded source of random choices, which gives the same ones on every machine.
pub struct Random(pub Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// One of `choices`, the earlier ones more often.
    pub fn popular<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[(self.0.random::<f64>().powf(1.6) * choices.len() as f64) as usize]
    }

    /// Roughly normal, around 0 with a deviation of 1.
    pub fn normal(&mut self) -> f64 {
        (0..3).map(|_| self.0.random_range(-1.0..1.0)).sum()
    }
}
