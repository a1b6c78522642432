//! The joint state space: one axis for each group of nodes.

use super::counting::{Counting, Occupancy, occupy};
use super::grouping::{Group, Grouping};
use crate::model::{Kernel, Network, NodeState, Sparse};
use crate::{Error, Result};

/// Far beyond any memory; it keeps index arithmetic from overflowing.
const MOST_STATES_LOG10: f64 = 13.0;

#[derive(Debug)]
pub struct Axis {
    pub group: Group,
    pub kernel: Kernel,
    pub counting: Counting,
    pub stride: usize,
}

#[derive(Debug)]
pub struct Space {
    pub network: Network,
    pub dropped_from: Vec<Option<u32>>,
    pub(super) cost_scale: f64,
    pub(super) objective_range: (f64, f64),
    pub(super) axes: Vec<Axis>,
    size: usize,
}

/// A joint state, with its index.
#[derive(Clone, Debug)]
pub(super) struct Cursor {
    pub index: usize,
    pub ranks: Vec<usize>,
    pub occupancies: Vec<Occupancy>,
}

/// An action: to serve one of the `count` nodes of an axis that are in one local state.
#[derive(Clone, Copy, Debug)]
pub(super) struct Action {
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
    pub fn new(network: &Network, grouping: Grouping) -> Result<Self> {
        let log10 = grouping.states_log10();
        if log10 > MOST_STATES_LOG10 {
            return Err(Error::TooLarge(format!("about 10^{log10:.0} states cannot be stored")));
        }
        let mut size = 1;
        let mut axes = Vec::new();
        for group in grouping.groups.into_iter().rev() {
            let counting = Counting::new(group.node.shape.states(), group.members.len());
            let stride = size;
            size *= counting.size();
            let kernel = Kernel::new(&group.node);
            let rises = kernel.stages.iter().all(|stage| stage.moves.is_upper_triangular());
            if counting.members > 1 && !rises {
                return Err(Error::Input("counting needs states that waiting never lowers".into()));
            }
            axes.push(Axis { kernel, group, counting, stride });
        }
        axes.reverse();
        Ok(Space {
            network: network.clone(),
            dropped_from: grouping.dropped_from,
            cost_scale: network.cost_scale(),
            objective_range: network.objective_range(),
            axes,
            size,
        })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// A generous count of the roundings on the way to one swept value.
    pub(super) fn roundings(&self) -> usize {
        let widest = |matrix: &Sparse| {
            (0..matrix.rows()).map(|row| matrix.row(row).len()).max().unwrap_or(0)
        };
        let each = |axis: &Axis| {
            axis.counting.members * (widest(&axis.kernel.wait) + 2) + widest(&axis.kernel.serve)
        };
        4 * self.axes.iter().map(each).sum::<usize>()
    }

    pub(super) fn cursor(&self, index: usize) -> Cursor {
        let axes = self.axes.len();
        let mut cursor =
            Cursor { index, ranks: vec![0; axes], occupancies: vec![Vec::new(); axes] };
        self.seek(index, &mut cursor);
        cursor
    }

    pub(super) fn seek(&self, index: usize, cursor: &mut Cursor) {
        cursor.index = index;
        for (i, axis) in self.axes.iter().enumerate() {
            cursor.ranks[i] = index / axis.stride % axis.counting.size();
            axis.counting.decode(cursor.ranks[i], &mut cursor.occupancies[i]);
        }
    }

    #[inline]
    pub(super) fn advance(&self, cursor: &mut Cursor) {
        cursor.index += 1;
        for (i, axis) in self.axes.iter().enumerate().rev() {
            if axis.counting.advance(&mut cursor.occupancies[i]) {
                cursor.ranks[i] += 1;
                return;
            }
            cursor.ranks[i] = 0;
        }
    }

    /// Points the cursor at the given states of the individual nodes.
    pub(super) fn locate(&self, states: &[NodeState], cursor: &mut Cursor) {
        cursor.index = 0;
        for (i, axis) in self.axes.iter().enumerate() {
            let occupancy = &mut cursor.occupancies[i];
            occupancy.clear();
            for &member in &axis.group.members {
                occupy(occupancy, axis.group.local(states[member]));
            }
            cursor.ranks[i] = axis.counting.rank(occupancy);
            cursor.index += cursor.ranks[i] * axis.stride;
        }
    }

    pub(super) fn start(&self) -> Cursor {
        let mut cursor = self.cursor(0);
        let states: Vec<_> = self.network.nodes().map(|node| node.start()).collect();
        self.locate(&states, &mut cursor);
        cursor
    }

    /// The index once `moved` nodes of an axis have gone from one local state to another.
    #[inline]
    pub(super) fn index_after(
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

    pub(super) fn serve(&self, axis: usize) -> &Sparse {
        &self.axes[axis].kernel.serve
    }

    /// The expectation of `values` after an action.
    #[inline]
    pub(super) fn after_service(&self, cursor: &Cursor, action: Action, values: &[f64]) -> f64 {
        let mut sum = 0.0;
        for entry in self.serve(action.axis).row(action.local) {
            sum += entry.weight
                * values[self.index_after(cursor, action.axis, (action.local, entry.to), 1)];
        }
        sum
    }
}
