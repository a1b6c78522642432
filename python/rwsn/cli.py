"""The `rwsn` command."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import resources
from typing import NoReturn

from ._base import checks, machine
from ._base.errors import Error, InputError
from ._base.text import aligned, percent, printable
from ._core import __version__
from ._model.network import Network
from ._solve.solver import solve
from ._store import files
from .policies._names import BY_NAME

__all__ = ["main"]

_MOST_LINKS_SHOWN = 60
_MOST_QUIET_NODES = 500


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
    commands = parser.add_subparsers(required=True, metavar="{demo,init,run,paper}")

    demo = commands.add_parser("demo", help="the paper's six schemes at 40 nodes, with the bound")
    demo.set_defaults(command=_demo)

    init = commands.add_parser("init", help="write a commented scenario to start from")
    init.add_argument("path", nargs="?", default="site.toml", help="default: site.toml")
    init.set_defaults(command=_init)

    run = commands.add_parser("run", help="say whether a site will keep up")
    run.add_argument("scenario", help="a scenario file, such as init writes")
    run.add_argument(
        "--target", type=_share, default=0.01, help="the loss to stay under (default: 1%%)"
    )
    run.add_argument("--json", action="store_true", help="print the verdict as JSON")
    run.add_argument(
        "--out", metavar="DIR", help="also write tables, a map, a report and the schedule"
    )
    run.add_argument(
        "--policies", metavar="A,B", help="those to compare with the planned one (default: all)"
    )
    run.add_argument(
        "--links",
        action=argparse.BooleanOptionalAction,
        help=f"print each node's link (default: up to {_MOST_LINKS_SHOWN} nodes)",
    )
    run.add_argument(
        "--no-search", action="store_true", help="skip the search for the shortest period"
    )
    run.add_argument(
        "--slots", type=float, help="the length of each run (default: by the site's pace)"
    )
    run.add_argument("--seed", type=int, default=0, help="default: 0")
    run.set_defaults(command=_run)

    paper = commands.add_parser("paper", help="redraw the paper's figures and check its claims")
    paper.add_argument("--out", metavar="DIR", default="paper", help="default: paper")
    paper.add_argument("--quick", action="store_true", help="fewer and shorter runs")
    paper.set_defaults(command=_paper)

    for command in (demo, run, paper):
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
    from ._compare.simulation import MOST_SLOTS
    from ._verdict import assess, report, wording
    from ._verdict.as_json import as_json
    from .deployment._site import Deployment, survey_of

    names = (
        BY_NAME
        if options.policies is None
        else filter(None, map(str.strip, options.policies.split(",")))
    )
    question = assess.Question(
        target=options.target,
        rivals={
            name: BY_NAME[checks.choice("policy", name, BY_NAME)]
            for name in names
            if name != "ehmdp"
        },
        searches=not options.no_search,
        slots=None
        if options.slots is None
        else checks.integer("--slots", options.slots, 1, MOST_SLOTS),
        seed=checks.seed(options.seed),
        threads=options.threads,
    )
    site = survey_of(Deployment.load(options.scenario))
    folder = None if options.out is None else report.prepare(options.out, options.scenario, site)
    if (nodes := len(site.links)) > _MOST_QUIET_NODES:
        _complain("note", assess.expected_cost(nodes, question))
    verdicts = assess.assess(site, question)
    if folder is not None:
        report.write(folder, files.as_path(options.scenario).name, site, verdicts, options.target)
    if options.json:
        return json.dumps(as_json(site, verdicts, options.target), indent=2)
    with_links = len(site.links) <= _MOST_LINKS_SHOWN if options.links is None else options.links
    text = wording.as_text(site, verdicts, options.target, with_links)
    return text if folder is None else f"{text}\n\nThe report is {folder / 'report.html'}"


def _paper(options: argparse.Namespace) -> str:
    from ._paper.command import reproduce

    return reproduce(options.out, options.quick, options.threads)
