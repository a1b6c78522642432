use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rwsn_core::mdp::{
    self, Buffer, Choices, Distinctions, Grouping, HighestPriority, Settings, Space, Step, Sweep,
    Vectors,
};
use rwsn_core::model::{self, NodeState};
use rwsn_core::{Job, sim};

use crate::job::{InputError, Runner, new_pool, to_python};
use crate::network::Network;
use crate::policy::Policy;

/// Large arrays cross in pieces of this many bytes, so that they are never held twice.
const PIECE: usize = 1 << 22;

fn write_out(bytes: &[u8], write: &Bound<PyAny>) -> PyResult<()> {
    bytes
        .chunks(PIECE)
        .try_for_each(|piece| write.call1((PyBytes::new(write.py(), piece),)).map(drop))
}

fn read_in(bytes: &mut [u8], read: &Bound<PyAny>) -> PyResult<()> {
    for piece in bytes.chunks_mut(PIECE) {
        let got = read.call1((piece.len(),))?;
        let got = got.cast::<PyBytes>()?.as_bytes();
        if got.len() != piece.len() {
            return Err(InputError::new_err("the stored values are too few for this network"));
        }
        piece.copy_from_slice(got);
    }
    Ok(())
}

fn vectors(portable: bool) -> Vectors {
    if portable { Vectors::portable() } else { Vectors::widest() }
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct Layout {
    network: Arc<model::Network>,
    grouping: Grouping,
}

impl Layout {
    fn space(&self) -> rwsn_core::Result<Arc<Space>> {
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
            .map(|group| (group.node.states(), group.members.clone()))
            .collect()
    }

    fn dropped_from(&self) -> Vec<Option<u32>> {
        self.grouping.dropped_from.clone()
    }

    fn states_log10(&self) -> f64 {
        self.grouping.states_log10()
    }
}

/// Empty once it has handed its values to a [`Greedy`].
#[pyclass(module = "rwsn._core")]
pub struct Iteration(Option<mdp::Iteration>);

impl Iteration {
    fn inner(&mut self) -> &mut mdp::Iteration {
        self.0.as_mut().expect("not used after finish")
    }
}

#[pymethods]
impl Iteration {
    #[new]
    fn new(
        py: Python,
        layout: &Layout,
        discount: f64,
        policy: Option<&Policy>,
        settings: (f64, u64, usize),
        portable: bool,
        runner: Runner,
    ) -> PyResult<Self> {
        let (tolerance, max_iterations, depth) = settings;
        let space = py.detach(|| layout.space()).map_err(to_python)?;
        let choices = policy.map(|policy| match &policy.0 {
            sim::Policy::Priority(tables) => runner.run(|job| {
                Choices::tabulate(&space, || HighestPriority(&space.network, tables), job)
            }),
            sim::Policy::Solved(greedy) => {
                runner.run(|job| Choices::tabulate(&space, || greedy.lookup(), job))
            }
            sim::Policy::Callback(callback) => {
                runner.run_here(|job| Choices::tabulate_here(&space, callback.clone(), job))
            }
            _ => Err(InputError::new_err("the policy has memory")),
        });
        let choices = choices.transpose()?;
        let settings = Settings { tolerance, max_iterations, depth };
        let start = || {
            mdp::Iteration::new(Sweep::new(space, discount, choices, vectors(portable)), settings)
        };
        py.detach(start).map(|iteration| Iteration(Some(iteration))).map_err(to_python)
    }

    fn solve_directly(&mut self, most_entries: usize, runner: Runner) -> PyResult<Option<f64>> {
        runner.run(|job| self.inner().solve_directly(most_entries, job))
    }

    fn run(&mut self, seconds: f64, runner: Runner) -> PyResult<Option<(bool, bool, f64, f64)>> {
        let limit = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        let outcome = runner.run(|job| self.inner().run(limit, job))?;
        Ok(outcome.map(|outcome| {
            (outcome.converged, outcome.is_at_floor, outcome.error_bound, outcome.loss_rate)
        }))
    }

    fn error_bounds(&mut self) -> Vec<f64> {
        self.inner().error_bounds.clone()
    }

    fn follow_on(&mut self, error_bounds: Vec<f64>) {
        self.inner().follow_on(error_bounds);
    }

    fn write(&mut self, write: Bound<PyAny>) -> PyResult<()> {
        self.inner().memory(false).into_iter().try_for_each(|part| write_out(part, &write))
    }

    fn read(&mut self, values_only: bool, read: Bound<PyAny>) -> PyResult<()> {
        self.inner().memory(values_only).into_iter().try_for_each(|part| read_in(part, &read))
    }

    fn finish(&mut self) -> Greedy {
        Greedy(Arc::new(self.0.take().expect("finished once").into_policy()))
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

    fn lookup(&self, battery: Vec<u32>, queue: Vec<u32>) -> (f64, Vec<usize>) {
        let states: Vec<_> = battery
            .into_iter()
            .zip(queue)
            .map(|(battery, queue)| NodeState { battery, queue })
            .collect();
        let mut best = Vec::new();
        (self.0.lookup().value(&states, &mut best), best)
    }
}

#[pyclass(module = "rwsn._core")]
pub struct Sweeper {
    sweep: Sweep,
    arrays: [Buffer<f64>; 2],
    pool: rayon::ThreadPool,
}

#[pymethods]
impl Sweeper {
    #[new]
    fn new(layout: &Layout, discount: f64, threads: usize) -> PyResult<Self> {
        let space = layout.space().map_err(to_python)?;
        let array = || Buffer::zeroed(space.size()).map_err(to_python);
        let arrays = [array()?, array()?];
        Ok(Sweeper {
            sweep: Sweep::new(space, discount, None, Vectors::widest()),
            arrays,
            pool: new_pool(threads)?,
        })
    }

    fn sweep(&mut self, py: Python) -> PyResult<(f64, f64)> {
        let Sweeper { sweep, arrays: [values, swept], pool } = self;
        let step = Step { size: 1.0, shift: 0.0 };
        let range =
            py.detach(|| pool.install(|| sweep.apply(values, swept, step, None, &Job::default())));
        std::mem::swap(values, swept);
        range.map(|range| (range.low, range.high)).map_err(to_python)
    }
}
