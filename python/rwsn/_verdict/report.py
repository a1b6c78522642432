"""What `rwsn run --out` writes: tables, the schedule, the map and one self-contained page."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from .._base.errors import InputError
from .._base.text import percent
from .._model import states
from .._store import files
from ..deployment._survey import Survey
from . import site_map, wording
from .as_json import as_json
from .assess import StationVerdict
from .pages import render
from .wording import TextTable

_FILES = (
    "links.csv",
    "policies.csv",
    "node_results.csv",
    "schedule.csv",
    "verdict.json",
    "map.svg",
    "report.html",
)


def prepare(out: str, scenario: str, site: Survey) -> Path:
    """Makes the folder, unless writing to it would replace one of the site's own files."""
    folder = files.make_folder(out)
    sources = (scenario, site.scenario.nodes.file, site.scenario.harvester.file)
    for path in (folder / file for file in _FILES):
        if path.exists() and any(
            path.samefile(files.as_path(source)) for source in sources if source
        ):
            raise InputError(
                f"--out would replace {path}, which the scenario reads; choose another folder"
            )
    return folder


def write(
    folder: Path, name: str, site: Survey, verdicts: Sequence[StationVerdict], target: float
) -> None:
    def by_station(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(
            table.select(pl.lit(verdict.station).alias("station"), pl.all())
            for verdict, table in zip(verdicts, tables, strict=True)
        )

    nodes = by_station([verdict.result.nodes for verdict in verdicts])
    losses = nodes.filter(pl.col("policy") == "ehmdp").select("id", "loss_rate")
    planned = site.links.join(losses, on="id", maintain_order="left")
    drawing = site_map.draw(
        planned, site.stations, {problem.id for verdict in verdicts for problem in verdict.problems}
    )
    policies = by_station([verdict.result.summary.drop("lower_bound") for verdict in verdicts])
    contents = (
        *map(
            _csv,
            (site.links, policies, nodes, by_station([_schedule(verdict) for verdict in verdicts])),
        ),
        json.dumps(as_json(site, verdicts, target), indent=2) + "\n",
        drawing,
        _page(name, site, verdicts, target, drawing, planned),
    )
    for file, content in zip(_FILES, contents, strict=True):
        files.write_text(folder / file, content)


def _csv(table: pl.DataFrame) -> str:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    text = table.with_columns(
        pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|['\t\r])", "'$1")
    ).write_csv(quote_style="non_numeric")
    # Excel takes a file for UTF-8 only after this mark. Others trip on it, so ASCII has none.
    return text if text.isascii() else "\ufeff" + text


def _schedule(verdict: StationVerdict) -> pl.DataFrame:
    """The index as whole-number ranks, which firmware can compare exactly."""
    tables = [verdict.schedule.table(node) for node in range(len(verdict.network))]
    node = np.repeat(np.arange(len(tables)), [table.size for table in tables])
    grids = [states.grid(node) for node in verdict.network]
    _, priority = np.unique(
        np.concatenate([table.ravel() for table in tables]), return_inverse=True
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
        }
    )


def _page(
    name: str,
    site: Survey,
    verdicts: Sequence[StationVerdict],
    target: float,
    drawing: str,
    planned: pl.DataFrame,
) -> str:
    links = wording.link_table(planned)
    losses = map(percent, planned["loss_rate"])
    rows: list[Sequence[str]] = [(*row, loss) for row, loss in zip(links.rows, losses, strict=True)]
    return render(
        "report.html",
        name=name,
        site=site,
        verdicts=verdicts,
        target=target,
        wording=wording,
        drawing=drawing,
        links=TextTable((*links.headings, "loss"), rows, links.sides + ">"),
    )
