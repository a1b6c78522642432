use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rwsn_core::model::Battery;
use rwsn_core::sim::{Episode, Scenario, Snapshot};

use crate::network::Network;

type Floats<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(module = "rwsn._core")]
pub struct Episodes {
    scenario: Scenario,
    episodes: Vec<Episode>,
}

#[pymethods]
impl Episodes {
    #[new]
    fn new(network: &Network, count: usize) -> Self {
        let scenario = Scenario::new(&network.0, Battery::Levels);
        Episodes { episodes: (0..count).map(|_| Episode::new(&scenario, 0, 0)).collect(), scenario }
    }

    fn reset(&mut self, episode: usize, seed: u64) {
        self.episodes[episode] = Episode::new(&self.scenario, seed, 0);
    }

    fn step<'py>(
        &mut self,
        py: Python<'py>,
        actions: PyReadonlyArray1<i64>,
    ) -> (Floats<'py>, Floats<'py>) {
        let actions = actions.as_array().to_vec();
        let step = |(episode, action): (&mut Episode, i64)| match usize::try_from(action) {
            Ok(node) => episode.step(&self.scenario, node),
            Err(_) => (0.0, 0.0),
        };
        let (lost, generated): (Vec<f64>, Vec<f64>) =
            py.detach(|| self.episodes.iter_mut().zip(actions).map(step).unzip());
        (lost.into_pyarray(py), generated.into_pyarray(py))
    }

    fn observe<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        let row = |episode: &'_ Episode| {
            let (batteries, queues) = (
                episode.states().map(|state| state.battery),
                episode.states().map(|state| state.queue),
            );
            batteries.chain(queues).map(i64::from).collect::<Vec<_>>()
        };
        PyArray1::from_iter(py, self.episodes.iter().flat_map(row))
    }

    fn snapshot(&self) -> Vec<Snapshot> {
        self.episodes.iter().map(Episode::snapshot).collect()
    }

    fn restore(&mut self, snapshots: Vec<Snapshot>) {
        self.episodes = snapshots
            .into_iter()
            .map(|snapshot| Episode::restore(&self.scenario, snapshot))
            .collect();
    }
}
