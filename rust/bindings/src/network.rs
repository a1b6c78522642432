use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rwsn_core::kernel::{Kernel, Sparse, Station};
use rwsn_core::model::{self, Budget, ChannelState, Demand, Mode, Node, Shape, Silence};

/// Rows, columns and values.
type Entries = (Vec<usize>, Vec<usize>, Vec<f64>);

/// A record's fields by name. One that either side has forgotten is an error.
struct Fields<'py>(Bound<'py, PyDict>);

impl<'py> Fields<'py> {
    fn read<T>(dict: Bound<'py, PyDict>, make: impl Fn(&Self) -> PyResult<T>) -> PyResult<T> {
        let fields = Fields(dict.copy()?);
        let record = make(&fields)?;
        if !fields.0.is_empty() {
            return Err(PyTypeError::new_err(format!("the core has no field {}", fields.0.keys())));
        }
        Ok(record)
    }

    fn take<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        let value = self.0.as_any().get_item(name)?;
        self.0.del_item(name)?;
        value.extract().map_err(Into::into)
    }

    fn take_list<T>(&self, name: &str, make: fn(&Self) -> PyResult<T>) -> PyResult<Vec<T>> {
        let dicts: Vec<Bound<PyDict>> = self.take(name)?;
        dicts.into_iter().map(|dict| Fields::read(dict, make)).collect()
    }
}

fn channel_state(fields: &Fields) -> PyResult<ChannelState> {
    Ok(ChannelState {
        probability: fields.take("probability")?,
        tx_cost: fields.take("tx_cost")?,
        harvest: fields.take("harvest")?,
        charge: fields.take("charge")?,
    })
}

fn mode(fields: &Fields) -> PyResult<Mode> {
    Ok(Mode {
        share: fields.take("share")?,
        next: fields.take("next")?,
        arrival: fields.take("arrival")?,
        success: fields.take("success")?,
        channel: fields.take_list("channel", channel_state)?,
        drain: fields.take("drain")?,
        ambient: fields.take("ambient")?,
    })
}

fn node(fields: &Fields) -> PyResult<Node> {
    let modes = fields.take_list("modes", mode)?;
    let max_age: Option<u32> = fields.take("max_age")?;
    Ok(Node {
        shape: Shape {
            battery_levels: fields.take("battery_levels")?,
            most_backlog: max_age.unwrap_or(fields.take("queue_size")?),
            modes: modes.len() as u32,
            has_age: max_age.is_some(),
        },
        modes,
        sense_when_empty: fields.take("sense_when_empty")?,
        weight: fields.take("weight")?,
        initial_battery: fields.take("initial_battery")?,
    })
}

#[derive(IntoPyObject)]
struct NamedBudget {
    slots: f64,
    is_charged: bool,
    least_cost: f64,
    top: f64,
    rises: bool,
    use_per_slot: f64,
    safe_level: Option<u32>,
    silence: Option<String>,
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct Network(pub Arc<model::Network>);

#[pymethods]
impl Network {
    #[new]
    fn new(
        kinds: Vec<Bound<PyDict>>,
        kind_of: Vec<usize>,
        beams: usize,
        may_idle: bool,
    ) -> PyResult<Self> {
        let kinds = kinds.into_iter().map(|dict| Fields::read(dict, node));
        let kinds = kinds.collect::<PyResult<_>>()?;
        Ok(Network(Arc::new(model::Network {
            kinds,
            kind_of,
            station: Station { beams, may_idle },
        })))
    }

    fn kernel(&self, node: usize) -> (Entries, Entries, Vec<f64>) {
        let (shape, Kernel { serve, wait, cost, .. }) =
            (self.0.node(node).shape, self.0.node(node).kernel());
        let place = |number| shape.place(shape.state(number));
        let listed = |matrix: &Sparse| {
            matrix
                .entries()
                .map(|(row, entry)| (place(row), place(entry.to), entry.weight))
                .collect()
        };
        (listed(&serve), listed(&wait), shape.reorder(&cost))
    }

    fn budgets(&self) -> Vec<NamedBudget> {
        let named = |node: &Node| {
            let budget = Budget::new(node);
            NamedBudget {
                slots: Demand::of(node, &budget).iter().map(|demand| demand.slots).sum(),
                is_charged: budget.energy.per_service > 0.0,
                least_cost: budget.least_cost,
                top: budget.top,
                rises: budget.rises,
                use_per_slot: model::use_per_slot(node),
                safe_level: model::Rules::safe_level(node),
                silence: Silence::of(node).map(|reason| format!("{reason:?}")),
            }
        };
        self.0.kinds.iter().map(named).collect()
    }

    fn budget_loss(&self) -> f64 {
        let of = |node| Demand::of(node, &Budget::new(node));
        let by_kind: Vec<_> = self.0.kinds.iter().map(of).collect();
        let demands: Vec<_> = self.0.kind_of.iter().flat_map(|&kind| by_kind[kind]).collect();
        model::least_lost(&demands) / self.0.cost_scale().max(f64::MIN_POSITIVE)
    }

    fn budget_loss_in_turn(&self) -> f64 {
        let lost = |node: &Node| Demand::lost_in_turn(&mut node.clone(), self.0.size() as f64);
        self.0.nodes().map(lost).sum::<f64>() / self.0.cost_scale().max(f64::MIN_POSITIVE)
    }

    fn objective_range(&self) -> (f64, f64) {
        self.0.objective_range()
    }

    fn pooled_loss(&self, py: Python) -> f64 {
        let queues = self.0.nodes().filter_map(Node::queue).filter(|_| self.0.station.beams == 1);
        py.detach(|| rwsn_core::plan::pooled_loss(queues))
    }
}
