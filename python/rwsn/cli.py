"""The `rwsn` command."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from ._base import machine
from ._base.errors import Error, InputError
from ._base.text import aligned, percent, printable
from ._core import __version__
from ._model.network import Network
from ._solve.solver import solve
from ._store import files

if TYPE_CHECKING:
    from .deployment import Deployment

__all__ = ["main"]

_PLACE_KEYS = ("latitude_deg", "longitude_deg", "height_m", "azimuth_deg", "tilt_deg")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _share(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = -1.0
    if not 0 < share < 1:
        raise argparse.ArgumentTypeError(f"must be between 0 and 1, like 0.01 or 1%, not {text!r}")
    return share


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="rwsn", description="Schedules for wirelessly powered sensor networks.")
    parser.add_argument("--version", action="version", version=f"rwsn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{demo,init,run,place,calibrate,paper}")

    demo = commands.add_parser("demo", help="the paper's six schemes at 40 nodes, with the bound")
    demo.set_defaults(command=_demo)

    init = commands.add_parser("init", help="write a commented scenario to start from")
    init.add_argument("path", nargs="?", default="site.toml", help="default: site.toml")
    init.set_defaults(command=_init)

    run = commands.add_parser("run", help="say whether a site will keep up")
    place = commands.add_parser("place", help="find how many stations a site needs, and where")
    for command in (run, place):
        command.add_argument("scenario", help="a scenario file, such as init writes")
        command.add_argument(
            "--target", type=_share, default=0.01, help="the loss to stay under (default: 1%%)"
        )
        command.add_argument(
            "--confidence",
            type=_share,
            default=0.9,
            help="with scatter, the chance of that which is needed (default: 90%%)",
        )
        command.add_argument("--seed", type=int, default=0, help="default: 0")

    place.add_argument("--out", metavar="FILE", default="placed.toml", help="default: placed.toml")
    place.add_argument("--count", type=int, help="so many new stations (default: the fewest)")
    place.add_argument("--keep", action="store_true", help="add to the present stations")
    place.add_argument(
        "--spacing-m", type=float, help="from other stations (default: 2 with scatter, or else 0)"
    )
    place.add_argument("--candidates", metavar="FILE", help="a position file of allowed points")
    place.add_argument("--step-m", type=float, default=1.0, help="of the grid (default: 1)")
    place.set_defaults(command=_place)

    run.add_argument("--json", action="store_true", help="print the verdict as JSON")
    run.add_argument(
        "--out", metavar="DIR", help="also write tables, a map, a report and the schedule"
    )
    run.add_argument(
        "--policies", metavar="A,B", help="those to compare with the planned one (default: eight)"
    )
    run.add_argument(
        "--links",
        action=argparse.BooleanOptionalAction,
        help="print the table of nodes (default: up to 60 nodes)",
    )
    run.add_argument(
        "--no-search", action="store_true", help="skip the search for the shortest period"
    )
    run.add_argument(
        "--slots", type=float, help="the length of each run (default: by the site's pace)"
    )
    run.set_defaults(command=_run)

    calibrate = commands.add_parser("calibrate", help="fit path loss and scatter to a survey")
    calibrate.add_argument("scenario", help="a scenario file with a [survey]")
    calibrate.add_argument(
        "--out", metavar="FILE", default="calibrated.toml", help="default: calibrated.toml"
    )
    calibrate.set_defaults(command=_calibrate)

    paper = commands.add_parser("paper", help="redraw the paper's figures and check its claims")
    paper.add_argument("--out", metavar="DIR", default="paper", help="default: paper")
    paper.add_argument("--quick", action="store_true", help="fewer and shorter runs")
    paper.set_defaults(command=_paper)

    for command in (demo, run, place, paper):
        command.add_argument("--threads", type=int, help="default: all cores")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 2 after bad input or without enough memory, or 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            options = _parser().parse_args(arguments)
            machine.threads(getattr(options, "threads", None))
            print(options.command(options), flush=True)
    except Error as error:
        _complain("error", error)
        return 2
    except MemoryError:
        _complain("error", "out of memory; use fewer nodes or battery levels, or a larger machine")
        return 2
    except KeyboardInterrupt:
        _complain("stopped", "interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone. Python would complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _complain(kind: str, message: object) -> None:
    print(f"rwsn: {kind}: {printable(str(message))}", file=sys.stderr)


def _demo(options: argparse.Namespace) -> str:
    from ._compare.simulation import simulate

    network = Network.paper(40)
    solution = solve(network, threads=options.threads)
    summary = simulate(
        network,
        [solution.policy, "fq", "rs", "eqat", "dfq", "rc"],
        slots=250_000,
        threads=options.threads,
    ).summary
    rows = [
        (
            f"{name} ({method})" if method else name,
            f"{throughput:.3f}",
            percent(loss),
            f"{percent(low)} to {percent(high)}",
        )
        for name, method, throughput, loss, low, high in summary.select(
            "policy", "method", "throughput", "loss_rate", "loss_rate_low", "loss_rate_high"
        ).rows()
    ]
    return (
        "The paper's six schemes on Network.paper(40)\n\n"
        + aligned(("policy", "packets a slot", "loss", "95% interval"), rows, "<>>>")
        + f"\n\nProven lower bound: no schedule loses less than {percent(solution.lower_bound)}."
    )


def _init(options: argparse.Namespace) -> str:
    path = files.as_path(options.path)
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        path /= "site.toml"
    if os.path.lexists(path):
        raise InputError(f"{path} exists already; remove it, or give another name")
    files.make_folder(path.parent)
    files.write_text(
        path, resources.files("rwsn._verdict").joinpath("templates/site.toml").read_text("utf-8")
    )
    return f"Wrote {path}. Put in your own site, then: rwsn run {path}"


def _run(options: argparse.Namespace) -> str:
    from ._verdict import assess, report
    from ._verdict.as_json import as_json
    from ._verdict.judge import find
    from .deployment._site import Deployment, model_of

    names = options.policies
    if names is not None:
        names = list(dict.fromkeys(filter(None, map(str.strip, names.split(",")))))
    question = assess.checked_question(
        options.target,
        names,
        not options.no_search,
        options.slots,
        options.seed,
        options.threads,
        options.confidence,
    )
    site = model_of(Deployment.load(options.scenario))
    folder = None if options.out is None else report.prepare(options.out, site, options.scenario)
    if cost := assess.expected_cost(site, question):
        _complain("note", cost)
    findings = find(site, question)
    if folder is not None:
        report.write(folder, files.as_path(options.scenario).name, findings)
    if options.json:
        return json.dumps(as_json(findings), indent=2)
    text = assess.as_text(findings, options.links)
    return text if folder is None else f"{text}\n\nThe report is {folder / 'report.html'}"


def _site_and_out(options: argparse.Namespace, *sources: str) -> tuple["Deployment", Path]:
    """The site that a command reads, and the path of the new scenario, which must differ."""
    from .deployment._site import Deployment, check_no_source, model_of

    site = Deployment.load(options.scenario)
    out = files.as_path(options.out)
    check_no_source(out, model_of(site), options.scenario, *sources)
    files.make_folder(out.parent)
    return site, out


def _place(options: argparse.Namespace) -> str:
    from ._placing.place import place
    from ._verdict.wording import wrapped
    from .deployment._site import model_of

    site, out = _site_and_out(options, options.candidates)
    names = ("confidence", "keep", "spacing_m", "count", "candidates", "step_m", "seed", "threads")
    placed = place(site, options.target, **{name: getattr(options, name) for name in names})
    placed.save(out)
    model = model_of(placed)
    new = slice(len(site.stations) if options.keep else 0, None)
    stations = [station.model_dump(exclude_none=True) for station in model.scenario.station[new]]
    places = [
        dict(zip(("x_m", "y_m", "z_m"), station.get("position_m", ()), strict=False))
        | {key: station[key] for key in _PLACE_KEYS if key in station}
        for station in stations
    ]
    rows = [
        [name, *(f"{value:.10g}" for value in place.values())]
        for name, place in zip(model.names[new], places, strict=True)
    ]
    table = aligned(["station", *places[0]], rows, "<" + ">" * len(places[0])) if rows else ""
    wrote = f"Wrote {out}. For its verdict: rwsn run {out}"
    return "\n\n".join(filter(None, [wrapped(placed.placement or ""), table, wrote]))


def _calibrate(options: argparse.Namespace) -> str:
    from ._verdict.wording import wrapped
    from .deployment import calibrate

    site, out = _site_and_out(options)
    calibrated = calibrate(site)
    calibrated.save(out)
    return (
        f"{wrapped(calibrated.calibration or '')}\n\nWrote {out}. For its verdict: rwsn run {out}"
    )


def _paper(options: argparse.Namespace) -> str:
    from ._paper.command import reproduce

    return reproduce(options.out, options.quick, options.threads)
