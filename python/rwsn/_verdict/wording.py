"""The verdict in plain words. The terminal and the report both draw on this."""

import functools
import math
import textwrap

from .._base.text import aligned, percent, printable, some, three_digits
from . import chance_wording, tables
from .findings import Findings
from .night import storage
from .problems import RUNS_EMPTY, Problem
from .radiation import radiated
from .station import Doubt, StationVerdict

_LONGER = "Leave more margin, or run longer with --slots."
#: Where there is no firm answer: how the headline starts, and the remedy.
_DOUBTS: dict[Doubt | None, tuple[str, str]] = {
    None: ("It is too close to call: about", _LONGER),
    "not settled": ("The run has not settled, so there is no firm answer: so far", _LONGER),
    "too short": (
        "The run is too short to show so low a loss, so there is no firm answer: so far",
        "Set a higher target, or run longer with --slots.",
    ),
    "light": (
        "It fails by an estimate that errs on the safe side, so there is no firm answer: up to",
        "Give the nodes more storage, or add stations, until that estimate passes.",
    ),
    "depends on the start": (
        "It depends on how full the stores start, so there is no firm answer: up to",
        _LONGER,
    ),
}
_VERBS = {"partly powered": "can be only partly powered", RUNS_EMPTY: "will run empty in the dark"}
_PROTOCOLS = {
    "ehmdp": "The planned schedule (ehmdp) is run. It must hear every node's state in every slot.",
    "polling": "Polling is run, which must hear a node's state whenever it serves that node.",
    "round-robin": "Round-robin is run: nodes are served in turn, and need report nothing.",
}
_MOST_REASONS = 4
_MOST_NAMES = 60
_WIDTH = 100
_LEAST_DELIVERY = 0.01


def headline(findings: Findings) -> str:
    text = _as_modelled(findings)
    return chance_wording.headline(findings, findings.chance, text) if findings.chance else text


def _as_modelled(findings: Findings) -> str:
    lost = f"{percent(findings.loss_rate)} of packets are lost"
    if findings.site.follows_light and findings.keeps_up_as_modelled is not None:
        lost = f"an estimated {lost}"
    if findings.keeps_up_as_modelled:
        claim = f"It keeps up: {lost}"
    elif findings.keeps_up_as_modelled is None:
        claim = f"{_DOUBTS[_doubt(findings)][0]} {lost}"
    else:
        if not findings.site.is_judged_together and len(findings.stations) > 1:
            worst = _worst(findings)
            share = percent(max(worst.loss_rate, worst.least))
            lost = f"station {worst.station} loses {share} of its packets"
        elif findings.budget_loss > findings.target >= findings.loss_rate:
            lost = f"at least {percent(findings.budget_loss)} of packets are lost"
        claim = f"It does not keep up: {lost}"
    text = f"{claim}, and the target is {100 * findings.target:g}%."
    if findings.keeps_up_as_modelled:
        for kind, problems in _problem_kinds(findings).items():
            text += f" But {_named(problems)} {_VERBS.get(kind, kind)}."
    return text


def _named(problems: list[Problem]) -> str:
    return f"node{'s' * (len(problems) > 1)} {some([problem.id for problem in problems], 5)}"


def _doubt(findings: Findings) -> Doubt | None:
    return next((verdict.doubt for verdict in findings.stations if verdict.doubt), None)


def _worst(findings: Findings) -> StationVerdict:
    return max(
        findings.stations,
        key=lambda verdict: (verdict.keeps_up is False, verdict.loss_rate, verdict.beam_load),
    )


def _problem_kinds(findings: Findings) -> dict[str, list[Problem]]:
    by_kind: dict[str, list[Problem]] = {}
    for problem in findings.problems:
        by_kind.setdefault(problem.kind, []).append(problem)
    return dict(sorted(by_kind.items()))


def _count(findings: Findings, kind: str, problems: list[Problem]) -> str:
    return f"{len(problems):,} of {len(findings.site.links):,} nodes {_VERBS.get(kind, kind)}"


def _share(share: float) -> str:
    return "under 1%" if share < 0.005 else f"{share:.0%}"


def _would_do_on_average(findings: Findings) -> bool:
    judged = findings if findings.site.is_judged_together else _worst(findings)
    return judged.budget_loss <= findings.target


def cause(findings: Findings) -> str:
    worst = _worst(findings)
    misses = findings.keeps_up_as_modelled is False
    parts = [f"The limit {'is' if misses else 'would be'} {worst.limit}."]
    if findings.chance:
        scatter = chance_wording.cause(findings, findings.chance)
        parts = [*parts, scatter] if misses else [scatter]
    counts = [_count(findings, *entry) for entry in _problem_kinds(findings).items()]
    if counts:
        parts.append(f"{', and '.join(counts)}.")
    left_out = [problem for problem in worst.problems if problem.kind != RUNS_EMPTY]
    if len(left_out) < len(worst.network):
        whose = "The other nodes' packets" if left_out else "Packets"
        slots = "the slots" if len(findings.stations) == 1 else f"station {worst.station}'s slots"
        load = f"{whose} take {_share(worst.slot_load)} of {slots}"
        is_charging = _share(worst.beam_load) != _share(worst.slot_load)
        parts.append(
            f"{load}, and {_share(worst.beam_load)} with those for charging."
            if is_charging
            else f"{load}."
        )
    if misses and findings.would_planned_do and findings.site.scenario.takes_turns:
        parts.append(f"But in turn, each node gets only 1/{len(worst.network)} of them.")
    elif misses and _would_do_on_average(findings):
        short = "queue" if worst.limit == "slots" else "battery"
        parts.append(f"That would do on average, but a {short} is too small for the ups and downs.")
    margins = findings.nodes.drop_nulls("margin_db").sort("margin_db")
    if not counts and len(margins):
        name, margin_db = margins.select("id", "margin_db").row(0)
        parts.append(f"The least margin is {margin_db:.1f} dB, at node {name}.")
    return " ".join(parts)


def _period(findings: Findings) -> str | None:
    """A sentence on the shortest period, for the station that needs the longest."""
    searched = [verdict for verdict in findings.stations if verdict.shortest]
    if not searched:
        return None

    def stretch(verdict: StationVerdict) -> float:
        found = verdict.shortest and verdict.shortest.seconds
        return found / verdict.period_s if found else math.inf

    is_without = any(
        verdict.shortest and verdict.shortest.is_without_problems for verdict in searched
    )
    helped = [
        verdict
        for verdict in searched
        if len(verdict.problems) < len(verdict.network) or stretch(verdict) < math.inf
    ]
    longest = max(helped or searched, key=stretch)
    goal = f"keeps loss under {100 * findings.target:g}%"
    if len(findings.stations) > 1:
        goal += " at each station"
    if longest.shortest and longest.shortest.needs_longer_runs:
        return f"The runs are too short to find a sampling period that {goal}."
    if stretch(longest) == math.inf:
        return f"No sampling period was found that {goal}."
    start = f"The shortest sampling period that {goal}"
    if is_without and stretch(longest) <= 1:
        return None
    if is_without:
        start = (
            f"Without the nodes that no period can help, the shortest sampling period that {goal}"
        )
    alike = ", with the nodes' own periods scaled alike" if longest.has_own_periods else ""
    found = three_digits(stretch(longest) * longest.period_s)
    return f"{start} is about {found} s (now {three_digits(longest.period_s)} s){alike}."


def _more_storage(findings: Findings) -> str:
    site = findings.site
    needed_j = findings.nodes["storage_needed_j"].drop_nulls().to_numpy().max(initial=0)
    if needed_j <= site.scenario.battery.usable_j:
        return "Give the nodes more light, or add stations: rwsn place finds how many and where."
    have = storage(site, site.scenario.battery.usable_j)
    advice = f"Give the nodes {storage(site, needed_j)} of storage or more, in place of {have}"
    if findings.nodes["storage_needed_j"].has_nulls():
        return f"{advice}, and add stations for those that lack power: rwsn place finds where."
    return f"{advice}. Or add stations: rwsn place finds how many and where."


def remedy(findings: Findings) -> str:
    worst = _worst(findings)
    by_kind = _problem_kinds(findings)
    margins_db = findings.nodes["margin_db"]
    shortfall_db = -margins_db.fill_null(0).to_numpy().min()
    if findings.keeps_up and by_kind:
        advice = (
            f"The target is met without {_named(findings.problems)}. If you need every node, set "
            "a lower target."
        )
    elif findings.keeps_up:
        advice = "None is needed."
    elif findings.would_planned_do:
        advice = (
            f"The planned schedule would keep up, where {findings.site.scenario.protocol} does "
            'not: set protocol = "ehmdp" if the stations can hear every node\'s state, or add '
            "stations with rwsn place."
        )
    elif RUNS_EMPTY in by_kind:
        advice = _more_storage(findings)
    elif findings.keeps_up_as_modelled is not False and findings.chance and not _doubt(findings):
        advice = "Add stations: rwsn place --keep finds how many and where."
    elif findings.keeps_up_as_modelled is None:
        advice = _DOUBTS[_doubt(findings)][1]
    elif findings.site.scenario.radio.success < _LEAST_DELIVERY:
        advice = "Use a radio whose packets arrive more often."
    elif "cannot sample" in by_kind:
        advice = "Give the nodes more storage, or a sensor that spends less on a sample."
    elif set(by_kind) == {"partly powered"}:
        advice = "Sample less often, or add stations: rwsn place finds how many and where."
    elif "cannot send" in by_kind:
        advice = "Give the nodes more storage, or a radio that spends less on a packet."
    elif worst.limit == "slots":
        advice = "Sample less often, shorten the slots, lengthen the queues, or add stations."
    elif by_kind and shortfall_db > 0:
        advice = (
            "Add stations, or move them: rwsn place finds how many and where. The weakest node "
            f"lacks {shortfall_db:.1f} dB."
        )
    elif _would_do_on_average(findings) or (by_kind and not margins_db.has_nulls()):
        advice = "Give the nodes more storage, or add stations with rwsn place."
    elif by_kind:
        advice = "The nodes need a stronger signal, a better harvester, or less to do."
    else:
        advice = "Sample less often, or add stations: rwsn place finds how many and where."
    period = _period(findings)
    if findings.chance:
        period = period and f"As modelled, {period[0].lower()}{period[1:]}"
        return " ".join(filter(None, [advice, chance_wording.at_risk(findings), period]))
    return " ".join(filter(None, [advice, period]))


def method(findings: Findings) -> str | None:
    """What was taken away from the site in simulating it."""
    trials = [verdict.trial for verdict in findings.stations]
    storage = max(trial.storage_share.max() for trial in trials)
    periods = min(trial.period_share for trial in trials)
    taken = []
    if storage < 1:
        taken.append(f"at most {math.ceil(100 * storage)}% of the storage")
    elif any(trial.storage_share.min() < 1 for trial in trials):
        taken.append("less storage at some nodes")
    if periods < 1:
        taken.append(f"periods {three_digits(1 / periods)} times shorter")
    if not taken:
        return None
    rests = ' The "no" does not rest on that.' if findings.keeps_up is False else ""
    if periods < 1:
        rests += " A delay may be up to that many times longer than shown."
    had = " and ".join(taken)
    return f"To settle sooner, the simulation had {had}, so it may overstate a loss.{rests}"


def protocol(findings: Findings) -> str:
    return _PROTOCOLS[findings.site.scenario.protocol]


def cautions(findings: Findings) -> list[str]:
    """Beside those of reading the site's files."""
    of_stations = (text for verdict in findings.stations for text in verdict.cautions)
    return [f"Caution: {caution}." for caution in (*findings.cautions, *of_stations)]


def light(findings: Findings) -> str | None:
    if findings.site.light is None or findings.site.follows_light:
        return None
    return (
        "Each node is given only the steady power that its light and its store can keep up, which "
        "errs on the safe side."
    )


def _problem_lines(findings: Findings) -> list[str]:
    lines = []
    for kind, problems in _problem_kinds(findings).items():
        lines.append(f"{_count(findings, kind, problems)}:")
        lines += [f"  {problem.id}: {problem.reason}" for problem in problems[:_MOST_REASONS]]
        if rest := [problem.id for problem in problems[_MOST_REASONS:]]:
            lines.append(f"  Likewise: {some(rest, _MOST_NAMES)}")
    return lines


def wrapped(*lines: str) -> str:
    fill = functools.partial(
        textwrap.fill, width=_WIDTH, subsequent_indent="  ", break_on_hyphens=False
    )
    return "\n".join(fill(printable(line)) for line in lines)


def as_text(findings: Findings, with_nodes: bool) -> str:
    parts = [
        wrapped(*(f"Caution: {caution}." for caution in findings.site.cautions)),
        wrapped(headline(findings), f"Cause: {cause(findings)}", f"Remedy: {remedy(findings)}"),
        wrapped(*cautions(findings)),
        wrapped(*_problem_lines(findings)),
    ]
    if with_nodes:
        parts.append(
            f"{aligned(*tables.node_table(findings))}\n{wrapped(tables.node_key(findings))}"
        )
    for verdict in findings.stations:
        if findings.names_rivals or tables.protocols_differ(findings, verdict):
            title = wrapped(tables.title(findings, verdict))
            parts.append(f"{title}\n{aligned(*tables.policy_table(findings, verdict))}")
    notes = (radiated(findings.site), protocol(findings), light(findings), method(findings))
    parts.append(wrapped(*filter(None, notes)))
    return "\n\n".join(filter(None, parts))
