"""Reads a survey: the power that was measured from each station, at nodes or at other points."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._base import checks
from .._base.arrays import Floats, Integers
from .._base.errors import InputError
from .._base.text import counted, some
from .._readers.columns import Role, names_in
from .._readers.formats import read_sheet
from .._readers.given import checked_columns, table_as_given
from .._readers.positions import geography
from .._readers.positions.read import RANGES, apply_unit_column, doubts_of_units
from .._readers.positions.roles import GLOBE, PLANE, POSITION_ROLES, without_copies
from .._readers.table import Table
from ._harvester import dbm, watts
from ._propagation import FixedLinks
from ._scenario import Scenario, Survey

_PLACES = ("x_m", "y_m", "z_m", "latitude_deg", "longitude_deg")
_ROLES = (
    Role("station", "(?:base)?(?:station|transmitter|tx|gateway)(?:id|name|no)?", is_text=True),
    Role(
        "received_dbm",
        "(?:measured|mean)?(?:rssi?|(?:received|rx)(?:power|level|signal)?|prx)",
        {"dbm": 1, "db": 1},
    ),
    *(role for role in POSITION_ROLES if role.name in ("id", *_PLACES)),
)
# A row's own position may be this far from that of the node that it names.
_MOST_OFFSET_M = 2.0


@dataclass(frozen=True, eq=False)
class Readings:
    """A survey's readings, row by row."""

    #: Where it stands in its file, like "line 7".
    labels: list[str]
    station: Integers
    #: −1 where it gives only a position.
    node: Integers
    points_m: Floats
    received_dbm: Floats

    def fixed_links(self, scenario: Scenario) -> FixedLinks:
        """Several readings of a link are averaged in dB."""
        rows = pl.DataFrame({"station": self.station, "node": self.node, "dbm": self.received_dbm})
        links = rows.filter(pl.col("node") >= 0).group_by("station", "node", maintain_order=True)
        station, node, mean_dbm = (column.to_numpy() for column in links.mean())
        fed_w = np.array([station.fed_w for station in scenario.station])
        return FixedLinks(station, node, watts(mean_dbm) / fed_w[station])


def read_survey(
    scenario: Scenario,
    survey: Survey,
    stations: Sequence[str],
    nodes: pl.DataFrame,
    origin_deg: tuple[float, float] | None,
) -> tuple[Readings, list[str]]:
    """The survey's readings, and what was assumed or left out in reading them."""
    table = _find_table(survey)
    apply_unit_column(table)
    if "id" in table.columns:
        skipped = set(scenario.nodes.skip or ())
        table = table.only(name not in skipped for name in table.cells("id"))
    levels_dbm = table.numbers(
        "received_dbm", lambda level: level >= -300, "a level in dBm", optional=True
    )
    labels = [f"{table.sheet.counts} {line}" for line, _ in table.rows]
    if blanks := [label for label, level in zip(labels, levels_dbm, strict=True) if level is None]:
        table.cautions.append(
            f"{table.sheet.path}: {counted(len(blanks), 'blank reading')} left out "
            f"({some(blanks, 5)}). If nothing could be received there, that flatters the site: "
            "write a level below the meter's least"
        )
    is_given = np.array([level is not None for level in levels_dbm], bool)
    table = table.only(is_given)
    if not table.rows:
        raise InputError(f"{table.sheet.path} has no readings")
    station = _stations(table, survey, stations)
    received_dbm = np.array(levels_dbm)[is_given].astype(np.float64)
    _check_levels(table, scenario, stations, station, received_dbm)
    node, points_m = _places(table, nodes, origin_deg)
    labels = np.array(labels)[is_given].tolist()
    readings = Readings(labels, station, node, points_m, received_dbm)
    return readings, [*table.cautions, *doubts_of_units(table), *_doubts(table, readings)]


def _is_header(cells: Sequence[str]) -> bool:
    names = names_in(cells, _ROLES)
    return "received_dbm" in names and ("id" in names or names >= PLANE or names >= GLOBE)


def _find_table(survey: Survey) -> Table:
    needed = "received_dbm (or RSSI), and a node's id or x and y"
    sheet = read_sheet(Path(survey.file), _is_header, survey.encoding, survey.sheet)
    at = sheet.find_header(_is_header)
    if survey.columns is not None:
        entries = checked_columns(survey.columns, _ROLES)
        if not _is_header(entries):
            raise InputError(f"survey.columns must include {needed}, not just {entries}")
        return table_as_given(sheet, at, entries, _ROLES, survey.decimal, least_numbers=1)
    if at is None:
        first = checks.shown(list(sheet.rows[0][1])) if sheet.rows else "an empty file"
        raise InputError(
            f"{sheet.path}: found no headings for {needed} in {first}; add them, or set "
            "survey.columns"
        )
    line, headings = sheet.rows[at]
    header = line, without_copies(headings) if sheet.is_map else headings
    return Table.under(sheet, header, sheet.rows[at + 1 :], _ROLES, survey.decimal)


def _stations(table: Table, survey: Survey, names: Sequence[str]) -> Integers:
    index_of = {name: index for index, name in enumerate(names)}
    usual = names[0] if len(names) == 1 else ""
    if survey.station is not None:
        usual = checks.choice("survey.station", survey.station, names)
    if "station" not in table.columns:
        if not usual:
            raise InputError(
                f"{table.sheet.path} needs a column station, since the site has several: "
                f"{some(names, 8)}"
            )
        return np.full(len(table.rows), index_of[usual])
    cells = [cell or usual for cell in table.cells("station")]
    for (line, _), cell in zip(table.rows, cells, strict=True):
        if cell not in index_of:
            problem = (
                f"there is no station {checks.shown(str(cell))}" if cell else "the cell is empty"
            )
            raise table.error(line, "station", f"{problem}; the site has {some(names, 8)}")
    return np.array([index_of[cell] for cell in cells])


def _check_levels(
    table: Table, scenario: Scenario, names: Sequence[str], station: Integers, levels_dbm: Floats
) -> None:
    radiated_dbm = dbm(
        np.array([station.fed_w * min(station.gain, 1) for station in scenario.station])
    )
    for row in np.flatnonzero(levels_dbm > radiated_dbm[station])[:1]:
        raise table.error(
            table.rows[row][0],
            "received_dbm",
            f"{levels_dbm[row]:g} dBm is more than station {names[station[row]]!r} radiates "
            f"({radiated_dbm[station[row]]:.1f} dBm); is a minus sign missing?",
        )


def _places(
    table: Table, nodes: pl.DataFrame, origin_deg: tuple[float, float] | None
) -> tuple[Integers, Floats]:
    """Each row's node and position."""
    index_of = {name: index for index, name in enumerate(nodes["id"])}
    ids = table.cells("id") if "id" in table.columns else [""] * len(table.rows)
    node = np.array([index_of.get(name, -1) for name in ids])
    at_node_m = nodes.select("x_m", "y_m", "z_m").to_numpy()[node]
    given_m = _positions_m(table, origin_deg)
    offsets_m = np.linalg.norm((given_m - at_node_m)[:, :2], axis=1)
    advice = "If the column names no nodes, rename it, or skip it with survey.columns"
    for (line, _), name, offset_m in zip(table.rows, ids, offsets_m, strict=True):
        if name and name not in index_of:
            problem = f"there is no node {checks.shown(str(name))}"
            raise table.error(line, "id", problem if np.isnan(offset_m) else f"{problem}. {advice}")
        if name and offset_m > _MOST_OFFSET_M:
            raise table.error(
                line, "id", f"node {name!r} is {offset_m:.3g} m from this row's position. {advice}"
            )
        if not name and np.isnan(offset_m):
            frame = "x and y" if origin_deg is None else "a latitude and a longitude"
            raise InputError(
                f"{table.sheet.place(line)}: a reading needs a node's id, or else {frame}"
            )
    points_m = np.where(node[:, None] >= 0, at_node_m, given_m)
    for row in np.flatnonzero(np.isnan(points_m[:, 2]))[:1]:
        raise table.error(table.rows[row][0], "z_m", "the cell is empty")
    return node, points_m


def _positions_m(table: Table, origin_deg: tuple[float, float] | None) -> Floats:
    """Not a number where a row has none in the site's own frame."""

    def column(name: str, otherwise: float = np.nan) -> Any:
        if name not in table.columns:
            return np.full(len(table.rows), otherwise)
        return np.array(table.numbers(name, *RANGES[name], optional=True), np.float64)

    if origin_deg is None:
        return np.column_stack([column("x_m"), column("y_m"), column("z_m", 0.0)])
    east, north, far_m = geography.project(
        column("latitude_deg"), column("longitude_deg"), origin_deg
    )
    for row in np.flatnonzero(far_m > geography.MOST_SPREAD_M)[:1]:
        problem = f"this is {far_m[row] / 1000:,.0f} km from the site"
        raise table.error(table.rows[row][0], "latitude_deg", problem)
    return np.column_stack([east, north, column("z_m", 0.0)])


def _doubts(table: Table, readings: Readings) -> list[str]:
    """A meter may write 0 where it had nothing, and 0 dBm is a strong signal."""
    others_dbm = readings.received_dbm[readings.received_dbm != 0]
    zeros = [readings.labels[row] for row in np.flatnonzero(readings.received_dbm == 0)]
    if not zeros or others_dbm.max(initial=-300) > -10:
        return []
    return [
        f"{table.sheet.path}: a reading of 0 dBm ({some(zeros, 5)}) is far above all others; if it "
        "stands for none, write a level below the meter's least"
    ]
