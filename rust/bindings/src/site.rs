use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rwsn_core::site::{self, Draws, Point, Wall};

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
    Ok(py.detach(|| site::budget_losses(&network.0, stations, &draws)).into_pyarray(py))
}
