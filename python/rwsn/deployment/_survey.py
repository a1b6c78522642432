"""All that follows from a scenario: who serves whom, each link, and the nodes of the model."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._base import checks, machine
from .._base.arrays import Floats, Integers
from .._base.errors import InputError
from .._model.network import Network
from .._model.node import ChannelState, Node, arrivals_of_trials
from . import _link_budget
from ._harvester import dbm, harvester_curve
from ._link_budget import Energies
from ._positions import OWN_SETTINGS, read_with_cautions
from ._scenario import Nodes, Scenario
from ._stations import place_stations

MOST_SAMPLES_PER_SLOT = 1000


@dataclass(frozen=True, eq=False)
class Survey:
    scenario: Scenario
    #: Of the stations.
    names: tuple[str, ...]
    places: Floats
    #: By node: its station's index, its energies in each fading state, and its row of the links.
    station_of: Integers
    energies: Energies
    links: pl.DataFrame
    cautions: tuple[str, ...]

    @property
    def stations(self) -> pl.DataFrame:
        coordinates = dict(zip(("x_m", "y_m", "z_m"), self.places.T, strict=True))
        return pl.DataFrame({"station": self.names, **coordinates})

    def network(self, rows: Any, periods_s: Floats) -> Network:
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
        by_state = np.stack(
            [
                part[rows]
                for part in (self.energies.tx_cost, self.energies.harvest, self.energies.charge)
            ],
            axis=-1,
        )

        def node(
            states: list[list[float]], period_s: float, queue_size: int, weight: float
        ) -> Node:
            link: dict[str, Any] = dict(
                zip(("tx_cost", "harvest", "charge"), states[0], strict=True)
            )
            if len(states) > 1:
                link = {"channel": [ChannelState(1 / len(states), *state) for state in states]}
            return Node(
                arrivals(period_s),
                success=(1 - scenario.radio.bit_error_rate) ** scenario.radio.packet_bits,
                queue_size=queue_size,
                battery_levels=scenario.battery.levels,
                drain=_link_budget.drain(scenario),
                sense_when_empty=scenario.traffic.sense_when_empty,
                weight=weight,
                **link,
            )

        return Network(
            map(node, by_state.tolist(), periods_s.tolist(), links["queue_size"], links["weight"]),
            links["id"],
        )


def survey(scenario: Scenario) -> Survey:
    positions, cautions = _read_nodes(scenario.nodes)
    names = tuple(
        station.name or station.row or str(number)
        for number, station in enumerate(scenario.station, 1)
    )
    if len(set(names)) < len(names):
        raise InputError(f"stations need different names, not {checks.shown(list(names))}")
    positions, places, doubts = place_stations(scenario.station, names, positions)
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
    return _connect(scenario, names, places, nodes, cautions + doubts)


def _connect(
    scenario: Scenario,
    names: tuple[str, ...],
    places: Floats,
    nodes: pl.DataFrame,
    cautions: list[str],
) -> Survey:
    """Gives each node to the station that it hears best, and works out its link."""
    points = nodes.select("x_m", "y_m", "z_m").to_numpy()
    station_of = np.zeros(len(nodes), np.int64)
    gain = np.zeros(len(nodes))
    distance_m = np.zeros(len(nodes))
    strongest_w = np.full(len(nodes), -1.0)
    for index, (station, place) in enumerate(zip(scenario.station, places, strict=True)):
        distances = np.linalg.norm(points - place, axis=1)
        gains = _link_budget.path_gain(scenario, station, distances)
        wins = station.power_w * gains > strongest_w
        station_of[wins] = index
        gain[wins] = gains[wins]
        distance_m[wins] = distances[wins]
        strongest_w[wins] = station.power_w * gains[wins]
    measured_db = nodes["gain_db"].to_numpy()
    gain = np.maximum(np.where(np.isnan(measured_db), gain, 10 ** (measured_db / 10)), 1e-100)
    if gain.max() > 1:
        raise InputError(
            f"node {nodes['id'][int(gain.argmax())]!r} would receive more power than the "
            "station sends "
            f"(gain {10 * np.log10(gain.max()):.1f} dB); check channel.frequency_hz and the "
            "antennas"
        )
    power_w = np.array([station.power_w for station in scenario.station])[station_of]
    scales = np.array(
        [
            _link_budget.fading_scales(scenario.channel, station.antennas)
            for station in scenario.station
        ]
    )
    harvester, doubts = harvester_curve(scenario.harvester, scenario.channel.frequency_hz)
    energies = _link_budget.energies(
        scenario, harvester, power_w[:, None], gain[:, None] * scales[station_of]
    )
    links = nodes.select(
        "id",
        station=pl.Series(names).gather(station_of),
        distance_m=distance_m,
        gain_db=10 * np.log10(gain),
        received_dbm=dbm(power_w * gain),
        modulation=_link_budget.energies(scenario, harvester, power_w, gain).modulation,
        **{
            name: getattr(energies, name).mean(axis=1)
            for name in ("harvested_power_w", "tx_cost", "harvest", "charge")
        },
        drain=pl.lit(_link_budget.drain(scenario), pl.Float64),
        period_s=pl.col("period_s").fill_null(scenario.traffic.period_s),
        queue_size=pl.col("queue_size").fill_null(scenario.traffic.queue_size).cast(pl.Int64),
        weight=pl.col("weight").fill_null(1.0),
        x_m="x_m",
        y_m="y_m",
        z_m="z_m",
    )
    return Survey(scenario, names, places, station_of, energies, links, (*cautions, *doubts))


def _read_nodes(nodes: Nodes) -> tuple[pl.DataFrame, list[str]]:
    if nodes.file is not None:
        return read_with_cautions(
            Path(nodes.file), nodes.columns, nodes.decimal, nodes.encoding, nodes.sheet
        )
    points = np.array([[*point, 0.0][:3] for point in nodes.positions_m or ()])
    ids = nodes.ids or [str(number + 1) for number in range(len(points))]
    return pl.DataFrame(
        {"id": ids, "x_m": points[:, 0], "y_m": points[:, 1], "z_m": points[:, 2]}
    ), []
