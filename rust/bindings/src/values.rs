//! How a network's states are stored, and a solved array of values over them.

use std::sync::Arc;

use pyo3::prelude::*;
use rwsn_core::mdp::{self, Buffer, Distinctions, Grouping, Space};
use rwsn_core::model::{self, Choice, NodeState};

use crate::bytes::{read_in, write_out};
use crate::job::{InputError, to_python};
use crate::network::Network;

#[pyclass(frozen, module = "rwsn._core")]
pub struct Layout {
    network: Arc<model::Network>,
    grouping: Grouping,
}

impl Layout {
    pub fn space(&self) -> rwsn_core::Result<Arc<Space>> {
        Space::new(&self.network, self.grouping.clone()).map(Arc::new)
    }
}

#[pymethods]
impl Layout {
    #[new]
    fn new(network: &Network, classes: Vec<usize>, keep_battery: Vec<bool>) -> Self {
        let grouping =
            Grouping::new(&network.0, &Distinctions { class: classes, battery: keep_battery });
        Layout { network: network.0.clone(), grouping }
    }

    fn groups(&self) -> Vec<(usize, Vec<usize>)> {
        self.grouping
            .groups
            .iter()
            .map(|group| (group.node.shape.states(), group.members.clone()))
            .collect()
    }

    fn dropped_from(&self) -> Vec<Option<u32>> {
        self.grouping.dropped_from.clone()
    }

    fn states_log10(&self) -> f64 {
        self.grouping.states_log10()
    }
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct Greedy(pub Arc<mdp::Greedy>);

#[pymethods]
impl Greedy {
    #[new]
    fn new(layout: &Layout, read: Bound<PyAny>) -> PyResult<Self> {
        let space = layout.space().map_err(to_python)?;
        let mut values = Buffer::<f64>::zeroed(space.size()).map_err(to_python)?;
        read_in(values.bytes_mut(), &read)?;
        if !values.iter().all(|value| value.is_finite()) {
            return Err(InputError::new_err("the stored values are not all finite"));
        }
        Ok(Greedy(Arc::new(mdp::Greedy::new(space, values))))
    }

    fn write(&self, write: Bound<PyAny>) -> PyResult<()> {
        write_out(self.0.values.bytes(), &write)
    }

    fn lookup(&self, states: Vec<[u32; NodeState::PARTS.len()]>) -> (f64, Vec<usize>, Vec<usize>) {
        let states: Vec<_> = states.into_iter().map(NodeState::from_parts).collect();
        let mut best = Choice::default();
        (self.0.lookup().value(&states, &mut best), best.sure, best.tied)
    }
}
