use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use rayon::prelude::*;
use rwsn_core::{Result, model, plan};

use crate::job::Runner;
use crate::network::Network;

type Floats<'py> = Bound<'py, PyArray1<f64>>;

/// Turns each kind's values by state number into tables, one after the other.
fn as_tables<'a>(
    network: &model::Network,
    by_kind: impl Iterator<Item = &'a Vec<f64>>,
) -> Vec<f64> {
    network
        .kinds
        .iter()
        .zip(by_kind)
        .flat_map(|(node, values)| node.shape.reorder(values))
        .collect()
}

#[pyclass(module = "rwsn._core")]
pub struct Relaxation(plan::Relaxation, Arc<model::Network>);

#[pymethods]
impl Relaxation {
    #[new]
    fn new(network: &Network, runner: Runner) -> PyResult<Self> {
        let network = &network.0;
        runner.run(|job| {
            let arms = network.kinds.par_iter().map(|node| job.check().and_then(|()| node.arm()));
            let relaxation = plan::Relaxation::new(
                arms.collect::<Result<_>>()?,
                network.counts(),
                network.station.beams,
            );
            Ok(Relaxation(relaxation, network.clone()))
        })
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
    ) -> PyResult<Floats<'py>> {
        let by_kind = runner.run(|job| self.0.index(price, discount_rate, job))?;
        Ok(as_tables(&self.1, by_kind.iter()).into_pyarray(py))
    }
}

#[pyfunction]
pub fn stale_indices<'py>(
    py: Python<'py>,
    network: &Network,
    prices: Vec<f64>,
    discount_rate: f64,
    runner: Runner,
) -> PyResult<Vec<Floats<'py>>> {
    let network = &network.0;
    let by_kind: Vec<_> = runner.run(|job| {
        let indices =
            |node: &model::Node| plan::stale_indices(node.kernel(), &prices, discount_rate, job);
        network.kinds.par_iter().map(indices).collect()
    })?;
    let at_price =
        |nth: usize| as_tables(network, by_kind.iter().map(|tables: &Vec<_>| &tables[nth]));
    Ok((0..prices.len()).map(|nth| at_price(nth).into_pyarray(py)).collect())
}
