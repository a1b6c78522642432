use std::sync::Arc;

use pyo3::prelude::*;
use rwsn_core::model::{self, Balance, Budget, ChannelState, Kernel, Node, Rules, Sparse};

/// The fields of `rwsn.Node`, with `arrival` and `channel` in their general forms.
type NodeFields = (Vec<f64>, f64, u32, u32, Vec<(f64, f64, f64, f64)>, f64, bool, f64, u32);
/// Rows, columns and values.
type Entries = (Vec<usize>, Vec<usize>, Vec<f64>);

#[derive(IntoPyObject)]
struct NamedBudget {
    energy: (f64, f64, f64),
    awake: Option<(f64, f64, f64)>,
    least_cost: f64,
    top: f64,
    recovers: bool,
}

#[pyclass(frozen, module = "rwsn._core")]
pub struct Network(pub Arc<model::Network>);

#[pymethods]
impl Network {
    #[new]
    fn new(kinds: Vec<NodeFields>, kind_of: Vec<usize>) -> Self {
        let node = |fields: NodeFields| {
            let (
                arrival,
                success,
                queue_size,
                battery_levels,
                channel,
                drain,
                sense_when_empty,
                weight,
                initial_battery,
            ) = fields;
            let state = |(probability, tx_cost, harvest, charge)| ChannelState {
                probability,
                tx_cost,
                harvest,
                charge,
            };
            let channel = channel.into_iter().map(state).collect();
            Node {
                arrival,
                success,
                queue_size,
                battery_levels,
                channel,
                drain,
                sense_when_empty,
                weight,
                initial_battery,
            }
        };
        Network(Arc::new(model::Network { kinds: kinds.into_iter().map(node).collect(), kind_of }))
    }

    fn kernel(&self, node: usize) -> (Entries, Entries, Vec<f64>) {
        let entries = |matrix: &Sparse| {
            let taps = |row| matrix.row(row).iter().map(move |tap| (row, tap.to, tap.weight));
            (0..matrix.rows()).flat_map(taps).collect()
        };
        let kernel = Kernel::new(self.0.node(node));
        (entries(&kernel.serve), entries(&kernel.wait), kernel.loss)
    }

    fn battery_matters(&self) -> Vec<bool> {
        self.0.kinds.iter().map(|node| Rules::safe_level(node).is_none()).collect()
    }

    fn budgets(&self) -> Vec<NamedBudget> {
        let parts = |balance: Balance| (balance.per_slot, balance.per_service, balance.per_send);
        let named = |Budget { energy, awake, least_cost, top, recovers }| NamedBudget {
            energy: parts(energy),
            awake: awake.map(parts),
            least_cost,
            top,
            recovers,
        };
        self.0.kinds.iter().map(Budget::new).map(named).collect()
    }

    fn pooled_loss(&self, py: Python) -> f64 {
        py.detach(|| rwsn_core::plan::pooled_loss(&self.0))
    }
}
