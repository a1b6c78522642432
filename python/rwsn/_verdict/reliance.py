"""Cautions for a "yes" that rests on something doubtful.

Each asks the energy budgets whether the site would still meet its target without that thing.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .._base.text import some, three_digits
from ..deployment import _link_budget
from ..deployment._link_budget import Inputs
from ..deployment._site_model import SiteModel, in_steady_light, with_inputs
from .problems import find_problems
from .trial import real_budget

# One fixed node in ten has a Rayleigh fade of at least this factor.
_DEEP_FADE = -np.log(0.9)
# Reflections seldom add more to a link than this.
_MOST_ABOVE_MODEL_DB = 6
# A low-power radio at 0 dBm is heard down to about -90 dBm.
_WEAK_DATA_LINK_DB = -80
_LARGE_SAMPLE_SHARE = 0.25


def doubts_of_a_yes(site: SiteModel, target: float) -> list[str]:
    if site.light:
        site = in_steady_light(site, site.light.steady_w)
        # Where the target allows some loss at night, this light fails and shows nothing.
        if _who_would_miss(site, target):
            return [*_data_link(site), *_large_sample(site)]
    return [
        *_steady_ambient(site, target),
        *_fading(site, target),
        *_measured_gains(site, target),
        *_data_link(site),
        *_large_sample(site),
    ]


def _who_would_miss(site: SiteModel, target: float) -> str | None:
    """The nodes at fault, if the energy budgets of this site miss the target."""
    names, lost, traffic, worst = [], 0.0, 0.0, 0.0
    for station in np.unique(site.station_of):
        rows = np.flatnonzero(site.station_of == station)
        budget = real_budget(site, rows)
        names += [problem.id for problem in find_problems(site, rows, budget)]
        lost += budget.least_loss * budget.traffic.sum()
        traffic += budget.traffic.sum()
        worst = max(worst, budget.least_loss)
    misses = lost > target * traffic if site.is_judged_together else worst > target
    return (f"node {some(names, 4)}" if names else "the site") if misses else None


def _steady_ambient(site: SiteModel, target: float) -> Iterator[str]:
    is_steady = site.scenario.light is None and site.links["ambient_w"].to_numpy().any()
    if is_steady and (who := _who_would_miss(in_steady_light(site, 0.0), target)):
        yield f"{who} lives on ambient_w, taken as steady; if that is light, add [light]"


def _fading(site: SiteModel, target: float) -> Iterator[str]:
    scenario, inputs = site.scenario, cast(Inputs, site.inputs)
    if scenario.channel.fading == "none":
        return
    channel = scenario.channel.model_copy(update={"fading": "none", "known": False})
    steady = scenario.model_copy(update={"channel": channel})
    spill_w = inputs.own_spill * _DEEP_FADE
    # An array's beam fades far less than its spill, but a single antenna's beam is its spill.
    beam_w = np.where(inputs.beam == inputs.own_spill, spill_w, inputs.beam)
    faded = Inputs(beam_w, spill_w, inputs.other_spill * _DEEP_FADE)
    if who := _who_would_miss(with_inputs(site, inputs, steady), target):
        yield (
            f"without fading, {who} would lack power. A node that does not move keeps its fade, so "
            "do not count on the peaks"
        )
    elif site.is_judged_together and (
        who := _who_would_miss(with_inputs(site, faded, steady), target)
    ):
        yield (
            "spill is taken at its mean over the fades, but a node that does not move keeps its "
            f"fade: with one as deep as one in ten is, {who} would lack power"
        )


def _measured_gains(site: SiteModel, target: float) -> Iterator[str]:
    if not site.has_measured_gains:
        return
    inputs = cast(Inputs, site.inputs)
    _, modelled, _ = _link_budget.strongest(site.scenario, site.modelled_gains())
    above_db = site.links["gain_db"].to_numpy() - 10 * np.log10(modelled)

    def named(index: np.intp) -> str:
        return f"node {site.links['id'][int(index)]}"

    def factor(is_changed: NDArray[np.bool_], change_db: Floats) -> Floats:
        return np.where(is_changed, 10 ** (change_db / 10), 1.0)

    is_high = above_db > _MOST_ABOVE_MODEL_DB
    down = factor(is_high, -above_db)
    as_modelled = Inputs(inputs.beam * down, inputs.own_spill * down, inputs.other_spill)
    if is_high.any() and _who_would_miss(with_inputs(site, as_modelled), target):
        yield (
            f"the gain_db of {named(above_db.argmax())} is {above_db.max():.0f} dB better than the "
            "model's, and the answer rests on it. It must be the whole link's gain, not a wall's"
        )
    is_low = (above_db < -1e-6) & (inputs.other_spill > 0)
    all_short = inputs._replace(other_spill=inputs.other_spill * factor(is_low, above_db))
    if is_low.any() and _who_would_miss(with_inputs(site, all_short), target):
        lowest = np.where(is_low, above_db, 0).argmin()
        yield (
            f"{named(lowest)} was measured {-above_db[lowest]:.0f} dB short of the model, and "
            "lives on stations whose links to it were not measured"
        )


def _data_link(site: SiteModel) -> Iterator[str]:
    """Only the paper's radio pays for its distance."""
    is_fed = site.links["harvested_power_w"] > site.scenario.battery.idle_power_w
    weak = site.links.filter(is_fed, site.links["gain_db"] < _WEAK_DATA_LINK_DB).sort("gain_db")
    if site.scenario.radio.packet_energy_j is not None and len(weak):
        name, distance_m, gain_db = weak.select("id", "distance_m", "gain_db").row(0)
        yield (
            f"the data link is not modelled: check that the station can hear node {name}, "
            f"{three_digits(distance_m)} m away with a gain of {gain_db:.0f} dB"
        )


def _large_sample(site: SiteModel) -> Iterator[str]:
    share = site.scenario.traffic.sample_energy_j / site.scenario.battery.usable_j
    if share > _LARGE_SAMPLE_SHARE:
        yield f"a sample takes {share:.0%} of the store at once, but is billed as a steady drain"
