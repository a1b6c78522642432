"""All that follows from a scenario: who serves whom, each link, and the nodes of the model."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .. import _released
from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import InputError
from .._model.network import Network
from .._model.node import ChannelState, Node, arrivals_of_trials
from .._readers.positions.read import OWN_SETTINGS, read_with_cautions
from . import _link_budget
from ._course import Course, from_hours
from ._harvester import Curve, dbm, harvester_curve
from ._light_file import read_course
from ._link_budget import Energies, Inputs
from ._propagation import NONE_FIXED, FixedLinks, gains_by_station
from ._readings import Readings, read_survey
from ._scenario import Light, Nodes, Scenario, Survey
from ._stations import place_stations
from ._walls import Walls, walls_of

MOST_SAMPLES_PER_SLOT = 1000
_NO_WALLS = Walls()


class Lighting(NamedTuple):
    course: Course
    #: By node: from the reference light, and the greatest steady power that its store keeps up.
    ambient_w: Floats
    steady_w: Floats


@dataclass(frozen=True, eq=False)
class SiteModel:
    scenario: Scenario
    #: The stations' names.
    names: tuple[str, ...]
    places: Floats
    #: By node: its station's index, its energies in each fading state, and its row of the links.
    station_of: Integers
    energies: Energies
    links: pl.DataFrame
    cautions: tuple[str, ...]
    #: This field and the next are None in an old pickle.
    harvester: Curve | None = None
    inputs: Inputs | None = None
    has_measured_gains: bool = False
    #: The latitude and longitude of x = y = 0, if the site is given in degrees.
    origin_deg: tuple[float, float] | None = None
    walls: Walls = _NO_WALLS
    readings: Readings | None = None
    #: The links that the survey fixes, and the nodes with a `gain_db`.
    surveyed: FixedLinks = NONE_FIXED
    has_gain_db: NDArray[np.bool_] | None = None
    #: With it, the links have the mean light if the site follows it, and otherwise the steady.
    light: Lighting | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_released.with_total_received(state))

    @property
    def follows_light(self) -> bool:
        """Whether stores are run through the light's course: service must add no charge, and a
        packet's cost must not change with the fades."""
        scenario = self.scenario
        if scenario.radio.packet_energy_j is None and scenario.channel.fading != "none":
            return False
        shares = map(_link_budget.spill_share, scenario.station)
        return self.light is not None and all(share == 1 for share in shares)

    @property
    def points_m(self) -> Floats:
        """The nodes' positions."""
        return self.links.select("x_m", "y_m", "z_m").to_numpy()

    def modelled_gains(self) -> Iterator[Floats]:
        """The gains from each station to the nodes, with the survey's readings but no `gain_db`."""
        return gains_by_station(
            self.scenario, self.walls, self.places, self.points_m, self.surveyed
        )

    @property
    def is_judged_together(self) -> bool:
        """Stations that spill power each other's nodes, so only their joint loss counts."""
        return any(station.spill for station in self.scenario.station)

    @property
    def stations(self) -> pl.DataFrame:
        stations = self.scenario.station
        columns = {
            **dict(zip(("x_m", "y_m", "z_m"), self.places.T, strict=True)),
            "eirp_w": [station.fed_w * station.gain for station in stations],
            "azimuth_deg": [station.azimuth_deg for station in stations],
            "beamwidth_deg": [station.beamwidth_deg for station in stations],
            "tilt_deg": [station.tilt_deg for station in stations],
        }
        table = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.Float64))
        return table.insert_column(0, pl.Series("station", self.names))

    def network(self, rows: Any, periods_s: Floats, capacity_j: Any = None) -> Network:
        """A network of these nodes with these periods and, if given, batteries of another size."""
        scenario = self.scenario
        links = self.links[rows]
        if scenario.slot_s > MOST_SAMPLES_PER_SLOT * periods_s.min():
            raise InputError(
                f"period_s = {periods_s.min():g} is over {MOST_SAMPLES_PER_SLOT} samples in a "
                f"slot of {scenario.slot_s:g} s"
            )
        arrivals = functools.cache(
            lambda period_s: arrivals_of_trials(
                scenario.slot_s / period_s, scenario.traffic.probability
            )
        )
        usable_j = scenario.battery.usable_j
        scale = np.broadcast_to(1.0 if capacity_j is None else usable_j / capacity_j, len(links))
        tx_cost = _link_budget.cost_of_a_packet(scenario, self.energies)
        parts = (tx_cost, self.energies.harvest, self.energies.charge)
        by_state = np.stack([part[rows] * scale[:, None] for part in parts], axis=-1)

        def node(
            states: Any,
            period_s: float,
            queue_size: int,
            weight: float,
            drain: float,
            ambient: float,
        ) -> Node:
            return Node(
                arrivals(period_s),
                success=scenario.radio.success,
                queue_size=queue_size,
                battery_levels=scenario.battery.levels,
                drain=drain,
                ambient=ambient,
                sense_when_empty=scenario.traffic.sense_when_empty,
                weight=weight,
                **_channel(states, scenario.channel.known),
            )

        drains = _link_budget.in_levels(scenario, _link_budget.drain_w(scenario, periods_s)) * scale
        ambients = links["ambient"].to_numpy() * scale
        by_node = (periods_s.tolist(), links["queue_size"], links["weight"], drains, ambients)
        return Network(map(node, by_state.tolist(), *by_node), links["id"])


def _channel(states: list[list[float]], is_known: bool) -> dict[str, Any]:
    """A node's fields for its equally likely fading states."""
    named = [dict(zip(("tx_cost", "harvest", "charge"), state, strict=True)) for state in states]
    if is_known:
        return {"modes": named, "mode_transitions": [[1 / len(states)] * len(states)] * len(states)}
    if len(states) > 1:
        return {"channel": [ChannelState(1 / len(states), **state) for state in named]}
    return named[0]


def work_out(scenario: Scenario) -> SiteModel:
    positions, cautions = _read_nodes(scenario.nodes)
    names = tuple(
        station.name or station.row or str(number)
        for number, station in enumerate(scenario.station, 1)
    )
    if len(set(names)) < len(names):
        raise InputError(f"stations need different names, not {checks.shown(list(names))}")
    positions, places, origin_deg, doubts = place_stations(scenario.station, names, positions)
    positions = _without_skipped(positions, scenario.nodes.skip or [])
    machine.require(
        "the link budget",
        120 * len(positions) * scenario.channel.fading_states,
        "Use fewer nodes or fading_states.",
    )
    nodes = positions.with_columns(
        pl.lit(None, pl.Float64).alias(name)
        for name in OWN_SETTINGS
        if name not in positions.columns
    )
    walls = walls_of(scenario, origin_deg)
    walls.check_size(len(nodes) * len(names), "Leave out some walls.")
    readings, surveyed = None, NONE_FIXED
    if scenario.survey is not None:
        readings, more = read_survey(scenario, scenario.survey, names, nodes, origin_deg)
        surveyed, doubts = readings.fixed_links(scenario), doubts + more
    points = nodes.select("x_m", "y_m", "z_m").to_numpy()
    gains = gains_by_station(scenario, walls, places, points, surveyed)
    site = _connect(scenario, names, places, nodes, gains, cautions + doubts)
    site = replace(site, origin_deg=origin_deg, walls=walls, readings=readings, surveyed=surveyed)
    return site if scenario.light is None else _lit(site, scenario.light)


def _lit(site: SiteModel, light: Light) -> SiteModel:
    course, cautions = (
        (from_hours(*light.hours, light.days or 7), []) if light.hours else read_course(light)
    )
    ambient_w = site.links["ambient_w"].to_numpy()
    if not ambient_w.any():
        cautions.append("[light] has no effect, since no node has an ambient_w")
    steady_w = course.steady_w(ambient_w, site.scenario.battery.usable_j)
    lighting = Lighting(course, ambient_w, steady_w)
    cautions = [*site.cautions, *cautions]
    lit = replace(site, light=lighting, cautions=tuple(cautions))
    usual_w = course.mean * ambient_w if lit.follows_light else steady_w
    return replace(in_steady_light(lit, usual_w), light=lighting)


def in_steady_light(site: SiteModel, ambient_w: Floats | float) -> SiteModel:
    """What if its nodes had this ambient power, day and night."""
    links = site.links.with_columns(ambient_w=np.broadcast_to(ambient_w, len(site.links)).copy())
    return with_inputs(replace(site, links=links, light=None), cast(Inputs, site.inputs))


def in_brightest_light(site: SiteModel) -> SiteModel:
    """No course can do better."""
    if site.light is None:
        return site
    return in_steady_light(site, site.light.ambient_w * site.light.course.levels.max())


def with_keys(site: SiteModel, **keys: Any) -> SiteModel:
    """What if the scenario had these keys, on which no link depends."""
    return replace(site, scenario=site.scenario.model_copy(update=keys))


def as_budgeted(site: SiteModel) -> SiteModel:
    """A station that takes turns has no use for knowing the channel."""
    if not site.scenario.takes_turns:
        return site
    return with_keys(site, channel=site.scenario.channel.model_copy(update={"known": False}))


def _connect(
    scenario: Scenario,
    names: tuple[str, ...],
    places: Floats,
    nodes: pl.DataFrame,
    gains: Iterator[Floats],
    cautions: list[str],
) -> SiteModel:
    """Gives each node to the station that it hears best, and works out its link."""
    points = nodes.select("x_m", "y_m", "z_m").to_numpy()
    station_of, gain, modelled = _link_budget.strongest(scenario, gains)
    measured_db = nodes["gain_db"].to_numpy()
    has_gain_db = ~np.isnan(measured_db)
    gain = np.maximum(np.where(has_gain_db, 10 ** (measured_db / 10), gain), 1e-100)
    if gain.max() > 1:
        raise InputError(
            f"node {nodes['id'][int(gain.argmax())]!r} would receive more power than the station "
            f"sends (gain {10 * np.log10(gain.max()):.1f} dB); check channel.frequency_hz, "
            "channel.extra_loss_db and the antennas"
        )
    stations = scenario.station
    beam_w = np.array([station.fed_w for station in stations])[station_of] * gain
    spill_shares = np.array(list(map(_link_budget.spill_share, stations)))
    inputs = Inputs(beam_w, beam_w * spill_shares[station_of], modelled.other_spill)
    harvester, doubts = harvester_curve(scenario.harvester, scenario.channel.frequency_hz)
    settled = nodes.with_columns(
        pl.col("period_s").fill_null(scenario.traffic.period_s),
        pl.col("queue_size").fill_null(scenario.traffic.queue_size).cast(pl.Int64),
        pl.col("weight").fill_null(1.0),
        pl.col("ambient_w").fill_null(scenario.harvester.ambient_w),
        station=pl.Series(names).gather(station_of),
        distance_m=np.linalg.norm(points - places[station_of], axis=1),
        gain_db=10 * np.log10(gain),
    )
    return SiteModel(
        scenario,
        names,
        places,
        station_of,
        *_links(scenario, harvester, settled, station_of, inputs),
        tuple(cautions + doubts),
        harvester,
        inputs,
        bool(has_gain_db.any()),
        has_gain_db=has_gain_db,
    )


def all_gains(site: SiteModel) -> Floats:
    """The gains by station and node, with all that was measured."""
    gains = np.array(list(site.modelled_gains()))
    gains[site.station_of, np.arange(len(site.links))] = 10 ** (
        site.links["gain_db"].to_numpy() / 10
    )
    return gains


def scatter_db(site: SiteModel, shadowing_db: float) -> Floats:
    """Each link's standard deviation, by station and node. A measured one only drifts."""
    survey = site.scenario.survey or Survey(file="")
    deviations_db = np.full((len(site.names), len(site.links)), shadowing_db)
    drift_db = min(survey.drift_db, shadowing_db)
    deviations_db[site.surveyed.station, site.surveyed.node] = drift_db
    if site.has_gain_db is not None:
        deviations_db[site.station_of[site.has_gain_db], site.has_gain_db] = drift_db
    return deviations_db


def with_inputs(site: SiteModel, inputs: Inputs, scenario: Scenario | None = None) -> SiteModel:
    """What if its nodes got this power, perhaps over another kind of channel."""
    scenario = scenario or site.scenario
    harvester = cast(Curve, site.harvester)
    energies, links = _links(scenario, harvester, site.links, site.station_of, inputs)
    return replace(site, scenario=scenario, energies=energies, links=links, inputs=inputs)


def _links(
    scenario: Scenario, harvester: Curve, nodes: pl.DataFrame, station_of: Integers, inputs: Inputs
) -> tuple[Energies, pl.DataFrame]:
    """`nodes` has each one's place, settings, station and gain."""
    channel = scenario.channel
    gain = 10 ** (nodes["gain_db"].to_numpy() / 10)

    def energies_at(scales: Floats) -> Energies:
        service_w = _link_budget.from_service_w(harvester, inputs, scales)
        return _link_budget.energies(scenario, service_w, gain[:, None] * scales)

    energies = energies_at(_link_budget.fading_scales_by_station(scenario)[station_of])
    spill_w = inputs.own_spill + inputs.other_spill
    unserved_w = _link_budget.from_spill_w(channel, harvester, spill_w)
    unserved_w += nodes["ambient_w"].to_numpy()
    return energies, nodes.select(
        "id",
        "station",
        "distance_m",
        "gain_db",
        received_dbm=dbm(inputs.beam),
        modulation=pl.Series(energies_at(np.ones(1)).modulation[:, 0]).replace(0, None),
        harvested_power_w=unserved_w + energies.harvested_power_w.mean(axis=1),
        **{name: getattr(energies, name).mean(axis=1) for name in ("tx_cost", "harvest", "charge")},
        drain=_link_budget.in_levels(
            scenario, _link_budget.drain_w(scenario, nodes["period_s"].to_numpy())
        ),
        **{name: name for name in ("period_s", "queue_size", "weight", "x_m", "y_m", "z_m")},
        unserved_power_w=unserved_w,
        ambient=_link_budget.in_levels(scenario, unserved_w),
        ambient_w="ambient_w",
        total_received_dbm=dbm(inputs.beam + inputs.other_spill),
    )


def _without_skipped(positions: pl.DataFrame, ids: list[str]) -> pl.DataFrame:
    if unknown := set(ids).difference(positions["id"]):
        raise InputError(f"nodes.skip has {min(unknown)!r}, which is not a node's id")
    if len(set(ids)) == len(positions):
        raise InputError("nodes.skip leaves no nodes")
    return positions.filter(~pl.col("id").is_in(ids))


def _read_nodes(nodes: Nodes) -> tuple[pl.DataFrame, list[str]]:
    if nodes.file is not None:
        return read_with_cautions(
            Path(nodes.file),
            nodes.columns,
            nodes.decimal,
            nodes.encoding,
            nodes.sheet,
            set(nodes.skip or ()),
        )
    points = np.array([[*point, 0.0][:3] for point in nodes.positions_m or ()])
    ids = nodes.ids or [str(number + 1) for number in range(len(points))]
    return pl.DataFrame(
        {"id": ids, "x_m": points[:, 0], "y_m": points[:, 1], "z_m": points[:, 2]}
    ), []
