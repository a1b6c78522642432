"""The tables that `rwsn paper` prints."""

import polars as pl

from .._base.text import aligned
from .assumptions import NODES
from .claims import CLOSE_SHARE, Claim


def _measured(claim: Claim) -> tuple[str, str]:
    digits = 3 if claim.unit == "a slot" or abs(claim.measured) < 0.1 else 1 if claim.unit else 0
    measured, low, high = (f"{value:z.{digits}f}" for value in claim[2:5])
    return measured, "exact" if claim.low == claim.high else f"{low} to {high}"


def _claims_table(found: list[Claim]) -> str:
    rows = [
        (claim.claim, claim.paper, *_measured(claim), claim.unit, claim.verdict) for claim in found
    ]
    return aligned(
        ("claim", "paper", "measured", "95% interval", "unit", "verdict"), rows, "<>>><<"
    )


def of_claims(fixed: list[Claim], tuned: list[Claim]) -> str:
    return (
        f"With our fixed constants:\n{_claims_table(fixed)}\n\n"
        "The claims about contention again, with every protocol tuned in all that the paper "
        f"leaves open:\n{_claims_table(tuned)}\n\n"
        f"A number holds if its interval comes within {CLOSE_SHARE:.0%} of the paper's. EHMDP is "
        "the index policy here.\nThe paper gives no arrival, tx_cost, harvest or drain. Those are "
        "ours, so a match confirms nothing."
    )


def of_assumptions(table: pl.DataFrame) -> str:
    settings = table.select("tx_cost", "beacon").unique(maintain_order=True).rows()
    headings = [
        f"tx_cost {cost:g}, {'beacon' if beacon else 'no beacon'}" for cost, beacon in settings
    ]
    rows = [
        (protocol, *(f"{throughput:.3f}" for throughput in rows_of["throughput"]))
        for (protocol,), rows_of in table.group_by("protocol", maintain_order=True)
    ]
    return (
        f"Packets a slot at {NODES} nodes, tuned with and without a cost for sending and the free "
        f"beacon:\n{aligned(('protocol', *headings), rows, '<' + '>' * len(headings))}"
    )


def of_variations(settings: dict[str, list[Claim]]) -> str:
    verdicts = ("holds", "direction only", "does not hold")
    counts = [
        (setting, *(str(sum(claim.verdict == verdict for claim in found)) for verdict in verdicts))
        for setting, found in settings.items()
    ]
    return (
        f"The first {len(settings['ours'])} claims, with fixed constants and one of our values "
        f"changed:\n{aligned(('setting', *verdicts), counts, '<>>>')}"
    )
