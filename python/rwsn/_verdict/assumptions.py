"""What a verdict rests on, for someone who has only its page and must check it on site."""

from pathlib import PurePath
from typing import Any

import numpy as np

from .._base.text import counted, duration, three_digits
from .._readers.positions import geography
from ..deployment._site_model import SiteModel
from .findings import Findings
from .problems import microwatts
from .tables import TextTable, by_columns

# They say how a file was read, or are shown in a table of their own, or are for the other radio.
_NOT_INPUTS = {"columns", "decimal", "encoding", "sheet", "day_first", "positions_m", "ids"}
_PAPERS_RADIO = {"bit_error_rate", "max_modulation", "circuit_power_w", "kappa1", "kappa2"}
_MOST_CURVE_POINTS = 40


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_shown(part)}" for key, part in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def inputs(site: SiteModel) -> TextTable:
    """Every key of the scenario, with the defaults that it relies on."""
    scenario = site.scenario
    hidden = _NOT_INPUTS | (_PAPERS_RADIO if scenario.radio.packet_energy_j is not None else set())
    if scenario.channel.fading == "none":
        hidden = hidden | {"fading_states", "known"}
    keys = scenario.model_dump(exclude_none=True, exclude={"format_version", "station", "wall"})
    sections = {"site": {key: keys.pop(key) for key in ("slot_s", "protocol")}} | keys
    rows: list[Any] = []
    for name, section in sections.items():
        if "file" in section:
            section["file"] = PurePath(section["file"]).name
        entry = _shown({key: value for key, value in section.items() if key not in hidden})
        rows.append((name, ". ".join(filter(None, [entry, _derived(site, name)]))))
    return TextTable(("part", "values; a key ends with its unit"), rows, "<<")


def _derived(site: SiteModel, section: str) -> str:
    """What the section's file held, or what follows from its keys."""
    if section == "nodes":
        return f"{counted(len(site.links), 'node')}; a value listed for one above comes first"
    if section == "battery":
        return f"Usable: {three_digits(site.scenario.battery.usable_j)} J"
    if section == "harvester" and site.scenario.harvester.file and site.harvester:
        points = np.transpose(site.harvester.points or ())
        some = points[np.unique(np.linspace(0, len(points) - 1, _MOST_CURVE_POINTS).astype(int))]
        curve = ", ".join(f"{efficiency:.0%} at {level:.1f} dBm" for level, efficiency in some)
        return f"Its efficiency: {curve}"
    if section == "survey" and site.readings:
        fixed = counted(len(site.surveyed.node), "link")
        return f"{counted(len(site.readings.labels), 'reading')}, which fix {fixed}"
    if section == "light" and site.light:
        course = site.light.course
        dark_s = course.durations_s[course.levels == 0].max(initial=0)
        return (
            f"It repeats after {duration(course.length_s)}, and gives {course.mean:.0%} of "
            f"a node's ambient_w on average and {course.levels.max():.0%} at most. "
            f"Its longest spell without light lasts {duration(dark_s)}"
        )
    return ""


def _positions(site: SiteModel, points_m: Any) -> dict[str, list[str]]:
    columns = {
        f"{axis} m": [f"{value:.2f}" for value in values]
        for axis, values in zip("xyz", points_m.T, strict=True)
    }
    if site.origin_deg:
        degrees = geography.unproject(points_m[:, 0], points_m[:, 1], site.origin_deg)
        for name, values in zip(("latitude", "longitude"), degrees, strict=True):
            columns[name] = [f"{value:.6f}" for value in values]
    return columns


def stations(site: SiteModel) -> TextTable:
    listed = site.scenario.station

    def angles(key: str, otherwise: str) -> list[str]:
        values = (getattr(station, key) for station in listed)
        return [otherwise if value is None else f"{value:g}°" for value in values]

    columns = {
        "station": list(site.names),
        **_positions(site, site.places),
        "direction": angles("azimuth_deg", "all round"),
        "tilt down": angles("tilt_deg", "-"),
        "beamwidth": angles("beamwidth_deg", "-"),
        "EIRP W": [f"{station.fed_w * station.gain:.3g}" for station in listed],
        "antennas": [f"{entry.antennas} × {entry.antenna_gain_dbi:g} dBi" for entry in listed],
        "powers": ["all nodes" if station.spill else "the served node" for station in listed],
    }
    return by_columns(columns, ("station", "powers"))


def walls(site: SiteModel) -> TextTable:
    rows: list[Any] = [
        (f"{wall.loss_db:g}", _shown(wall.points_m or wall.points_deg)[1:-1])
        for wall in site.scenario.wall
    ]
    points = "[latitude, longitude]" if site.origin_deg else "[x, y] in m"
    return TextTable(("loss dB", f"runs through {points}"), rows, "><")


def signals(findings: Findings, most_rows: int) -> TextTable:
    """Where each node is, what a meter there should read, and the node's own settings."""
    site = findings.site
    links, nodes = site.links.head(most_rows), findings.nodes.head(most_rows)
    total_dbm = links["total_received_dbm"]
    columns = {
        "node": links["id"].to_list(),
        **_positions(site, site.points_m[:most_rows]),
        "station": links["station"].to_list(),
        "dBm from it": [f"{level:.1f}" for level in links["received_dbm"].clip(lower_bound=-999)],
        "dBm from all": [f"{level:.1f}" for level in total_dbm.clip(lower_bound=-999)],
        "least dBm": [
            "-" if level is None else f"{level:.1f}" for level in total_dbm - nodes["margin_db"]
        ],
        "measured": [""] * len(links),
        "time to charge": [
            "never" if time_s is None else duration(time_s) for time_s in nodes["charge_time_s"]
        ],
    }
    ambient_w = site.light.ambient_w[:most_rows] if site.light else links["ambient_w"].to_numpy()
    if ambient_w.any():
        columns["ambient_w, µW"] = list(map(microwatts, ambient_w))
    traffic = site.scenario.traffic
    usual = {"period_s": traffic.period_s, "queue_size": traffic.queue_size, "weight": 1}
    for key, value in usual.items():
        if (links[key] != value).any():
            columns[key.replace("_", " ")] = [f"{entry:g}" for entry in links[key]]
    if columns["dBm from all"] == columns["dBm from it"]:
        del columns["dBm from all"]
    return by_columns(columns, ("node", "station"))
