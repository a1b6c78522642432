//! A network of arms, its policies, and its exact solution.

mod runs;

use std::sync::{Arc, OnceLock};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rwsn_core::Error;
use rwsn_core::kernel::{
    self, Action, Arm, ArmTables, Choice, Entry, Order, Scales, Sparse, Station,
};
use rwsn_core::mdp::{self, ArmSpace};
use rwsn_core::sim::arms::{self, ArmSetup};

use crate::bytes::{read_values, write_out};
use crate::job::{Runner, to_python};
pub use runs::{ArmEpisodes, simulate_arms};

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Integers<'py> = PyReadonlyArray1<'py, i64>;

fn numbers(array: &Integers) -> Vec<usize> {
    array.as_array().iter().map(|&number| number as usize).collect()
}

/// A matrix in compressed rows: where each row starts, the columns and the chances. Then the costs.
type ActionArrays<'py> = (Integers<'py>, Integers<'py>, Floats<'py>, Floats<'py>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ArmFields<'py> {
    start: usize,
    actions: Vec<ActionArrays<'py>>,
    has_broadcast: bool,
    /// Each state's place in an order, and its border.
    orders: Vec<(Integers<'py>, usize)>,
    scales: (f64, f64, f64),
}

fn action((starts, columns, chances, cost): &ActionArrays) -> PyResult<Action> {
    let (starts, columns, chances) = (numbers(starts), columns.as_slice()?, chances.as_slice()?);
    let moves = Sparse::from_rows(starts.len() - 1, |row, entries| {
        let entry = |at: usize| Entry { to: columns[at] as usize, weight: chances[at] };
        entries.extend((starts[row]..starts[row + 1]).map(entry));
    });
    Ok(Action { moves, cost: cost.as_array().to_vec() })
}

fn arm(fields: &ArmFields) -> PyResult<Arm> {
    let order =
        |(place, border): &(Integers, usize)| Order { place: numbers(place), border: *border };
    let (cost, price, slowest_rate) = fields.scales;
    Ok(Arm {
        start: fields.start,
        actions: fields.actions.iter().map(action).collect::<PyResult<_>>()?,
        has_broadcast: fields.has_broadcast,
        scales: Scales { cost, price, slowest_rate },
        orders: fields.orders.iter().map(order).collect(),
    })
}

/// The simulator's tables are made when they are first needed.
#[pyclass(frozen, module = "rwsn._core")]
pub struct Arms(pub Arc<kernel::Arms>, OnceLock<Arc<ArmSetup>>);

impl Arms {
    /// It must run within a job, whose threads it uses.
    fn setup(&self) -> Arc<ArmSetup> {
        // Not `get_or_init`: a thread that waits for its tasks may take one that calls this again.
        let setup =
            self.1.get().cloned().unwrap_or_else(|| Arc::new(ArmSetup::new(self.0.clone())));
        self.1.get_or_init(|| setup).clone()
    }

    pub fn space(&self) -> PyResult<Arc<ArmSpace>> {
        ArmSpace::new(self.0.clone()).map(Arc::new).map_err(to_python)
    }
}

#[pymethods]
impl Arms {
    #[new]
    fn new(
        kinds: Vec<ArmFields>,
        kind_of: Vec<usize>,
        beams: usize,
        may_idle: bool,
    ) -> PyResult<Self> {
        let kinds = kinds.iter().map(arm).collect::<PyResult<_>>()?;
        let arms = kernel::Arms { kinds, kind_of, station: Station { beams, may_idle } };
        Ok(Arms(Arc::new(arms), OnceLock::new()))
    }

    fn objective_range(&self) -> (f64, f64) {
        self.0.cost_range()
    }
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct ArmPolicy(pub arms::ArmPolicy);

#[pymethods]
impl ArmPolicy {
    #[staticmethod]
    fn priority(
        arms: &Arms,
        tables: (Floats, Integers, Floats),
        starts: Integers,
        broadcasts_unless_gain: bool,
    ) -> PyResult<Self> {
        let tables = ArmTables {
            priorities: tables.0.as_array().to_vec(),
            ways: numbers(&tables.1),
            broadcast_gains: tables.2.as_array().to_vec(),
            broadcasts_unless_gain,
            starts: numbers(&starts),
        };
        Ok(ArmPolicy(arms::ArmPolicy::Priority(tables.checked(&arms.0).map_err(to_python)?)))
    }

    #[staticmethod]
    fn round_robin() -> Self {
        ArmPolicy(arms::ArmPolicy::RoundRobin)
    }

    #[staticmethod]
    fn solved(greedy: &ArmGreedy) -> Self {
        ArmPolicy(arms::ArmPolicy::Solved(greedy.0.clone()))
    }

    #[staticmethod]
    fn callback(arms: &Arms, function: Py<PyAny>) -> Self {
        let arms = arms.0.clone();
        let call = move |states: &[usize], choice: &mut Choice| {
            let actions =
                Python::attach(|py| function.call1(py, (states,))?.extract::<Vec<usize>>(py));
            let actions = actions.map_err(|raised| Error::Callback(Box::new(raised)))?;
            arms.choose_actions(actions.into_iter(), choice);
            Ok(())
        };
        ArmPolicy(arms::ArmPolicy::Callback(Box::new(call)))
    }
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct ArmGreedy(pub Arc<mdp::ArmGreedy>);

#[pymethods]
impl ArmGreedy {
    #[new]
    fn new(arms: &Arms, discount: f64, read: Bound<PyAny>, runner: Runner) -> PyResult<Self> {
        let space = arms.space()?;
        let values = read_values(space.size(), &read)?;
        runner
            .run(|job| mdp::ArmGreedy::new(space, values, discount, job))
            .map(Arc::new)
            .map(ArmGreedy)
    }

    fn write(&self, write: Bound<PyAny>) -> PyResult<()> {
        write_out(self.0.values.bytes(), &write)
    }

    fn lookup(&self, states: Vec<usize>) -> (f64, Vec<usize>) {
        (self.0.value(&states), self.0.actions(&states).collect())
    }
}

pub fn as_integers<'py>(
    py: Python<'py>,
    numbers: impl Iterator<Item = usize>,
) -> Bound<'py, PyArray1<i64>> {
    PyArray1::from_iter(py, numbers.map(|number| number as i64))
}
