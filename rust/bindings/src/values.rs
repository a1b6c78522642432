//! How a network's states are stored, and a solved array of values over them.

use std::sync::Arc;

use pyo3::prelude::*;
use rwsn_core::kernel::Choice;
use rwsn_core::mdp;
use rwsn_core::model::{Grouping, NodeState, Solved};

use crate::bytes::{read_values, write_out};
use crate::job::to_python;
use crate::network::Network;

#[pyclass(frozen, module = "rwsn._core")]
pub struct Layout(pub Grouping);

#[pymethods]
impl Layout {
    #[new]
    fn new(network: &Network, classes: Vec<usize>) -> Self {
        Layout(Grouping::new(&network.0, &classes))
    }

    fn groups(&self) -> Vec<(usize, &[usize])> {
        self.0.groups().collect()
    }
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct Greedy(pub Arc<Solved>);

#[pymethods]
impl Greedy {
    #[new]
    fn new(layout: &Layout, read: Bound<PyAny>) -> PyResult<Self> {
        let space = Arc::new(layout.0.space().map_err(to_python)?);
        let values = read_values(space.size(), &read)?;
        let greedy = mdp::Greedy { space, values };
        Ok(Greedy(Arc::new(Solved { grouping: layout.0.clone(), greedy })))
    }

    fn write(&self, write: Bound<PyAny>) -> PyResult<()> {
        write_out(self.0.greedy.values.bytes(), &write)
    }

    fn lookup(&self, states: Vec<[u32; NodeState::PARTS.len()]>) -> (f64, Vec<usize>, Vec<usize>) {
        let states: Vec<_> = states.into_iter().map(NodeState::from_parts).collect();
        let mut best = Choice::default();
        (self.0.lookup()(&states, &mut best), best.sure, best.tied)
    }
}
