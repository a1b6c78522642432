"""What `rwsn run --out` writes: tables, the schedule, the map and one self-contained page."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from .. import _files
from .._errors import InputError
from .._layout import percent
from ..deployment import Deployment
from . import site_map, words
from .assess import CellVerdict
from .site_map import escaped
from .words import Grid

_FILES = (
    "links.csv",
    "policies.csv",
    "node_results.csv",
    "schedule.csv",
    "verdict.json",
    "map.svg",
    "report.html",
)
_MOST_PAGE_ROWS = 2000
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h1, h2, p, li { overflow-wrap: anywhere }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; border-bottom: 1px solid #ddd; text-align: left }
.number { text-align: right }
.number, td:first-child { white-space: nowrap }
.verdict { padding: .7rem 1rem; border-left: 6px solid #E69F00; background: #f5f5f5;
  font-weight: 600 }
.True { border-color: #009E73 }
.False { border-color: #D55E00 }
svg { width: 100%; height: auto; border: 1px solid #ddd }
"""


def prepare(out: str, scenario: str, site: Deployment) -> Path:
    """Makes the folder, unless writing to it would replace one of the site's own files."""
    folder = _files.make_folder(out)
    sources = (scenario, site._scenario.nodes.file, site._scenario.harvester.file)
    for path in (folder / file for file in _FILES):
        if path.exists() and any(
            path.samefile(_files.as_path(source)) for source in sources if source
        ):
            raise InputError(
                f"--out would replace {path}, which the scenario reads; choose another folder"
            )
    return folder


def write(
    folder: Path, name: str, site: Deployment, cells: Sequence[CellVerdict], target: float
) -> None:
    def by_station(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(
            table.select(pl.lit(cell.station).alias("station"), pl.all())
            for cell, table in zip(cells, tables, strict=True)
        )

    nodes = by_station([cell.result.nodes for cell in cells])
    losses = nodes.filter(pl.col("policy") == "ehmdp").select("id", "loss_rate")
    planned = site.links.join(losses, on="id", maintain_order="left")
    drawing = site_map.draw(
        planned, site.stations, {problem.id for cell in cells for problem in cell.problems}
    )
    policies = by_station([cell.result.summary.drop("lower_bound") for cell in cells])
    contents = (
        *map(_csv, (site.links, policies, nodes, by_station([_schedule(cell) for cell in cells]))),
        json.dumps(words.as_json(site, cells, target), indent=2) + "\n",
        drawing,
        _page(name, site, cells, target, drawing, planned),
    )
    for file, content in zip(_FILES, contents, strict=True):
        _files.write_text(folder / file, content)


def _csv(table: pl.DataFrame) -> str:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    text = table.with_columns(
        pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|['\t\r])", "'$1")
    ).write_csv(quote_style="non_numeric")
    # Excel takes a file for UTF-8 only after this mark. Others trip on it, so ASCII has none.
    return text if text.isascii() else "\ufeff" + text


def _schedule(cell: CellVerdict) -> pl.DataFrame:
    """The index as whole-number ranks, which firmware can compare exactly."""
    tables = [cell.schedule.table(node) for node in range(len(cell.network))]
    node = np.repeat(np.arange(len(tables)), [table.size for table in tables])
    battery, queue = np.hstack([np.indices(table.shape).reshape(2, -1) for table in tables])
    _, priority = np.unique(
        np.concatenate([table.ravel() for table in tables]), return_inverse=True
    )
    return pl.DataFrame(
        {
            "node": node,
            "id": pl.Series(cell.network.ids).gather(node),
            "battery": battery,
            "queue": queue,
            "priority": priority,
        }
    )


def _table(grid: Grid) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        classes = (' class="number"' if side == ">" else "" for side in grid.sides)
        return (
            "<tr>"
            + "".join(
                f"<{tag}{kind}>{escaped(cell)}</{tag}>"
                for cell, kind in zip(cells, classes, strict=True)
            )
            + "</tr>"
        )

    rows = "\n".join(row("td", cells) for cells in grid.rows[:_MOST_PAGE_ROWS])
    more = (
        f"<p>The first {_MOST_PAGE_ROWS:,} of {len(grid.rows):,} rows; verdict.json has all.</p>"
        * (len(grid.rows) > _MOST_PAGE_ROWS)
    )
    return f'<div class="table"><table>\n{row("th", grid.headings)}\n{rows}\n</table></div>{more}'


def _page(
    name: str,
    site: Deployment,
    cells: Sequence[CellVerdict],
    target: float,
    drawing: str,
    planned: pl.DataFrame,
) -> str:
    parts = [f"<h1>{escaped(name)}</h1>"]
    parts += [f'<p class="verdict">Caution: {escaped(line)}.</p>' for line in site._cautions]
    for cell in cells:
        parts += [
            f"<h2>{escaped(words.title(cell))}</h2>",
            f'<p class="verdict {cell.keeps_up}">{escaped(words.headline(cell, target))}</p>',
            _table(words.policy_grid(cell)),
            "<ul>"
            + "".join(f"<li>{escaped(line)}</li>" for line in words.findings(cell, target))
            + "</ul>",
        ]
        if cell.problems:
            parts.append(
                _table(
                    Grid(
                        ("node", "problem", "reason"),
                        [problem[:3] for problem in cell.problems],
                        "<<<",
                    )
                )
            )
    parts += [f"<p>{escaped(line)}</p>" for line in words.idle_stations(site, cells)]
    links = words.link_grid(planned)
    rows: list[Sequence[str]] = [
        (*row, percent(loss)) for row, loss in zip(links.rows, planned["loss_rate"], strict=True)
    ]
    parts += [
        "<h2>Map</h2>",
        drawing,
        "<h2>Links</h2>",
        "<p>Energies are in battery levels. Loss is under the planned schedule.</p>",
    ]
    parts.append(_table(Grid((*links.headings, "loss"), rows, links.sides + ">")))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta '
        'name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escaped(name)}: rwsn report</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body>\n</html>\n"
    )
