"""Fits a site's path loss and scatter to its survey, by least squares in dB."""

import warnings

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError, ResultWarning
from .._base.text import counted, some
from .._store import files
from . import _propagation
from ._harvester import dbm
from ._readings import Readings
from ._scenario import MOST_EXPONENT, MOST_SHADOWING_DB
from ._site import Deployment, as_deployment, model_of
from ._site_model import SiteModel

_LEAST_ROWS = 5
# An exponent is fitted only to so many rows, at distances that span this ratio.
_LEAST_ROWS_FOR_EXPONENT = 20
_LEAST_SPAN = 3
_OUTLIER_DEVIATIONS = 3


def calibrate(site: Deployment | files.PathLike) -> Deployment:
    """The site with `path_loss_exponent`, `extra_loss_db` and `shadowing_db` fitted to its survey.

    Walls and antennas are taken as modelled. With under 20 readings, or with distances all within
    a factor of 3, the exponent is kept. The result's `calibration` says what was found.

    Args:
        site: A `Deployment` with a `[survey]`, or the path of such a scenario.
    """
    site = as_deployment(site)
    model = model_of(site)
    readings = model.readings
    if readings is None:
        raise InputError("the scenario has no [survey] to calibrate from")
    rows = len(readings.labels)
    if rows < _LEAST_ROWS:
        raise InputError(
            f"the survey has {counted(rows, 'reading')}, and calibrating needs {_LEAST_ROWS}"
        )
    distances_m = _propagation.distances_m(readings.points_m - model.places[readings.station])
    distances_db = 10 * np.log10(distances_m)
    channel = model.scenario.channel
    # What the exponent and the extra loss must explain.
    losses_db = shortfalls_db(model, readings) + channel.extra_loss_db
    losses_db += channel.path_loss_exponent * distances_db

    exponent, why_kept = channel.path_loss_exponent, _why_no_exponent(distances_m)
    if not why_kept:
        slope = float(np.polyfit(distances_db, losses_db, 1)[0])
        if 0 <= slope <= MOST_EXPONENT:
            exponent = slope
        else:
            why_kept = f"the readings give {slope:.2f}, which no building has"
    extra_db = float(np.mean(losses_db - exponent * distances_db))
    residuals_db = exponent * distances_db + extra_db - losses_db
    scatter_db = float(np.sqrt(np.sum(residuals_db**2) / (rows - (1 if why_kept else 2))))
    if scatter_db > MOST_SHADOWING_DB:
        raise InputError(
            f"the survey scatters by {scatter_db:.0f} dB about the model; check its units, "
            "stations and positions"
        )
    fitted = {"path_loss_exponent": exponent, "extra_loss_db": extra_db, "shadowing_db": scatter_db}
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        calibrated = site.replace(channel={key: round(value, 5) for key, value in fitted.items()})
    kept = f" (kept, since {why_kept})" if why_kept else ""
    calibrated.calibration = (
        f"Fitted to {rows:,} readings: a path loss exponent of {exponent:.2f}{kept}, an extra loss "
        f"of {extra_db:.1f} dB, and a scatter of {scatter_db:.1f} dB."
        f"{_outliers(readings, residuals_db, scatter_db)}"
    )
    return calibrated


def shortfalls_db(site: SiteModel, readings: Readings) -> Floats:
    """How much weaker each reading is than the model has it."""
    modelled_w = np.zeros(len(readings.labels))
    for index, station in enumerate(site.scenario.station):
        rows = readings.station == index
        [gains] = _propagation.gains(
            site.scenario, site.walls, station, site.places[[index]], readings.points_m[rows]
        )
        modelled_w[rows] = station.fed_w * gains
    return np.asarray(dbm(modelled_w) - readings.received_dbm)


def _why_no_exponent(distances_m: Floats) -> str | None:
    if len(distances_m) < _LEAST_ROWS_FOR_EXPONENT:
        return f"there are under {_LEAST_ROWS_FOR_EXPONENT}"
    if distances_m.max() <= _LEAST_SPAN * distances_m.min():
        return f"all distances are within a factor of {_LEAST_SPAN}"
    return None


def _outliers(readings: Readings, residuals_db: Floats, scatter_db: float) -> str:
    is_far = np.abs(residuals_db) > _OUTLIER_DEVIATIONS * max(scatter_db, 0.01)
    rows = sorted(np.flatnonzero(is_far), key=lambda row: -abs(residuals_db[row]))
    named = [f"{readings.labels[row]} ({residuals_db[row]:+.1f} dB)" for row in rows]
    return f" Beyond {_OUTLIER_DEVIATIONS} deviations: {some(named, 10)}." if named else ""
