use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use rwsn_core::plan;

use crate::job::Runner;
use crate::network::Network;

#[pyclass(module = "rwsn._core")]
pub struct Relaxation(plan::Relaxation);

#[pymethods]
impl Relaxation {
    #[new]
    fn new(network: &Network, runner: Runner) -> PyResult<Self> {
        runner.run(|job| plan::Relaxation::new(&network.0, job)).map(Relaxation)
    }

    fn bound(&mut self, runner: Runner) -> PyResult<(f64, f64, u64, bool)> {
        let bound = runner.run(|job| self.0.bound(job))?;
        Ok((bound.cost, bound.price, bound.prices_tried, bound.converged))
    }

    fn index<'py>(
        &mut self,
        py: Python<'py>,
        price: f64,
        discount_rate: f64,
        runner: Runner,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(runner.run(|job| self.0.index(price, discount_rate, job))?.into_pyarray(py))
    }
}

#[pyfunction]
pub fn stale_indices<'py>(
    py: Python<'py>,
    network: &Network,
    prices: Vec<f64>,
    discount_rate: f64,
    runner: Runner,
) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
    let tables = runner.run(|job| plan::stale_indices(&network.0, &prices, discount_rate, job))?;
    Ok(tables.into_iter().map(|values| values.into_pyarray(py)).collect())
}
