use std::collections::BTreeSet;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rwsn_core::model::NodeState;
use rwsn_core::sim::{Episode, Setup, Snapshot, Style};

use crate::network::Network;

type Floats<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(module = "rwsn._core")]
pub struct Episodes {
    setup: Setup,
    episodes: Vec<Episode>,
}

#[pymethods]
impl Episodes {
    #[new]
    fn new(network: &Network, count: usize) -> Self {
        let setup = Setup::new(&network.0, Style::PLAIN);
        Episodes { episodes: (0..count).map(|_| Episode::new(&setup, 0, 0)).collect(), setup }
    }

    fn reset(&mut self, episode: usize, seed: u64) {
        self.episodes[episode] = Episode::new(&self.setup, seed, 0);
    }

    fn step<'py>(
        &mut self,
        py: Python<'py>,
        actions: PyReadonlyArray1<i64>,
    ) -> (Floats<'py>, Floats<'py>) {
        let (actions, nodes) = (actions.as_array().to_vec(), self.setup.network.size() as i64);
        let step = |(episode, beams): (&mut Episode, &[i64])| {
            if beams[0] < 0 {
                return (0.0, 0.0);
            }
            let served: BTreeSet<_> = beams.iter().filter(|&&node| node < nodes).collect();
            episode
                .step(&self.setup, &served.iter().map(|&&node| node as usize).collect::<Vec<_>>())
        };
        let beams = actions.chunks(self.setup.network.station.beams);
        let (cost, generated): (Vec<f64>, Vec<f64>) =
            py.detach(|| self.episodes.iter_mut().zip(beams).map(step).unzip());
        (cost.into_pyarray(py), generated.into_pyarray(py))
    }

    fn observe<'py>(&mut self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        let states = self.episodes.iter_mut().flat_map(|episode| episode.states(&self.setup));
        PyArray1::from_iter(py, states.flat_map(NodeState::parts).map(i64::from))
    }

    fn snapshot(&mut self) -> Vec<Snapshot> {
        self.episodes.iter_mut().map(|episode| episode.snapshot(&self.setup)).collect()
    }

    fn restore(&mut self, snapshots: Vec<Snapshot>) {
        self.episodes =
            snapshots.into_iter().map(|snapshot| Episode::restore(&self.setup, snapshot)).collect();
    }
}
