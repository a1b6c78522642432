//! Simulations and episodes of arms.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rwsn_core::sim::arms::{self, ArmEpisode, ArmRecord, ArmSetup, ArmSnapshot};

use super::{ArmPolicy, Arms, Integers, as_integers, numbers};
use crate::job::Runner;
use crate::simulate::{RunSettings, add_column};

#[pyfunction]
pub fn simulate_arms<'py>(
    py: Python<'py>,
    arms: &Arms,
    policies: Vec<PyRef<ArmPolicy>>,
    settings: RunSettings,
    runner: Runner,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (setup, runs) = (runner.run(|_| Ok(arms.setup()))?, settings.runs());
    let policies: Vec<_> = policies.iter().map(|policy| &policy.0).collect();
    let work = |job: &_| arms::simulate(&setup, &policies, &runs, job);
    let calls_python = policies.iter().all(|policy| matches!(policy, arms::ArmPolicy::Callback(_)));
    let records = if calls_python { runner.run_here(work) } else { runner.run(work) }?;
    records.iter().map(|records| to_arrays(py, records)).collect()
}

fn to_arrays<'py>(py: Python<'py>, records: &[ArmRecord]) -> PyResult<Bound<'py, PyDict>> {
    let (arrays, all, count) = (PyDict::new(py), records.iter(), records.len());
    for (nth, name) in ["cost", "cost_cost", "cost_base"].into_iter().enumerate() {
        add_column(
            &arrays,
            name,
            count,
            all.clone().flat_map(|record| &record.costs).map(|sums| sums[nth]),
        )?;
    }
    add_column(
        &arrays,
        "batch_weighted_cost",
        count,
        all.clone().flat_map(|record| &record.batches).copied(),
    )?;
    add_column(
        &arrays,
        "taken",
        count,
        all.flat_map(|record| &record.taken).map(|&slots| slots as i64),
    )?;
    add_column(&arrays, "trace_state", 1, records[0].trace.iter().map(|&state| state as i64))?;
    Ok(arrays)
}

#[pyclass(module = "rwsn._core")]
pub struct ArmEpisodes {
    setup: Arc<ArmSetup>,
    episodes: Vec<ArmEpisode>,
}

#[pymethods]
impl ArmEpisodes {
    #[new]
    fn new(arms: &Arms, count: usize, runner: Runner) -> PyResult<Self> {
        let setup = runner.run(|_| Ok(arms.setup()))?;
        Ok(ArmEpisodes {
            episodes: (0..count).map(|_| ArmEpisode::new(&setup, 0)).collect(),
            setup,
        })
    }

    fn reset(&mut self, episode: usize, seed: u64) {
        self.episodes[episode] = ArmEpisode::new(&self.setup, seed);
    }

    fn step<'py>(&mut self, py: Python<'py>, actions: Integers) -> Bound<'py, PyArray1<f64>> {
        let (actions, setup) = (numbers(&actions), &self.setup);
        let step = |(episode, actions): (&mut ArmEpisode, &[usize])| {
            let sits_out = actions[0] == usize::MAX;
            if sits_out { 0.0 } else { episode.step(setup, actions.iter().copied()) }
        };
        let episodes = self.episodes.iter_mut().zip(actions.chunks(setup.arms.size()));
        py.detach(|| episodes.map(step).collect::<Vec<_>>()).into_pyarray(py)
    }

    fn observe<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        as_integers(py, self.episodes.iter().flat_map(|episode| &episode.states).copied())
    }

    fn snapshot(&self) -> Vec<ArmSnapshot> {
        self.episodes.iter().map(ArmEpisode::snapshot).collect()
    }

    fn restore(&mut self, snapshots: Vec<ArmSnapshot>) {
        self.episodes = snapshots.into_iter().map(ArmEpisode::restore).collect();
    }
}
