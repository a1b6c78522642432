"""The verdict's tables of nodes and protocols, as text."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base.text import counted, percent, three_digits, whole_percent
from .findings import Findings
from .night import storage
from .problems import microwatts
from .station import StationVerdict

_MEANINGS = {
    "ehmdp": "the planned schedule",
    "polling": "planned, with one report a slot",
    "fq": "a full queue first",
    "rs": "a random node",
    "lqf": "the longest queue first",
    "round-robin": "each node in turn",
    "greedy": "the longest queue that can send",
    "max-weight": "the weightiest queue that can send",
    "myopic": "the least loss in two slots",
    "whittle": "the highest Whittle index",
    "eqat": "contention, E-QAT (a free beacon)",
    "dfq": "contention, on a full queue",
    "rc": "contention, at random",
}


class TextTable(NamedTuple):
    headings: Sequence[str]
    rows: list[Sequence[str]]
    sides: str


def by_columns(columns: dict[str, list[str]], left: Sequence[str]) -> TextTable:
    sides = "".join("<" if name in left else ">" for name in columns)
    return TextTable(tuple(columns), list(zip(*columns.values(), strict=True)), sides)


def _delay(delay_s: float | None) -> str:
    return "-" if delay_s is None else three_digits(delay_s)


def node_table(findings: Findings) -> TextTable:
    nodes = findings.nodes
    columns = {
        "node": nodes["id"].to_list(),
        "station": nodes["station"].to_list(),
        "distance m": [f"{distance:.1f}" for distance in nodes["distance_m"]],
        "harvest µW": list(map(microwatts, nodes["harvest_w"])),
        "unserved µW": list(map(microwatts, nodes["unserved_w"])),
        "need µW": list(map(microwatts, nodes["need_w"])),
        "margin dB": ["-" if margin is None else f"{margin:+.1f}" for margin in nodes["margin_db"]],
        "loss": list(map(percent, nodes["loss_rate"])),
        "delay s": list(map(_delay, nodes["delay_s"])),
    }
    if findings.chance:
        columns["powered"] = list(map(whole_percent, findings.chance.powered))
    if findings.night:
        columns["store needed"] = [
            "-" if needed_j is None else storage(findings.site, needed_j).partition(" (")[0]
            for needed_j in nodes["storage_needed_j"]
        ]
    if len(findings.site.names) == 1:
        del columns["station"]
    if columns["unserved µW"] == columns["harvest µW"] or set(columns["unserved µW"]) == {"0"}:
        del columns["unserved µW"]
    return by_columns(columns, ("node", "station"))


def node_key(findings: Findings) -> str:
    is_beamed = (findings.nodes["harvest_w"] > findings.nodes["unserved_w"]).any()
    margin = "The margin is how much weaker a node's signal could be"
    if is_beamed:
        margin = f"Harvest is while the beam is on the node. {margin}, if it always had the beam"
    powered = " Powered is the chance that its harvest, once installed, can cover its need."
    light = "mean" if findings.site.follows_light else "steady"
    store = f" Harvest is in {light} light, and with the store needed a node never runs empty."
    return f"{margin}.{powered * bool(findings.chance)}{store * bool(findings.night)}"


def title(findings: Findings, verdict: StationVerdict) -> str:
    nodes = counted(len(verdict.network), "node")
    light = ", in steady light" * bool(findings.night)
    return f"Protocols at station {verdict.station}, with {nodes}{light}"


def policy_table(findings: Findings, verdict: StationVerdict) -> TextTable:
    def row(
        policy: str,
        loss_rate: float,
        loss_rate_low: float,
        loss_rate_high: float,
        mean_delay: float | None,
        settled: bool,
        **_: Any,
    ) -> Sequence[str]:
        remarks = [_MEANINGS.get(policy), None if settled else "not settled"]
        interval = f"{percent(loss_rate_low)} to {percent(loss_rate_high)}"
        delay = _delay(mean_delay and mean_delay * findings.site.scenario.slot_s)
        return policy, percent(loss_rate), interval, delay, "; ".join(filter(None, remarks))

    rows = [row(**fields) for fields in verdict.result.summary.iter_rows(named=True)]
    return TextTable(("policy", "loss", "95% interval", "delay s", "what it is"), rows, "<>>><")


def protocols_differ(findings: Findings, verdict: StationVerdict) -> bool:
    """Enough to matter: one is surely worse than another, and by half the target or more."""
    summary = verdict.result.summary
    return bool(
        max(summary["loss_rate_low"]) - min(summary["loss_rate_high"]) > findings.target / 2
    )
