//! The joint state space: one axis for each group of nodes.
//!
//! A node's own states are its *local* states. A group of one is *listed*: its place on the axis is
//! its local state. A larger group is *counted*: its place says how many are in each local state.

mod actions;
pub mod choices;
pub mod counting;
pub mod greedy;
pub mod reach;

use crate::kernel::{Kernel, Sparse, Station};
use crate::{Error, Result};
use counting::{Counting, Occupancy, occupy};

/// Interchangeable nodes. If there are several, waiting must never lower their local state.
pub struct Group {
    pub kernel: Kernel,
    pub members: Vec<usize>,
}

/// In the long run: a slot's mean cost over `scale`, which lies between `least` and `most`.
#[derive(Clone, Copy, Debug)]
pub struct Objective {
    pub scale: f64,
    pub least: f64,
    pub most: f64,
}

#[derive(Debug)]
pub struct Axis {
    pub kernel: Kernel,
    pub members: Vec<usize>,
    pub counting: Counting,
    pub stride: usize,
    /// Where its actions' bits begin in [`choices::Choices`].
    pub first_bit: usize,
}

impl Axis {
    /// One for each local state that holds a node.
    pub fn most_actions(&self) -> usize {
        self.counting.members.min(self.counting.locals)
    }
}

#[derive(Debug)]
pub struct Space {
    pub(crate) station: Station,
    pub(crate) objective: Objective,
    /// Outermost first.
    pub(crate) axes: Vec<Axis>,
    /// Each node's local state at the start.
    starts: Vec<usize>,
    size: usize,
}

/// A joint state, with its index.
#[derive(Clone, Debug)]
pub(crate) struct Cursor {
    pub index: usize,
    pub ranks: Vec<usize>,
    pub occupancies: Vec<Occupancy>,
}

/// An action: to serve one of the `count` nodes of an axis that are in one local state.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Action {
    pub axis: usize,
    pub local: usize,
    pub count: usize,
}

impl Cursor {
    pub fn actions(&self) -> impl Iterator<Item = Action> {
        self.occupancies.iter().enumerate().flat_map(|(axis, occupancy)| {
            occupancy.iter().map(move |&(local, count)| Action { axis, local, count })
        })
    }
}

impl Space {
    /// The caller has made sure that the states fit in memory.
    pub fn new(
        groups: Vec<Group>,
        starts: Vec<usize>,
        station: Station,
        objective: Objective,
    ) -> Result<Self> {
        let mut size = 1;
        let mut axes = Vec::new();
        for Group { kernel, members } in groups.into_iter().rev() {
            let rises = kernel.stages.iter().all(|stage| stage.moves.is_upper_triangular());
            if members.len() > 1 && !rises {
                return Err(Error::Input("counting needs states that waiting never lowers".into()));
            }
            let (counting, stride) = (Counting::new(kernel.states(), members.len()), size);
            size *= counting.size();
            axes.push(Axis { kernel, members, counting, stride, first_bit: 0 });
        }
        axes.reverse();
        for nth in 1..axes.len() {
            axes[nth].first_bit = axes[nth - 1].first_bit + axes[nth - 1].most_actions();
        }
        Ok(Space { station, objective, axes, starts, size })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// A generous count of the roundings on the way to one swept value.
    pub(crate) fn roundings(&self) -> usize {
        let each = |Axis { kernel, members, .. }: &Axis| {
            members.len() * (kernel.wait.widest() + 2) + kernel.serve.widest() + 1
        };
        4 * self.axes.iter().map(each).sum::<usize>()
    }

    pub(crate) fn cursor(&self, index: usize) -> Cursor {
        let axes = self.axes.len();
        let mut cursor =
            Cursor { index, ranks: vec![0; axes], occupancies: vec![Vec::new(); axes] };
        self.seek(index, &mut cursor);
        cursor
    }

    pub(crate) fn seek(&self, index: usize, cursor: &mut Cursor) {
        cursor.index = index;
        for (i, axis) in self.axes.iter().enumerate() {
            cursor.ranks[i] = index / axis.stride % axis.counting.size();
            axis.counting.decode(cursor.ranks[i], &mut cursor.occupancies[i]);
        }
    }

    #[inline]
    pub(crate) fn advance(&self, cursor: &mut Cursor) {
        cursor.index += 1;
        for (i, axis) in self.axes.iter().enumerate().rev() {
            if axis.counting.advance(&mut cursor.occupancies[i]) {
                cursor.ranks[i] += 1;
                return;
            }
            cursor.ranks[i] = 0;
        }
    }

    /// Points the cursor at the joint state in which each node has its local state.
    pub(crate) fn locate(&self, locals: &[usize], cursor: &mut Cursor) {
        cursor.index = 0;
        for (i, axis) in self.axes.iter().enumerate() {
            let occupancy = &mut cursor.occupancies[i];
            occupancy.clear();
            for &member in &axis.members {
                occupy(occupancy, locals[member]);
            }
            cursor.ranks[i] = axis.counting.rank(occupancy);
            cursor.index += cursor.ranks[i] * axis.stride;
        }
    }

    pub(crate) fn start(&self) -> Cursor {
        let mut cursor = self.cursor(0);
        self.locate(&self.starts, &mut cursor);
        cursor
    }

    /// The index once `moved` nodes of an axis have gone from one local state to another.
    #[inline]
    pub(crate) fn index_after(
        &self,
        cursor: &Cursor,
        axis: usize,
        (from, to): (usize, usize),
        moved: usize,
    ) -> usize {
        let Axis { counting, stride, .. } = &self.axes[axis];
        let rank = counting.rank_after(&cursor.occupancies[axis], from, to, moved);
        cursor.index - cursor.ranks[axis] * stride + rank * stride
    }

    pub(crate) fn serve(&self, axis: usize) -> &Sparse {
        &self.axes[axis].kernel.serve
    }
}
