"""What a course of light adds to a site's loss, beyond steady light of the same mean.

Where a node's harvest does not depend on being served, its store is run through the course.
If it does depend on that, the site is judged in the steady light that its stores can keep up, and
nothing is added.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, ratio
from .._base.text import three_digits
from ..deployment import _needs
from ..deployment._course import Course, LitNodes
from ..deployment._site_model import SiteModel

# For draws, each node's loss is tabulated at so many RF harvests, in at most so many steps in all.
_TABLE_POINTS = 65
_MOST_TABLE_WORK = 500_000_000
_LEAST_STEPS = 2000


class Night(NamedTuple):
    """What the light's course means for each node."""

    #: The loss beyond steady light's. It is negative if a node works only in bright hours.
    added_loss: Floats
    #: Infinite if no store would do.
    storage_needed_j: Floats


def lit_nodes(site: SiteModel) -> LitNodes:
    """The nodes' powers and stores, each with an equal share of its station's beam."""
    served_w, unserved_w, ambient_w = (
        site.links.select("harvested_power_w", "unserved_power_w", "ambient_w").to_numpy().T
    )
    share = 1 / np.bincount(site.station_of)[site.station_of]
    radio_w = unserved_w - ambient_w + share * (served_w - unserved_w)
    return LitNodes(
        site.light.ambient_w if site.light else 0.0,
        radio_w - _needs.needs_w(site),
        _needs.packets_w(site),
        np.full(len(radio_w), site.scenario.battery.usable_j),
    )


def _loss_in_steady_light(surplus_w: Floats, packets_w: Floats) -> Floats:
    """The share of its packets that a node cannot pay for, with this much beyond its whole need."""
    lacking_w = np.maximum(-surplus_w, 0)
    return ratio(lacking_w, np.maximum(lacking_w, packets_w))


def find_night(site: SiteModel) -> Night | None:
    if site.light is None:
        return None
    course, nodes = site.light.course, lit_nodes(site)
    losses, needed_j = course.balances(nodes)
    surplus_w = course.mean * nodes.ambient_w + nodes.steady_w
    added = losses - _loss_in_steady_light(surplus_w, nodes.packets_w)
    applies = site.follows_light and site.scenario.traffic.probability > 0
    return Night(added * applies, needed_j)


class NightByHarvest:
    """The added loss of each node at any RF harvest, for draws of the links."""

    def __init__(self, site: SiteModel, course: Course) -> None:
        nodes = lit_nodes(site)
        self._mean_w = course.mean * nodes.ambient_w
        self._packets_w = nodes.packets_w
        self._least_w = -_needs.needs_w(site)
        # With an RF harvest above this span, a store never runs empty.
        self._span_w = np.maximum(-_needs.sure_ambient_w(site) - self._least_w, 0)
        grid_w = self._least_w + np.linspace(0, 1, _TABLE_POINTS)[:, None] * self._span_w
        kinds = len(np.unique([nodes.ambient_w, self._least_w, nodes.packets_w], axis=1).T)
        steps = max(_MOST_TABLE_WORK // (_TABLE_POINTS * kinds), _LEAST_STEPS)
        self._losses, _ = course.coarse(steps).balances(nodes._replace(steady_w=grid_w))

    def __call__(self, steady_w: Floats) -> Floats:
        """The added loss by draw and node, from the RF harvest less the whole need."""
        place = np.clip(ratio(steady_w - self._least_w, self._span_w), 0, 1) * (_TABLE_POINTS - 1)
        below, node = np.minimum(place.astype(int), _TABLE_POINTS - 2), np.arange(place.shape[1])
        lower, upper = self._losses[below, node], self._losses[below + 1, node]
        in_mean_light = _loss_in_steady_light(self._mean_w + steady_w, self._packets_w)
        return np.asarray(lower + (place - below) * (upper - lower) - in_mean_light)


def storage(site: SiteModel, usable_j: float) -> str:
    """A size of store as text: in farads too, if it is a capacitor. It is rounded up."""
    if usable_j == math.inf:
        return "more power, since no store would do"
    battery = site.scenario.battery
    joules = f"{_rounded_up(usable_j)} J"
    if battery.capacitance_f is None:
        return joules
    return f"{_rounded_up(battery.capacitance_f * usable_j / battery.usable_j)} F ({joules})"


def _rounded_up(value: float) -> str:
    step = 10.0 ** (math.floor(math.log10(value)) - 2) if value > 0 else 1.0
    return three_digits(step * math.ceil(value / step - 1e-6))
