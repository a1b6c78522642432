"""A real site: positions and hardware, and the networks that follow from them."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .. import _checks, _files, _machine
from .._errors import InputError, warn
from .._policy import Floats
from ..network import ChannelState, Network, Node, arrivals_of_trials
from . import _geography, _link, _scenario, _text
from ._harvester import dbm, harvester_curve
from ._positions import OWN_SETTINGS, read_with_cautions

MOST_SAMPLES_PER_SLOT = 1000
# This far above or below every node, a station's height is probably from another level than theirs.
_TALL_M = 20


class Deployment:
    """Stations, nodes and their hardware.

    `Deployment.load` reads a scenario file. The constructor takes the same keys, with a dict for
    each section: see docs/scenarios.md.
    """

    def __init__(self, /, **keys: Any) -> None:
        self._scenario = scenario = _scenario.checked(keys)
        positions, self._cautions = _read_nodes(scenario.nodes)
        names = [
            station.name or station.row or str(number)
            for number, station in enumerate(scenario.station, 1)
        ]
        if len(set(names)) < len(names):
            raise InputError(f"stations need different names, not {_checks.shown(names)}")
        self._names = tuple(names)
        positions, self._places = self._place_stations(positions)
        _machine.require(
            "the link budget",
            120 * len(positions) * scenario.channel.fading_states,
            "Use fewer nodes or fading_states.",
        )
        self._nodes = positions.with_columns(
            pl.lit(None, pl.Float64).alias(name)
            for name in OWN_SETTINGS
            if name not in positions.columns
        )
        self._connect()
        warn(self._cautions)

    @classmethod
    def load(cls, path: _files.PathLike) -> "Deployment":
        """Reads a scenario file. The files that it names are found relative to it."""
        path = _files.as_path(path)
        keys, guessed_encoding = _scenario.read_toml(path)
        for section in (keys.get("nodes"), keys.get("harvester")):
            if isinstance(section, dict) and isinstance(section.get("file"), str):
                section["file"] = str(
                    path.parent / _files.as_path(section["file"].replace("\\", "/"))
                )
        try:
            site = cls(**keys)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
        names = [*(site._scenario.nodes.ids or ()), *site._names]
        cautions = _text.doubt_of_encoding(path, guessed_encoding, names, "save it as UTF-8")
        site._cautions += cautions
        warn(cautions)
        return site

    def replace(self, **changes: Any) -> "Deployment":
        """A copy with some keys changed, like `replace(battery={"levels": 10})`.

        A dict changes only its own keys in a section, or in every station; None removes a key.
        """
        keys = self._scenario.model_dump(exclude_unset=True)

        def merged(old: Any, new: Any) -> Any:
            if isinstance(new, Mapping) and isinstance(old, list):
                return [merged(station, new) for station in old]
            if isinstance(new, Mapping) and isinstance(old, dict):
                return {key: value for key, value in (old | dict(new)).items() if value is not None}
            return new

        return Deployment(
            **(keys | {key: merged(keys.get(key), new) for key, new in changes.items()})
        )

    @property
    def stations(self) -> pl.DataFrame:
        """A row for each station: `station` (its name), `x_m`, `y_m` and `z_m`."""
        return pl.DataFrame(
            {
                "station": self._names,
                **dict(zip(("x_m", "y_m", "z_m"), self._places.T, strict=True)),
            }
        )

    @property
    def links(self) -> pl.DataFrame:
        """A row for each node, with its link to its station. Energies are in battery levels.

        Under fading, `modulation` is that at the mean gain; powers and energies are means.
        """
        return self._links.clone()

    def network(
        self,
        station: str | int | None = None,
        *,
        ids: Iterable[str] | None = None,
        period_s: float | None = None,
    ) -> Network:
        """One station's cell.

        Args:
            station: Its name, or its index from 0. Needed where there are several.
            ids: Only these nodes, in this order.
            period_s: A sampling period for every node, in place of the scenario's.
        """
        cell = self._cell(station)
        rows = np.flatnonzero(self._cell_of == cell)
        if ids is not None:
            row_of = dict(zip(self._links["id"].gather(rows), rows, strict=True))
            wanted = [str(name) for name in _checks.sequence("ids", ids, "node ids")]
            if unknown := [name for name in wanted if name not in row_of]:
                raise InputError(
                    f"station {self._names[cell]!r} has no node with the id {unknown[0]!r}"
                )
            rows = np.array([row_of[name] for name in wanted], np.int64)
        if not len(rows):
            raise InputError(f"station {self._names[cell]!r} has no nodes to serve")
        periods_s = self._links["period_s"].to_numpy()[rows]
        if period_s is not None:
            periods_s = np.full(len(rows), _checks.number("period_s", period_s, above=True))
        return self._network(rows, periods_s)

    def __repr__(self) -> str:
        return (
            f"<Deployment of {len(self._links):,} nodes and {len(self._names)} "
            f"station{'s' * (len(self._names) > 1)}>"
        )

    def _cell(self, station: str | int | None) -> int:
        if station is None and len(self._names) > 1:
            raise InputError(
                "there are several stations; set station to one of "
                f"{_checks.shown(list(self._names))}"
            )
        if isinstance(station, str):
            return self._names.index(_checks.choice("station", station, self._names))
        return _checks.integer(
            "station", 0 if station is None else station, 0, len(self._names) - 1
        )

    def _place_stations(self, positions: pl.DataFrame) -> tuple[pl.DataFrame, Floats]:
        """The nodes without the rows that are stations, and the stations' places among them."""
        stations, places = self._scenario.station, []
        on_globe = [station for station in stations if station.latitude_deg is not None]
        has_degrees = all(
            name in positions.columns and not positions[name].null_count()
            for name in ("latitude_deg", "longitude_deg")
        )
        if on_globe and not has_degrees:
            raise InputError(
                "a station is given by latitude_deg, so every node needs a latitude and a "
                "longitude too"
            )
        if on_globe and any(station.position_m for station in stations):
            raise InputError(
                "give all stations by position_m, or all by latitude_deg and longitude_deg"
            )
        if has_degrees:
            origin = (positions["latitude_deg"][0], positions["longitude_deg"][0])
            east, north, _ = _geography.project(
                positions["latitude_deg"].to_numpy(), positions["longitude_deg"].to_numpy(), origin
            )
            is_projected = np.array_equal(east, positions["x_m"].to_numpy())
            if is_projected and any(station.position_m for station in stations):
                raise InputError(
                    "the nodes are given in degrees, so give the station by latitude_deg and "
                    "longitude_deg, or by row"
                )
            if on_globe:
                positions = positions.with_columns(x_m=east, y_m=north)
        for name, station in zip(self._names, stations, strict=True):
            place: list[Any]
            if station.row is not None:
                found = positions.filter(pl.col("id") == station.row)
                if found.is_empty():
                    raise InputError(
                        f"station row {station.row!r} is not among the ids "
                        f"{_checks.shown(positions['id'].head(11).to_list())}"
                    )
                place = list(found.select("x_m", "y_m", "z_m").row(0))
            elif station.position_m is not None:
                place = [*station.position_m, None][:3]
            else:
                east, north, distance = _geography.project(
                    station.latitude_deg, station.longitude_deg, origin
                )
                if distance > _geography.MOST_SPREAD_M:
                    raise InputError(
                        f"station {name!r} is {distance / 1000:,.0f} km from the first node; are "
                        "latitude and longitude swapped?"
                    )
                place = [east, north, station.height_m]
            places.append([*place[:2], height_m := place[2] or 0.0])
            if np.abs(positions["z_m"].to_numpy() - height_m).min() > _TALL_M:
                self._cautions.append(
                    f"station {name!r}, at a height of {height_m:g} m, is over {_TALL_M} m above "
                    "or "
                    "below every node; are all heights from the same level?"
                )
        positions = positions.filter(
            ~pl.col("id").is_in([station.row for station in stations if station.row is not None])
        )
        if positions.is_empty():
            raise InputError("every row is a station, so there are no nodes")
        return positions, np.array(places, np.float64)

    def _connect(self) -> None:
        """Gives each node to the station that it hears best, and works out its link."""
        scenario, nodes = self._scenario, self._nodes
        points = nodes.select("x_m", "y_m", "z_m").to_numpy()
        self._cell_of = np.zeros(len(nodes), np.int64)
        gain, distance_m, strongest_w = (
            np.zeros(len(nodes)),
            np.zeros(len(nodes)),
            np.full(len(nodes), -1.0),
        )
        for cell, (station, place) in enumerate(zip(scenario.station, self._places, strict=True)):
            distances = np.linalg.norm(points - place, axis=1)
            gains = _link.path_gain(scenario, station, distances)
            wins = station.power_w * gains > strongest_w
            self._cell_of[wins], gain[wins], distance_m[wins] = cell, gains[wins], distances[wins]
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
        power_w = np.array([station.power_w for station in scenario.station])[self._cell_of]
        scales = np.array(
            [
                _link.fading_scales(scenario.channel, station.antennas)
                for station in scenario.station
            ]
        )
        harvester, cautions = harvester_curve(scenario.harvester, scenario.channel.frequency_hz)
        self._cautions += cautions
        self._budget = _link.budget(
            scenario, harvester, power_w[:, None], gain[:, None] * scales[self._cell_of]
        )
        self._links = nodes.select(
            "id",
            station=pl.Series(self._names).gather(self._cell_of),
            distance_m=distance_m,
            gain_db=10 * np.log10(gain),
            received_dbm=dbm(power_w * gain),
            modulation=_link.budget(scenario, harvester, power_w, gain).modulation,
            **{
                name: getattr(self._budget, name).mean(axis=1)
                for name in ("harvested_power_w", "tx_cost", "harvest", "charge")
            },
            drain=pl.lit(_link.drain(scenario), pl.Float64),
            period_s=pl.col("period_s").fill_null(scenario.traffic.period_s),
            queue_size=pl.col("queue_size").fill_null(scenario.traffic.queue_size).cast(pl.Int64),
            weight=pl.col("weight").fill_null(1.0),
            x_m="x_m",
            y_m="y_m",
            z_m="z_m",
        )

    def _network(self, rows: Any, periods_s: Floats) -> Network:
        scenario, links = self._scenario, self._links[rows]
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
        energies = np.stack(
            [
                part[rows]
                for part in (self._budget.tx_cost, self._budget.harvest, self._budget.charge)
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
                drain=_link.drain(scenario),
                sense_when_empty=scenario.traffic.sense_when_empty,
                weight=weight,
                **link,
            )

        return Network(
            map(node, energies.tolist(), periods_s.tolist(), links["queue_size"], links["weight"]),
            links["id"],
        )


def _read_nodes(nodes: _scenario.Nodes) -> tuple[pl.DataFrame, list[str]]:
    if nodes.file is not None:
        return read_with_cautions(
            Path(nodes.file), nodes.columns, nodes.decimal, nodes.encoding, nodes.sheet
        )
    points = np.array([[*point, 0.0][:3] for point in nodes.positions_m or ()])
    ids = nodes.ids or [str(number + 1) for number in range(len(points))]
    return pl.DataFrame(
        {"id": ids, "x_m": points[:, 0], "y_m": points[:, 1], "z_m": points[:, 2]}
    ), []
