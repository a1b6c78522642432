use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use rwsn_core::mdp::{self, Choices, Settings, Sweep, Vectors};
use rwsn_core::model::{Grouping, Solved};
use rwsn_core::sim;

use crate::bytes::{read_in, write_out};
use crate::job::{InputError, Runner, to_python};
use crate::network::Network;
use crate::policy::Policy;
use crate::values::{Greedy, Layout};

/// Empty once it has handed its values to a [`Greedy`].
#[pyclass(module = "rwsn._core")]
pub struct Iteration(Option<mdp::Iteration>, Grouping);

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
        policy: Option<(PyRef<Policy>, PyRef<Network>)>,
        settings: (f64, u64, usize),
        portable: bool,
        runner: Runner,
    ) -> PyResult<Self> {
        let (tolerance, max_iterations, depth) = settings;
        let grouping = &layout.0;
        let space = Arc::new(py.detach(|| grouping.space()).map_err(to_python)?);
        let choices = policy.as_ref().map(|(policy, network)| match (&policy.0, &network.0) {
            (sim::Policy::Priority(tables), network) => runner.run(|job| {
                Choices::tabulate(&space, || grouping.by_number(tables.highest(network)), job)
            }),
            (sim::Policy::Solved(solved), _) => runner
                .run(|job| Choices::tabulate(&space, || grouping.by_number(solved.chooser()), job)),
            (sim::Policy::Callback(callback), _) => runner
                .run_here(|job| Choices::tabulate_here(&space, grouping.by_number(callback), job)),
            _ => Err(InputError::new_err("the policy has memory")),
        });
        let choices = choices.transpose()?;
        let settings = Settings { tolerance, max_iterations, depth };
        let vectors = if portable { Vectors::portable() } else { Vectors::widest() };
        let start = || mdp::Iteration::new(Sweep::new(space, discount, choices, vectors), settings);
        py.detach(start)
            .map(|iteration| Iteration(Some(iteration), grouping.clone()))
            .map_err(to_python)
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
        let greedy = self.0.take().expect("finished once").into_policy();
        Greedy(Arc::new(Solved { grouping: self.1.clone(), greedy }))
    }
}
