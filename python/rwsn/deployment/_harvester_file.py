"""Reads a harvester's efficiency curve from a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._errors import InputError
from ._columns import Role, names_in, scales
from ._formats import read_sheet
from ._scenario import Harvester
from ._table import Table

_FREQUENCY_TOLERANCE = 0.02
HARVESTER_ROLES = (
    Role(
        "input_dbm",
        "(?:rf)?(?:input|received|incident)?(?:power|level)|input|pin|prx|dbm",
        {"dbm": 1},
        foreign_units=("w", "mw", "uw", "pw"),
    ),
    Role(
        "efficiency",
        "(?:rfdc|conversion)?(?:efficiency|eff|eta|pce)",
        scales(("percent pct %", 0.01), ("fraction ratio", 1)),
    ),
    Role(
        "frequency_hz",
        "frequency|freq|f",
        scales(("hz", 1), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9)),
    ),
)


def _is_header(cells: Sequence[str]) -> bool:
    return names_in(cells, HARVESTER_ROLES) >= {"input_dbm", "efficiency"}


def read_points(path: Path, harvester: Harvester, frequency_hz: float) -> list[tuple[float, float]]:
    sheet = read_sheet(path, _is_header, harvester.encoding, harvester.sheet)
    at = next((n for n, (_, cells) in enumerate(sheet.rows[:200]) if _is_header(cells)), None)
    if at is None or at + 1 == len(sheet.rows):
        raise InputError(
            f"{path} needs one column headed input_dbm and one headed efficiency (for several "
            "curves, also frequency_mhz), with rows under them"
        )
    line = sheet.rows[at][0]
    table = Table.under(
        sheet, sheet.rows[at], sheet.rows[at + 1 :], HARVESTER_ROLES, harvester.decimal
    )
    levels_dbm = np.array(
        table.numbers(
            "input_dbm", lambda level: -300 <= level <= 100, "a level from -300 to 100 dBm"
        )
    )
    efficiencies = np.array(
        table.numbers(
            "efficiency", lambda value: value <= 100, "an efficiency: output cannot exceed input"
        )
    )
    has_unit = table.columns["efficiency"][1].unit or any(
        cell.endswith("%") for cell in table.cells("efficiency")
    )
    if not has_unit and efficiencies.max() > 2:
        efficiencies /= 100
    elif not has_unit and efficiencies.max() > 1:
        raise table.error(
            line,
            "efficiency",
            "these are either percentages or output above input; if the first, add (%) to the "
            "heading",
        )
    chosen = np.ones(len(levels_dbm), bool)
    if "frequency_hz" in table.columns:
        if not table.columns["frequency_hz"][1].unit:
            raise table.error(line, "frequency_hz", "the heading needs a unit, like frequency_mhz")
        frequencies = np.array(
            table.numbers("frequency_hz", lambda value: value > 0, "a frequency")
        )
        nearest = frequencies[np.abs(frequencies - frequency_hz).argmin()]
        if abs(nearest - frequency_hz) > _FREQUENCY_TOLERANCE * frequency_hz:
            listed = ", ".join(f"{value / 1e6:g}" for value in np.unique(frequencies)[:20])
            raise InputError(
                f"{path} has curves for {listed} MHz, but none for {frequency_hz / 1e6:g} MHz; "
                "set harvester.frequency_hz to choose one"
            )
        chosen = frequencies == nearest
    return list(zip(levels_dbm[chosen].tolist(), efficiencies[chosen].tolist(), strict=True))
