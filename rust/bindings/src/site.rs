use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rwsn_core::site::{self, Course, Draws, LitNode, Point, Wall};

use crate::network::Network;

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Answer<'py> = PyResult<Bound<'py, PyArray1<f64>>>;

#[pyclass(frozen, module = "rwsn._core")]
pub struct Walls(Vec<(Wall, f64)>);

#[pymethods]
impl Walls {
    #[new]
    fn new(walls: Vec<(Vec<Point>, f64)>) -> Self {
        Walls(walls.into_iter().map(|(corners, loss)| (Wall { corners }, loss)).collect())
    }

    fn losses<'py>(&self, py: Python<'py>, source: Point, points: Floats) -> Answer<'py> {
        self.at_each(py, points, |point| {
            self.0.iter().map(|(wall, loss)| loss * f64::from(wall.crossings(source, point))).sum()
        })
    }

    fn distances<'py>(&self, py: Python<'py>, points: Floats) -> Answer<'py> {
        self.at_each(py, points, |point| {
            self.0.iter().map(|(wall, _)| wall.distance(point)).fold(f64::INFINITY, f64::min)
        })
    }
}

impl Walls {
    fn at_each<'py>(
        &self,
        py: Python<'py>,
        points: Floats,
        value: impl Fn(Point) -> f64 + Sync,
    ) -> Answer<'py> {
        let (points, _) = points.as_slice()?.as_chunks();
        let values: Vec<f64> = py.detach(|| points.iter().copied().map(&value).collect());
        Ok(values.into_pyarray(py))
    }
}

#[pyfunction]
pub fn budget_losses<'py>(
    py: Python<'py>,
    network: &Network,
    stations: usize,
    in_turn: bool,
    station_of: PyReadonlyArray1<i64>,
    energies: (Floats, Floats, Floats, Floats),
) -> Answer<'py> {
    let (ambient, tx_cost, harvest, charge) = &energies;
    let draws = Draws {
        station_of: station_of.as_slice()?,
        ambient: ambient.as_slice()?,
        tx_cost: tx_cost.as_slice()?,
        harvest: harvest.as_slice()?,
        charge: charge.as_slice()?,
    };
    Ok(py.detach(|| site::budget_losses(&network.0, stations, in_turn, &draws)).into_pyarray(py))
}

type LitFields = (f64, f64, f64, f64);

fn lit_node((ambient, steady, packets, capacity): LitFields) -> LitNode {
    LitNode { ambient, steady, packets, capacity }
}

#[pyfunction]
pub fn light_balances(
    py: Python,
    levels: Floats,
    durations: Floats,
    nodes: Vec<LitFields>,
) -> PyResult<Vec<(f64, f64)>> {
    let course = Course { levels: levels.as_slice()?, durations: durations.as_slice()? };
    let nodes: Vec<_> = nodes.into_iter().map(lit_node).collect();
    let balances = py.detach(|| course.balances(&nodes));
    Ok(balances.iter().map(|balance| (balance.loss_rate, balance.capacity_needed)).collect())
}

#[pyfunction]
pub fn light_stores<'py>(
    py: Python<'py>,
    levels: Floats,
    durations: Floats,
    node: LitFields,
) -> Answer<'py> {
    let course = Course { levels: levels.as_slice()?, durations: durations.as_slice()? };
    Ok(py.detach(|| course.stores(lit_node(node))).into_pyarray(py))
}
