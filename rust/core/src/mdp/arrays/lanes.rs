//! Weighted sums of rows, written so that the compiler vectorises them.
//!
//! Nothing here fuses a multiply with an add, so every instruction set gives the same bits.

use super::real::Real;
use crate::kernel::Entry;
pub use crate::vectors::{LANES, Vectors, greater, keep_rolled, lesser};

#[inline(always)]
pub fn load<T: Real, const L: usize>(row: &[T], at: usize) -> [T; L] {
    let mut lanes = [T::zeroed(); L];
    lanes.copy_from_slice(&row[at..at + L]);
    lanes
}

#[inline(always)]
pub fn add_scaled<T: Real, const L: usize>(sum: &mut [T; L], weight: T, row: [T; L]) {
    for lane in 0..L {
        sum[lane] = sum[lane] + weight * row[lane];
    }
}

/// How a weighted sum meets what its destination holds.
pub trait Merge: Copy {
    fn merge<T: Real>(self, old: T, sum: T) -> T;
}

/// The sum and a bias replace it.
#[derive(Clone, Copy)]
pub struct Replace(pub f64);

/// The sum and a bias replace it, if they are less.
#[derive(Clone, Copy)]
pub struct KeepLeast(pub f64);

/// `diagonal · old + sum + bias`: an expectation taken in place.
#[derive(Clone, Copy)]
pub struct Blend {
    pub diagonal: f64,
    pub bias: f64,
}

impl Merge for Replace {
    #[inline(always)]
    fn merge<T: Real>(self, _: T, sum: T) -> T {
        sum + T::of(self.0)
    }
}

impl Merge for KeepLeast {
    #[inline(always)]
    fn merge<T: Real>(self, old: T, sum: T) -> T {
        // Without the addition the compiler stores under a mask, which is far slower on AMD.
        lesser(sum + T::of(self.0), old) + T::zeroed()
    }
}

impl Merge for Blend {
    #[inline(always)]
    fn merge<T: Real>(self, old: T, sum: T) -> T {
        T::of(self.diagonal) * old + T::of(self.bias) + sum
    }
}

trait Sum<T> {
    fn at<const L: usize>(&self, at: usize) -> [T; L];
}

/// A few rows, whose weights stay in registers.
struct Few<'a, T, const N: usize>([(T, &'a [T]); N]);

impl<T: Real, const N: usize> Sum<T> for Few<'_, T, N> {
    #[inline(always)]
    fn at<const L: usize>(&self, at: usize) -> [T; L] {
        let Some(((weight, row), rest)) = self.0.split_first() else { return [T::zeroed(); L] };
        let mut sum = load::<T, L>(row, at);
        for lane in &mut sum {
            *lane = *lane * *weight;
        }
        for &(weight, row) in rest {
            add_scaled(&mut sum, weight, load(row, at));
        }
        sum
    }
}

struct Many<'t, R>(&'t [Entry], R);

impl<'a, T: Real, R: Fn(usize) -> &'a [T]> Sum<T> for Many<'_, R> {
    #[inline(always)]
    fn at<const L: usize>(&self, at: usize) -> [T; L] {
        let mut sum = [T::zeroed(); L];
        for entry in self.0 {
            add_scaled(&mut sum, T::of(entry.weight), load((self.1)(entry.to), at));
        }
        sum
    }
}

#[inline(always)]
fn merged<T: Real, const L: usize>(
    out: &[T],
    at: usize,
    merge: impl Merge,
    sum: &impl Sum<T>,
) -> [T; L] {
    let (old, mut new) = (load::<T, L>(out, at), sum.at::<L>(at));
    for lane in 0..L {
        new[lane] = merge.merge(old[lane], new[lane]);
    }
    new
}

/// Merges `L` values at a time. There must be at least so many.
#[inline(always)]
fn fill<T: Real, const L: usize>(out: &mut [T], merge: impl Merge, sum: &impl Sum<T>) {
    // The last vector overlaps the one before, so it is worked out first and stored last.
    let last = out.len() - L;
    let tail = merged::<T, L>(out, last, merge, sum);
    let mut at = 0;
    while at < last {
        let lanes = merged::<T, L>(out, at, merge, sum);
        out[at..at + L].copy_from_slice(&lanes);
        at += L;
        keep_rolled();
    }
    out[last..].copy_from_slice(&tail);
}

/// Merges the sum of `entry.weight · row(entry.to)` into `out`. Rows may be longer than `out`.
#[inline(always)]
pub fn mix<'a, T: Real>(
    out: &mut [T],
    merge: impl Merge,
    entries: &[Entry],
    row: impl Fn(usize) -> &'a [T],
) {
    let length = out.len();
    macro_rules! few {
        ($($entry:ident),*) => {{
            let rows = Few([$((T::of($entry.weight), &row($entry.to)[..length])),*]);
            fill::<T, { 2 * LANES }>(out, merge, &rows)
        }};
    }
    match entries {
        _ if length < 2 * LANES => {}
        [a] => return few!(a),
        [a, b] => return few!(a, b),
        [a, b, c] => return few!(a, b, c),
        [a, b, c, d] => return few!(a, b, c, d),
        [a, b, c, d, e, f] => return few!(a, b, c, d, e, f),
        [a, b, c, d, e, f, g, h] => return few!(a, b, c, d, e, f, g, h),
        [a, b, c, d, e, f, g, h, i] => return few!(a, b, c, d, e, f, g, h, i),
        _ => {}
    }
    mix_any(out, merge, entries, row);
}

/// [`mix`] without its copies for short lists of entries, which take long to compile at each call.
#[inline(always)]
pub fn mix_any<'a, T: Real>(
    out: &mut [T],
    merge: impl Merge,
    entries: &[Entry],
    row: impl Fn(usize) -> &'a [T],
) {
    let sum = Many(entries, row);
    if out.len() >= 8 * LANES {
        // More at once hide the latency of a long chain of additions.
        fill::<T, { 4 * LANES }>(out, merge, &sum);
    } else if out.len() >= LANES {
        fill::<T, LANES>(out, merge, &sum);
    } else {
        for at in 0..out.len() {
            [out[at]] = merged::<T, 1>(out, at, merge, &sum);
            keep_rolled();
        }
    }
}

/// Splits a row of an upper triangular matrix into its diagonal entry and the rest.
#[inline(always)]
pub fn split_diagonal(row: usize, entries: &[Entry]) -> (f64, &[Entry]) {
    match entries.split_first() {
        Some((first, rest)) if first.to == row => (first.weight, rest),
        _ => (0.0, entries),
    }
}
