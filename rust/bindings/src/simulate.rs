use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rwsn_core::model::{Battery, NodeState};
use rwsn_core::sim::{self, BATCH_COLUMNS, NODE_COLUMNS, NODE_COUNTS, Record, Runs, Setup, Style};

use crate::job::Runner;
use crate::network::Network;
use crate::policy::Policy;

#[derive(FromPyObject)]
pub struct RunSettings {
    slots: u64,
    warmup: u64,
    seed: u64,
    first_replication: u64,
    replications: u64,
    trace: Vec<u64>,
    continuous: bool,
    periodic: bool,
    starts_empty: bool,
    starts_backlogged: bool,
}

impl RunSettings {
    pub fn runs(&self) -> Runs {
        let RunSettings { slots, warmup, seed, first_replication: first, .. } = *self;
        Runs {
            slots,
            warmup,
            seed,
            replications: first..first + self.replications,
            trace: self.trace.clone(),
        }
    }
}

#[pyfunction]
pub fn simulate<'py>(
    py: Python<'py>,
    network: &Network,
    policies: Vec<PyRef<Policy>>,
    settings: RunSettings,
    runner: Runner,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let runs = settings.runs();
    let style = Style {
        battery: if settings.continuous { Battery::Continuous } else { Battery::Levels },
        is_periodic: settings.periodic,
        starts_empty: settings.starts_empty,
        starts_backlogged: settings.starts_backlogged,
    };
    let policies: Vec<_> = policies.iter().map(|policy| &policy.0).collect();
    let work = |job: &_| sim::simulate(&Setup::new(&network.0, style), &policies, &runs, job);
    let calls_python = policies.iter().all(|policy| policy.is_callback());
    let records = if calls_python { runner.run_here(work) } else { runner.run(work) }?;
    records.into_iter().map(|records| to_arrays(py, &records)).collect()
}

#[pyfunction]
pub fn foresight(
    network: &Network,
    settings: RunSettings,
    runner: Runner,
) -> PyResult<Vec<(u64, Vec<u64>)>> {
    runner.run(|job| sim::foresight(&Setup::new(&network.0, Style::PLAIN), &settings.runs(), job))
}

fn to_arrays<'py>(py: Python<'py>, records: &[Record]) -> PyResult<Bound<'py, PyDict>> {
    let arrays = PyDict::new(py);
    add_columns(&arrays, "", NODE_COUNTS, records, |record| &record.counts)?;
    add_columns(&arrays, "", NODE_COLUMNS, records, |record| &record.columns)?;
    add_columns(&arrays, "batch_", BATCH_COLUMNS, records, |record| &record.batches)?;
    add_columns(&arrays, "trace_", NodeState::PARTS, &records[..1], |record| &record.trace)?;
    let collisions: Vec<_> = records.iter().map(|record| record.collisions as i64).collect();
    arrays.set_item("collisions", collisions.into_pyarray(py))?;
    Ok(arrays)
}

/// One array for each name, with a row for each replication.
fn add_columns<T: numpy::Element + Copy, const W: usize>(
    arrays: &Bound<PyDict>,
    prefix: &str,
    names: [&str; W],
    records: &[Record],
    rows: impl Fn(&Record) -> &Vec<[T; W]>,
) -> PyResult<()> {
    for (column, name) in names.iter().enumerate() {
        let values = records.iter().flat_map(&rows).map(|row| row[column]);
        add_column(arrays, &format!("{prefix}{name}"), records.len(), values)?;
    }
    Ok(())
}

/// One array with so many rows.
pub fn add_column<T: numpy::Element>(
    arrays: &Bound<PyDict>,
    name: &str,
    rows: usize,
    values: impl Iterator<Item = T>,
) -> PyResult<()> {
    let values: Vec<T> = values.collect();
    let shape = [rows, values.len() / rows];
    arrays.set_item(name, values.into_pyarray(arrays.py()).reshape(shape)?)
}
