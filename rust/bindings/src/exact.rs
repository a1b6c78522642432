use std::sync::Arc;
use std::time::Duration;

use pyo3::prelude::*;
use rwsn_core::mdp::{
    self, ArmChoices, ArmSpace, ArmSweep, Bellman, Choices, Settings, Space, Sweep, Vectors,
};
use rwsn_core::model::{Grouping, Solved};
use rwsn_core::sim::{self, arms};

use crate::arms::{ArmGreedy, ArmPolicy, Arms};
use crate::bytes::{read_in, write_out};
use crate::job::{InputError, Runner, to_python};
use crate::network::Network;
use crate::policy::Policy;
use crate::values::{Greedy, Layout};

/// The states, and the policy to evaluate if there is one.
#[derive(FromPyObject)]
enum Problem<'py> {
    Nodes(PyRef<'py, Layout>, PyRef<'py, Network>, Option<PyRef<'py, Policy>>),
    Arms(PyRef<'py, Arms>, Option<PyRef<'py, ArmPolicy>>),
}

/// What turns the solved values into a policy.
enum States {
    Nodes(Grouping, Arc<Space>),
    Arms(Arc<ArmSpace>, f64),
}

#[derive(IntoPyObject)]
enum Finished {
    Nodes(Greedy),
    Arms(ArmGreedy),
}

fn has_memory() -> PyErr {
    InputError::new_err("the policy has memory")
}

fn node_choices(
    policy: &Policy,
    network: &Network,
    grouping: &Grouping,
    space: &Space,
    runner: &Runner,
) -> PyResult<Choices> {
    match (&policy.0, &network.0) {
        (sim::Policy::Priority(tables), network) => runner.run(|job| {
            Choices::tabulate(space, || grouping.by_number(tables.highest(network)), job)
        }),
        (sim::Policy::Solved(solved), _) => {
            runner.run(|job| Choices::tabulate(space, || grouping.by_number(solved.chooser()), job))
        }
        (sim::Policy::Callback(callback), _) => {
            runner.run_here(|job| Choices::tabulate_here(space, grouping.by_number(callback), job))
        }
        _ => Err(has_memory()),
    }
}

fn arm_choices(
    policy: &ArmPolicy,
    arms: &Arms,
    space: &ArmSpace,
    runner: &Runner,
) -> PyResult<ArmChoices> {
    match (&policy.0, arms.0.station) {
        (arms::ArmPolicy::Priority(tables), station) => {
            runner.run(|job| ArmChoices::tabulate(space, tables.chooser(station), job))
        }
        (arms::ArmPolicy::Solved(greedy), _) => {
            runner.run(|job| ArmChoices::tabulate(space, greedy.chooser(), job))
        }
        (arms::ArmPolicy::Callback(callback), _) => {
            runner.run_here(|job| ArmChoices::tabulate(space, callback, job))
        }
        (arms::ArmPolicy::RoundRobin, _) => Err(has_memory()),
    }
}

/// Empty once it has handed its values to a policy.
#[pyclass(module = "rwsn._core")]
pub struct Iteration(Option<mdp::Iteration>, States);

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
        problem: Problem,
        discount: f64,
        settings: (f64, u64, usize, bool),
        portable: bool,
        runner: Runner,
    ) -> PyResult<Self> {
        let (tolerance, max_iterations, depth, has_coarse_room) = settings;
        let settings = Settings { tolerance, max_iterations, depth, has_coarse_room };
        let vectors = if portable { Vectors::portable() } else { Vectors::widest() };
        let (sweep, states): (Box<dyn Bellman>, _) = match &problem {
            Problem::Nodes(layout, network, policy) => {
                let grouping = layout.0.clone();
                let space = Arc::new(py.detach(|| grouping.space()).map_err(to_python)?);
                let choices = policy
                    .as_ref()
                    .map(|policy| node_choices(policy, network, &grouping, &space, &runner))
                    .transpose()?;
                (
                    Box::new(
                        runner
                            .run(|_| Ok(Sweep::new(space.clone(), discount, choices, vectors)))?,
                    ),
                    States::Nodes(grouping, space),
                )
            }
            Problem::Arms(arms, policy) => {
                let space = arms.space()?;
                let choices = policy
                    .as_ref()
                    .map(|policy| arm_choices(policy, arms, &space, &runner))
                    .transpose()?;
                (
                    Box::new(
                        py.detach(|| ArmSweep::new(space.clone(), discount, choices, vectors)),
                    ),
                    States::Arms(space, discount),
                )
            }
        };
        Ok(Iteration(Some(runner.run(|_| mdp::Iteration::new(sweep, settings))?), states))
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

    fn finish(&mut self, runner: Runner) -> PyResult<Finished> {
        let values = self.0.take().expect("finished once").into_values();
        Ok(match &self.1 {
            States::Nodes(grouping, space) => {
                let greedy = mdp::Greedy { space: space.clone(), values };
                Finished::Nodes(Greedy(Arc::new(Solved { grouping: grouping.clone(), greedy })))
            }
            States::Arms(space, discount) => {
                let greedy =
                    runner.run(|job| mdp::ArmGreedy::new(space.clone(), values, *discount, job))?;
                Finished::Arms(ArmGreedy(Arc::new(greedy)))
            }
        })
    }
}
