"""What the stations radiate, and where the link budget's assumptions do not hold."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from .._base.text import counted, some
from ..deployment import _needs, _propagation
from ..deployment._site_model import SiteModel

# The band in MHz, the most EIRP in watts, and the rule.
_LIMITS = (
    (902, 928, 4.0, "4 W EIRP at 902-928 MHz in the US (47 CFR 15.247)"),
    (865, 868, 3.28, "2 W ERP, or 3.28 W EIRP, at 865-868 MHz (ETSI EN 302 208)"),
)
# Spill matters if it would cover this share of some node's need.
_SPILL_MATTERS = 0.1
_ON_A_WALL_M = 0.01


def radiated(site: SiteModel) -> str:
    frequency_mhz = site.scenario.channel.frequency_hz / 1e6
    by_power: dict[str, list[str]] = {}
    for name, eirp_w in site.stations.select("station", "eirp_w").rows():
        by_power.setdefault(f"{eirp_w:.3g} W EIRP", []).append(name)
    parts = [
        f"station {names[0]} radiates {power}"
        if len(names) == 1
        else f"stations {some(names, 8)} each radiate {power}"
        for power, names in by_power.items()
    ]
    return f"At {frequency_mhz:g} MHz, {'; '.join(parts)}."


def hardware_cautions(site: SiteModel) -> list[str]:
    return [
        *_over_the_limit(site),
        *_too_near(site),
        *_on_a_wall(site),
        *_without_tilt(site),
        *_spill_left_out(site),
    ]


def _over_the_limit(site: SiteModel) -> Iterator[str]:
    frequency_mhz = site.scenario.channel.frequency_hz / 1e6
    for low, high, most_w, rule in _LIMITS:
        over = site.stations.filter(pl.col("eirp_w") > most_w * (1 + 1e-9))
        if low <= frequency_mhz <= high and len(over):
            names, eirp_w = some(over["station"].to_list(), 8), max(over["eirp_w"])
            yield (
                f"station {names}, with {eirp_w:.3g} W EIRP, is above the usual licence-free limit "
                f"of {rule}; check the rules where you are"
            )


def _too_near(site: SiteModel) -> Iterator[str]:
    wavelength_m = _propagation.LIGHT_M_PER_S / site.scenario.channel.frequency_hz
    # The far field starts at 2D²/λ, and an aperture D has the gain (πD/λ)².
    gains = np.array([station.gain for station in site.scenario.station])
    far_m = np.maximum(
        2 * gains * wavelength_m / np.pi**2, max(wavelength_m, _propagation.LEAST_DISTANCE_M)
    )
    is_near = site.links["distance_m"].to_numpy() < far_m[site.station_of]
    if is_near.any():
        names = site.links["id"].filter(is_near).to_list()
        within_m = far_m[site.station_of][is_near].max()
        yield (
            f"the far-field formula does not hold within {within_m:.2g} m of a station, so the "
            f"power is unsure at node {some(names, 8)}"
        )


def _on_a_wall(site: SiteModel) -> Iterator[str]:
    ids = site.links["id"].to_list()
    for kind, names, points_m in (
        ("station", site.names, site.places),
        ("node", ids, site.points_m),
    ):
        if on_it := np.flatnonzero(site.walls.distances_m(points_m) <= _ON_A_WALL_M).tolist():
            yield (
                f"{kind} {some([names[index] for index in on_it], 8)} is within 1 cm of a wall, so "
                "its side is unclear; move it to the side that it is on"
            )


def _without_tilt(site: SiteModel) -> Iterator[str]:
    half_widths_deg = np.array(
        [
            station.beamwidth_deg / 2
            if station.beamwidth_deg and station.tilt_deg is None
            else np.inf
            for station in site.scenario.station
        ]
    )
    east_m, north_m, up_m = (site.points_m - site.places[site.station_of]).T
    slopes_deg = np.degrees(np.arctan2(np.abs(up_m), np.hypot(east_m, north_m)))
    if names := site.links["id"].filter(slopes_deg > half_widths_deg[site.station_of]).to_list():
        yield (
            f"node {some(names, 8)} is more than half a beamwidth above or below its station, "
            "whose beam is taken as only horizontal: set tilt_deg under [[station]]"
        )


def _spill_left_out(site: SiteModel) -> Iterator[str]:
    scenario = site.scenario
    if all(station.spill is not None for station in scenario.station):
        return
    unsaid = [
        station.fed_w / station.antennas * gains
        for station, gains in zip(scenario.station, site.modelled_gains(), strict=True)
        if station.spill is None
    ]
    if site.harvester is None:
        return
    needs_w = _needs.needs_w(site)
    helped = int((site.harvester(np.sum(unsaid, axis=0)) > _SPILL_MATTERS * needs_w).sum())
    if helped:
        yield (
            "spill is not set, so a node gets power only while it is served. A real antenna also "
            f"reaches the others, which would matter at {counted(helped, 'node')}: set "
            "spill = true under [[station]], or false to keep this"
        )
