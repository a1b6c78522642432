use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyTuple};
use rwsn_core::Error;
use rwsn_core::kernel::Choice;
use rwsn_core::model::{NodeState, Tables};
use rwsn_core::sim::{self, Protocol};

use crate::job::to_python;
use crate::network::Network;
use crate::values::Greedy;

/// All tables' values, and where each node's table starts.
type TableArrays<'py> = (PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, i64>);

fn convert(network: &Network, (values, starts): TableArrays) -> PyResult<Tables> {
    let starts = starts.as_array().iter().map(|&start| start as usize).collect();
    Tables::new(&network.0, values.as_array().to_vec(), starts).map_err(to_python)
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct Policy(pub sim::Policy);

#[pymethods]
impl Policy {
    #[staticmethod]
    fn priority(network: &Network, tables: TableArrays) -> PyResult<Self> {
        Ok(Policy(sim::Policy::Priority(convert(network, tables)?)))
    }

    #[staticmethod]
    fn polling(network: &Network, tables: TableArrays) -> PyResult<Self> {
        Ok(Policy(sim::Policy::Polling(convert(network, tables)?)))
    }

    #[staticmethod]
    fn round_robin() -> Self {
        Policy(sim::Policy::RoundRobin)
    }

    #[staticmethod]
    fn solved(greedy: &Greedy) -> Self {
        Policy(sim::Policy::Solved(greedy.0.clone()))
    }

    #[staticmethod]
    fn contention(
        network: &Network,
        tables: TableArrays,
        alpha: f64,
        threshold: f64,
        window: u64,
        literal: bool,
    ) -> PyResult<Self> {
        let design = convert(network, tables)?;
        let protocol = Protocol {
            design,
            alpha,
            threshold,
            window,
            backs_off_after_holding: !literal,
            charges_when_idle: !literal,
        };
        Ok(Policy(sim::Policy::Contention(protocol)))
    }

    #[staticmethod]
    fn callback(
        network: &Network,
        function: Py<PyAny>,
        parts: usize,
        tells_deliveries: bool,
    ) -> Self {
        let beams = network.0.station.beams;
        let call = move |states: &[NodeState], choice: &mut Choice| {
            let called = Python::attach(|py| {
                let column = |part: usize| {
                    PyArray1::from_iter(
                        py,
                        states.iter().map(|state| i64::from(state.parts()[part])),
                    )
                };
                let named = tells_deliveries
                    .then(|| [("delivered", &choice.delivered)].into_py_dict(py))
                    .transpose()?;
                let columns = PyTuple::new(py, (0..parts).map(column))?;
                let action = function.bind(py).call(columns, named.as_ref())?;
                match action.cast::<PyTuple>() {
                    Ok(nodes) => choice.set(nodes.extract::<Vec<usize>>()?.into_iter(), beams),
                    Err(_) => choice.set(std::iter::once(action.extract()?), beams),
                }
                Ok(())
            });
            called.map_err(|raised: PyErr| Error::Callback(Box::new(raised)))
        };
        Policy(sim::Policy::Callback(Box::new(call)))
    }
}
