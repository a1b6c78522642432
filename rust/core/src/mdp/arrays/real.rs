use std::ops::{Add, Div, Mul, Sub};

use bytemuck::Pod;
use rayon::prelude::*;

/// The precision that values are stored and swept in. Only `f64` proves anything.
pub trait Real:
    Pod
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    const INFINITY: Self;

    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
}

impl Real for f64 {
    const INFINITY: f64 = f64::INFINITY;

    #[inline(always)]
    fn of(value: f64) -> f64 {
        value
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }
}

impl Real for f32 {
    const INFINITY: f32 = f32::INFINITY;

    #[inline(always)]
    fn of(value: f64) -> f32 {
        value as f32
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        f64::from(self)
    }
}

pub fn convert<A: Real, B: Real>(from: &[A], to: &mut [B]) {
    let pairs = to.par_iter_mut().zip(from).with_min_len(1 << 15);
    pairs.for_each(|(to, from)| *to = B::of(from.wide()));
}
