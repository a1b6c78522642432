//! Weighted sums of rows, written so that the compiler vectorises them.
//!
//! Nothing here fuses a multiply with an add, so every instruction set gives the same bits.

use crate::model::Entry;
pub use crate::vectors::{LANES, Vectors};

/// The sum of one row as it is.
pub const WHOLE: [Entry; 1] = [Entry { to: 0, weight: 1.0 }];

#[inline(always)]
pub fn load<const L: usize>(row: &[f64], at: usize) -> [f64; L] {
    let mut lanes = [0.0; L];
    lanes.copy_from_slice(&row[at..at + L]);
    lanes
}

#[inline(always)]
pub fn add_scaled<const L: usize>(sum: &mut [f64; L], weight: f64, row: [f64; L]) {
    for lane in 0..L {
        sum[lane] += weight * row[lane];
    }
}

/// Ends a loop whose body is a vector already. The compiler would else vectorise it once more,
/// across iterations, with slow gathers.
#[inline(always)]
pub fn keep_rolled() {
    std::hint::black_box(());
}

/// One instruction, where `f64::min` spends more on NaNs that cannot occur.
#[inline(always)]
pub fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// How a weighted sum meets what its destination holds.
pub trait Merge: Copy {
    fn merge(self, old: f64, sum: f64) -> f64;
}

#[derive(Clone, Copy)]
pub struct Replace;

#[derive(Clone, Copy)]
pub struct KeepLeast;

/// `own · old + sum + bias`: an expectation taken in place.
#[derive(Clone, Copy)]
pub struct Blend {
    pub own: f64,
    pub bias: f64,
}

impl Merge for Replace {
    #[inline(always)]
    fn merge(self, _: f64, sum: f64) -> f64 {
        sum
    }
}

impl Merge for KeepLeast {
    #[inline(always)]
    fn merge(self, old: f64, sum: f64) -> f64 {
        lesser(sum, old)
    }
}

impl Merge for Blend {
    #[inline(always)]
    fn merge(self, old: f64, sum: f64) -> f64 {
        self.own * old + self.bias + sum
    }
}

trait Sum {
    const IS_LONG: bool = false;

    fn at<const L: usize>(&self, at: usize) -> [f64; L];
}

/// A few rows, whose weights stay in registers.
struct Few<'a, const T: usize>([(f64, &'a [f64]); T]);

impl<const T: usize> Sum for Few<'_, T> {
    #[inline(always)]
    fn at<const L: usize>(&self, at: usize) -> [f64; L] {
        let Some(((weight, row), rest)) = self.0.split_first() else { return [0.0; L] };
        let mut sum = load::<L>(row, at);
        for lane in &mut sum {
            *lane *= weight;
        }
        for &(weight, row) in rest {
            add_scaled(&mut sum, weight, load(row, at));
        }
        sum
    }
}

struct Many<'t, R>(&'t [Entry], R);

impl<'a, R: Fn(usize) -> &'a [f64]> Sum for Many<'_, R> {
    const IS_LONG: bool = true;

    #[inline(always)]
    fn at<const L: usize>(&self, at: usize) -> [f64; L] {
        let mut sum = [0.0; L];
        for entry in self.0 {
            add_scaled(&mut sum, entry.weight, load((self.1)(entry.to), at));
        }
        sum
    }
}

#[inline(always)]
fn merged<const L: usize>(out: &[f64], at: usize, merge: impl Merge, sum: &impl Sum) -> [f64; L] {
    let (old, mut new) = (load::<L>(out, at), sum.at::<L>(at));
    for lane in 0..L {
        new[lane] = merge.merge(old[lane], new[lane]);
    }
    new
}

#[inline(always)]
fn fill<S: Sum>(out: &mut [f64], merge: impl Merge, sum: &S) {
    let Some(last) = out.len().checked_sub(LANES) else {
        for at in 0..out.len() {
            [out[at]] = merged::<1>(out, at, merge, sum);
        }
        return;
    };
    // The last vector overlaps the one before, so it is worked out first and stored last.
    let tail = merged::<LANES>(out, last, merge, sum);
    let mut at = 0;
    // Four independent sums hide the latency of a long chain of additions.
    while S::IS_LONG && at + 4 * LANES <= out.len() {
        let lanes = merged::<{ 4 * LANES }>(out, at, merge, sum);
        out[at..at + 4 * LANES].copy_from_slice(&lanes);
        at += 4 * LANES;
        keep_rolled();
    }
    while at < last {
        let lanes = merged::<LANES>(out, at, merge, sum);
        out[at..at + LANES].copy_from_slice(&lanes);
        at += LANES;
        keep_rolled();
    }
    out[last..].copy_from_slice(&tail);
}

/// Merges the sum of `entry.weight · row(entry.to)` into `out`. Rows may be longer than `out`.
#[inline(always)]
pub fn mix<'a>(
    out: &mut [f64],
    merge: impl Merge,
    entries: &[Entry],
    row: impl Fn(usize) -> &'a [f64],
) {
    let length = out.len();
    macro_rules! few {
        ($($entry:ident),*) => {
            fill(out, merge, &Few([$(($entry.weight, &row($entry.to)[..length])),*]))
        };
    }
    match entries {
        [] => few!(),
        [a] => few!(a),
        [a, b] => few!(a, b),
        [a, b, c] => few!(a, b, c),
        [a, b, c, d] => few!(a, b, c, d),
        [a, b, c, d, e, f] => few!(a, b, c, d, e, f),
        [a, b, c, d, e, f, g, h] => few!(a, b, c, d, e, f, g, h),
        _ => fill(out, merge, &Many(entries, row)),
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
