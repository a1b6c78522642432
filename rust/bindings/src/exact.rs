use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use rwsn_core::mdp::{self, Buffer, Choices, Settings, Step, Sweep, Vectors};
use rwsn_core::model::HighestPriority;
use rwsn_core::{Job, sim};

use crate::bytes::{read_in, write_out};
use crate::job::{InputError, Runner, new_pool, to_python};
use crate::policy::Policy;
use crate::values::{Greedy, Layout};

fn vectors(portable: bool) -> Vectors {
    if portable { Vectors::portable() } else { Vectors::widest() }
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
            (outcome.converged, outcome.is_at_floor, outcome.error_bound, outcome.objective)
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

#[pyclass(module = "rwsn._core")]
pub struct Sweeper {
    sweep: Sweep,
    arrays: [Buffer<f64>; 2],
    rough_arrays: [Buffer<f32>; 2],
    pool: rayon::ThreadPool,
}

fn two_arrays<T: mdp::Real>(states: usize) -> PyResult<[Buffer<T>; 2]> {
    let array = || Buffer::zeroed(states).map_err(to_python);
    Ok([array()?, array()?])
}

#[pymethods]
impl Sweeper {
    #[new]
    fn new(layout: &Layout, discount: f64, threads: usize) -> PyResult<Self> {
        let space = layout.space().map_err(to_python)?;
        let (arrays, rough_arrays) = (two_arrays(space.size())?, two_arrays(space.size())?);
        Ok(Sweeper {
            sweep: Sweep::new(space, discount, None, Vectors::widest()),
            arrays,
            rough_arrays,
            pool: new_pool(threads)?,
        })
    }

    fn sweep(&mut self, py: Python) -> PyResult<(f64, f64)> {
        let Sweeper { sweep, arrays: [values, swept], pool, .. } = self;
        let step = Step { size: 1.0, shift: 0.0 };
        let range =
            py.detach(|| pool.install(|| sweep.apply(values, swept, step, None, &Job::default())));
        std::mem::swap(values, swept);
        range.map(|range| (range.low, range.high)).map_err(to_python)
    }

    /// In single precision, on arrays of its own.
    fn sweep_roughly(&mut self, py: Python) -> PyResult<(f64, f64)> {
        let Sweeper { sweep, rough_arrays: [values, swept], pool, .. } = self;
        let step = Step { size: 1.0, shift: 0.0 };
        let range = py
            .detach(|| pool.install(|| sweep.apply_roughly(values, swept, step, &Job::default())));
        std::mem::swap(values, swept);
        range.map(|range| (range.low, range.high)).map_err(to_python)
    }
}
