//! A node's expected index, given its last reported state and the age of that report.
//!
//! Young ages are tabulated slot by slot. Each doubling of the age after that has the same number
//! of points, and is interpolated linearly between them.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::kernel::Sparse;
use crate::model::{Network, Node, Tables};
use crate::vectors::{LANES, greater, lesser};
use crate::{Job, Result};

/// With 2^7 points to a doubling, ages up to 256 are exact.
const FINEST: u32 = 7;
/// The number of values that the tables are meant to stay under.
const BUDGET: usize = 32_000_000;
/// A product of matrices cannot be interrupted, so none may take more steps.
const MOST_SQUARING: usize = 200_000_000;
const USUAL_DOUBLINGS: usize = 16;

pub struct Forecasts {
    /// The base 2 logarithm of the points to a doubling.
    fineness: u32,
    /// The curves of each distinct node and table, and which of them each node has.
    curves: Vec<Curves>,
    curves_of: Vec<usize>,
}

/// The curves of one node and table: one for each state in turn.
struct Curves {
    points: Vec<f64>,
    length: usize,
    steady: Vec<u32>,
}

/// The expected index after one report.
#[derive(Clone, Copy)]
pub struct Curve<'a> {
    fineness: u32,
    /// So many of the first points only rise, or only fall.
    steady: u32,
    points: &'a [f64],
}

impl Forecasts {
    pub fn new(network: &Network, index: &Tables, oldest: u64, job: &Job) -> Result<Self> {
        // Nodes that differ only in their service, as most of a site's do, wait alike.
        let course = |node: usize| {
            let (kind, table) = (network.node(node), index.of(network, node));
            let wait = kind.kernel().wait;
            let steps =
                wait.entries().flat_map(|(from, step)| [from as f64, step.to as f64, step.weight]);
            kind.shape.reorder(table).into_iter().chain(steps).map(f64::to_bits).collect::<Vec<_>>()
        };
        let (mut by_kind, mut by_course, mut firsts) = (HashMap::new(), HashMap::new(), Vec::new());
        let curves_of = (0..network.size()).map(|node| {
            *by_kind.entry((network.kind_of[node], index.start(node))).or_insert_with(|| {
                *by_course.entry((network.node(node).shape.states(), course(node))).or_insert_with(
                    || {
                        firsts.push(node);
                        firsts.len() - 1
                    },
                )
            })
        });
        let curves_of = curves_of.collect();
        let states: usize = firsts.iter().map(|&node| network.node(node).shape.states()).sum();
        let fineness = (BUDGET / (states * USUAL_DOUBLINGS)).max(2).ilog2().min(FINEST);
        let tabulate = |&node: &usize| {
            tabulate(network.node(node), index.of(network, node), fineness, oldest, job)
        };
        Ok(Forecasts {
            fineness,
            curves: firsts.par_iter().map(tabulate).collect::<Result<_>>()?,
            curves_of,
        })
    }

    /// `number` is the reported state's [`crate::model::Shape::number`].
    #[inline]
    pub fn curve(&self, node: usize, number: usize) -> Curve<'_> {
        let Curves { points, length, steady } = &self.curves[self.curves_of[node]];
        Curve {
            fineness: self.fineness,
            steady: steady[number],
            points: &points[number * length..][..*length],
        }
    }
}

fn tabulate(node: &Node, index: &[f64], fineness: u32, oldest: u64, job: &Job) -> Result<Curves> {
    let points = 1usize << fineness;
    let scale = index.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    let mut by_age = vec![node.shape.reorder(index)];
    // One point lies `repeats` applications of `step` after the last.
    let (mut step, mut repeats): (Sparse, usize) = (node.kernel().wait, 1);
    for doubling in 0..63 - fineness {
        let before = by_age.len() - 1;
        for point in before..before + points {
            let mut next = step.apply(&by_age[point]);
            for _ in 1..repeats {
                job.check()?;
                next = step.apply(&next);
            }
            by_age.push(next);
        }
        job.check()?;
        // Modes that go round in a cycle can come back to where they were.
        let moved = [before, before + points - 1].into_iter().any(|earlier| {
            let mut pairs = by_age[earlier].iter().zip(&by_age[before + points]);
            pairs.any(|(a, b)| (a - b).abs() > 1e-14 * scale)
        });
        if !moved || (points as u64) << doubling >= oldest {
            break;
        }
        if doubling > 0 {
            repeats *= 2;
            if step.steps_then(&step) < MOST_SQUARING.min(step.stored() * points * repeats) {
                (step, repeats) = (step.then(&step), repeats / 2);
            }
        }
    }
    let by_state =
        (0..node.shape.states()).flat_map(|state| by_age.iter().map(move |values| values[state]));
    let (points, length) = (by_state.collect::<Vec<_>>(), by_age.len());
    let steady = |curve: &[f64]| {
        let run =
            |goes_on: fn(&f64, &f64) -> bool| curve.chunk_by(goes_on).next().map_or(0, <[_]>::len);
        run(f64::le).max(run(f64::ge)) as u32
    };
    Ok(Curves { steady: points.chunks(length).map(steady).collect(), points, length })
}

/// 2^−coarseness.
#[inline(always)]
fn step(coarseness: u32) -> f64 {
    f64::from_bits(u64::from(1023 - coarseness) << 52)
}

impl Curve<'_> {
    /// The base 2 logarithm of the slots between two points.
    #[inline(always)]
    fn coarseness(&self, age: u64) -> u32 {
        (age >> self.fineness | 1).ilog2()
    }

    /// The last point at or before `age`, and the share of the way to the next.
    #[inline(always)]
    fn place(&self, age: u64) -> (usize, f64) {
        let coarseness = self.coarseness(age);
        let point = ((coarseness as usize) << self.fineness) + (age >> coarseness) as usize;
        (point, (age & ((1 << coarseness) - 1)) as i64 as f64 * step(coarseness))
    }

    #[inline(always)]
    pub fn at(&self, age: u64) -> f64 {
        let (point, share) = self.place(age);
        let (before, rise) = self.piece(point);
        before + share * rise
    }

    /// A point, and the rise to the next. Past the last, the curve is flat.
    #[inline(always)]
    fn piece(&self, point: usize) -> (f64, f64) {
        let value = |point: usize| self.points[point.min(self.points.len() - 1)];
        (value(point), value(point + 1) - value(point))
    }

    /// The values from `age` on, slot by slot. The last [`LANES`] places are only room to work in.
    #[inline(always)]
    pub fn fill(&self, mut age: u64, values: &mut [f64]) {
        let count = values.len() - LANES;
        let exact = &self.points[..self.points.len().min(2 << self.fineness)];
        if let Some(exact) = exact.get(age as usize..age as usize + count) {
            return values[..count].copy_from_slice(exact);
        }
        let mut done = 0;
        while done < count {
            let (coarseness, (point, share)) = (self.coarseness(age), self.place(age));
            let (before, rise) = self.piece(point);
            // What goes past the next point is overwritten.
            for (lane, value) in values[done..][..LANES].iter_mut().enumerate() {
                *value = before + (share + lane as f64 * step(coarseness)) * rise;
            }
            let valid = ((1 << coarseness) - age % (1 << coarseness)).min(LANES as u64);
            (done, age) = (done + valid as usize, age + valid);
        }
    }

    /// The least and the greatest value from `age` to `slots` later.
    #[inline(always)]
    pub fn extremes(&self, age: u64, slots: u64) -> (f64, f64) {
        let inside = self.place(age).0 + 1..self.points.len().min(self.place(age + slots).0 + 1);
        let first = self.at(age);
        let inside = inside.start.max(self.steady as usize - 1)..inside.end;
        let inside = self.points.get(inside).unwrap_or_default().iter().copied();
        let widen =
            |(low, high): (f64, f64), value: f64| (lesser(value, low), greater(value, high));
        widen(inside.fold((first, first), widen), self.at(age + slots))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::example;

    #[test]
    fn an_empty_queue_fills_as_the_closed_form_says() {
        let arrival = 0.001;
        let mut node = example(0.0, 0.0, 0.0);
        (node.shape.battery_levels, node.initial_battery) = (0, 0);
        node.shape.most_backlog = 1;
        node.modes[0].arrival = vec![1.0 - arrival, arrival];
        let network = Network::of(vec![node], vec![0]);
        let is_full = Tables::new(&network, vec![0.0, 1.0], vec![0]).unwrap();
        let forecasts = Forecasts::new(&network, &is_full, 1 << 40, &Job::default()).unwrap();
        for age in [0, 1, 127, 128, 255, 256, 257, 511, 1000, 5001, 1 << 30] {
            let tolerance = if age <= 256 { 1e-13 } else { 1e-5 };
            let expected = 1.0 - (1.0 - arrival).powi(age);
            assert!(
                (forecasts.curve(0, 0).at(age as u64) - expected).abs() < tolerance,
                "age {age}"
            );
            let (curve, mut ahead) = (forecasts.curve(0, 0), [0.0; 40 + LANES]);
            curve.fill(age as u64, &mut ahead);
            assert!((age as u64..).zip(&ahead[..40]).all(|(age, &value)| curve.at(age) == value));
        }
    }
}
