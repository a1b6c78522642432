//! Walls, seen from above: how often a link crosses one, and how near a point is to it.

pub type Point = [f64; 2];

/// A corner this near a link, in the points' own unit, lies on it.
const ON_THE_LINK: f64 = 1e-7;

/// A line through two or more corners.
pub struct Wall {
    pub corners: Vec<Point>,
}

fn minus(one: Point, other: Point) -> Point {
    [one[0] - other[0], one[1] - other[1]]
}

fn dot(one: Point, other: Point) -> f64 {
    one[0] * other[0] + one[1] * other[1]
}

/// Positive if `other` points to the left of `one`.
fn cross(one: Point, other: Point) -> f64 {
    one[0] * other[1] - one[1] * other[0]
}

impl Wall {
    /// A corner on the link counts as lying to its right. So a link through the joint of two walls
    /// crosses one of them, and never slips between.
    pub fn crossings(&self, from: Point, to: Point) -> u32 {
        let link = minus(to, from);
        let tolerance = ON_THE_LINK * (link[0].abs() + link[1].abs());
        let left_of_link = |corner| cross(link, minus(corner, from));
        let (mut crossings, mut before) = (0, left_of_link(self.corners[0]));
        // Whether the wall came from the left, and has stayed on the link since.
        let mut is_touching = false;
        let mut starts_by_leaving = before.abs() <= tolerance;
        let mut first_leaving_counted = false;
        for ends in self.corners.windows(2) {
            let after = left_of_link(ends[1]);
            let is_on_link = after.abs() <= tolerance;
            if (before > tolerance) != (after > tolerance) {
                let along = minus(ends[1], ends[0]);
                let side = |point| cross(along, minus(point, ends[0])) > 0.0;
                if side(from) != side(to) {
                    // Touching the link and turning back is no crossing.
                    crossings = if is_touching { crossings - 1 } else { crossings + 1 };
                    first_leaving_counted |= starts_by_leaving;
                    is_touching = is_on_link;
                }
            }
            is_touching &= is_on_link;
            starts_by_leaving &= is_on_link;
            before = after;
        }
        let is_ring = self.corners.first() == self.corners.last();
        crossings - 2 * u32::from(is_ring && is_touching && first_leaving_counted)
    }

    pub fn distance(&self, point: Point) -> f64 {
        let squared = |ends: &[Point]| {
            let (along, offset) = (minus(ends[1], ends[0]), minus(point, ends[0]));
            let share =
                (dot(offset, along) / dot(along, along).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            let rest = minus(offset, along.map(|part| part * share));
            dot(rest, rest)
        };
        self.corners.windows(2).map(squared).fold(f64::INFINITY, f64::min).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_through_a_corner_crosses_once_or_not_at_all() {
        let square = [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0], [0.0, 2.0]];
        for first in 0..4 {
            let room = Wall { corners: (first..=first + 4).map(|at| square[at % 4]).collect() };
            for (one, other, crossings) in [
                ([-1.0, -1.0], [1.0, 1.0], 1),
                ([-1.0, -1.0], [3.0, 3.0], 2),
                ([-1.0, 1.0], [1.0, -1.0], 0),
                ([-1.0, 0.0], [3.0, 0.0], 0),
                ([-1.0, 1.0], [-0.5, 1.0], 0),
            ] {
                assert_eq!(room.crossings(one, other), crossings);
                assert_eq!(room.crossings(other, one), crossings);
            }
        }
    }
}
