"""What `rwsn run --out` writes: tables, the schedule, the map and one self-contained page."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from .._base.text import percent
from .._model import states
from .._store import files
from ..deployment._link_budget import level_j
from ..deployment._propagation import gain_at_one_metre
from ..deployment._site import check_no_source
from ..deployment._site_model import SiteModel
from . import assumptions, site_map, store_chart, tables, wording
from .as_json import as_json
from .findings import Findings
from .pages import render
from .problems import microwatts
from .radiation import radiated
from .station import StationVerdict

_MOST_ROWS = 2000
# A receiver of 15 mW, for 1 ms.
_LISTENING_J = 15e-6
_FILES = (
    "links.csv",
    "margins.csv",
    "policies.csv",
    "node_results.csv",
    "schedule.csv",
    "verdict.json",
    "map.svg",
    "report.html",
)


def prepare(out: files.PathLike, site: SiteModel, *sources: files.PathLike) -> Path:
    """Makes the folder, unless writing to it would replace one of the site's own files."""
    folder = files.make_folder(out)
    for file in _FILES:
        check_no_source(folder / file, site, *sources)
    return folder


def write(folder: Path, name: str, findings: Findings) -> None:
    def by_station(table: Callable[[StationVerdict], pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(
            table(verdict).select(pl.lit(verdict.station).alias("station"), pl.all())
            for verdict in findings.stations
        )

    frames = (
        findings.site.links,
        findings.nodes,
        by_station(lambda verdict: verdict.result.summary.drop("lower_bound")),
        by_station(lambda verdict: verdict.result.nodes),
        by_station(lambda verdict: _schedule(verdict, level_j(findings.site.scenario))),
    )
    drawing = site_map.draw(findings)
    page = _page("report.html", findings, drawing, name=name)
    contents = (*map(_csv, frames), json.dumps(as_json(findings), indent=2) + "\n", drawing, page)
    files.write_together({folder / file: text for file, text in zip(_FILES, contents, strict=True)})


def page_body(findings: Findings) -> str:
    return _page("verdict.html", findings, site_map.draw(findings))


def _page(template: str, findings: Findings, drawing: str, **more: str) -> str:
    site = findings.site
    return render(
        template,
        findings=findings,
        drawing=drawing,
        store_chart=store_chart.draw(findings),
        wording=wording,
        tables=tables,
        assumptions=assumptions,
        percent=percent,
        most_rows=_MOST_ROWS,
        radiated=radiated(site),
        has_ambient=bool(site.light or site.links["ambient_w"].to_numpy().any()),
        loss_at_1_m_db=float(-10 * np.log10(gain_at_one_metre(site.scenario))),
        listening_microwatts=microwatts(_LISTENING_J / site.scenario.slot_s),
        need_microwatts=microwatts(float(np.median(findings.nodes["need_w"]))),
        **more,
    )


def _csv(table: pl.DataFrame) -> str:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    text = table.with_columns(
        pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|['\t\r])", "'$1")
    ).write_csv(quote_style="non_numeric")
    # Excel takes a file for UTF-8 only after this mark. Others trip on it, so ASCII has none.
    return text if text.isascii() else "\ufeff" + text


def _schedule(verdict: StationVerdict, real_level_j: float) -> pl.DataFrame:
    """The index as whole-number ranks, which firmware can compare exactly."""
    by_node = [verdict.schedule.table(node) for node in range(len(verdict.network))]
    node = np.repeat(np.arange(len(by_node)), [table.size for table in by_node])
    grids = [states.grid(node) for node in verdict.network]
    _, priority = np.unique(
        np.concatenate([table.ravel() for table in by_node]), return_inverse=True
    )
    return pl.DataFrame(
        {
            "node": node,
            "id": pl.Series(verdict.network.ids).gather(node),
            **{
                part: np.concatenate([grid[part].ravel() for grid in grids])
                for part in states.parts(verdict.network.nodes)
            },
            "priority": priority,
            "level_j": real_level_j * verdict.trial.storage_share[node],
        }
    )
