"""What the verdict says of a site whose links scatter."""

from .._base.text import percent, whole_percent
from .chance import Chance
from .findings import Findings

_MOST_AT_RISK = 4
# A node that is powered in more draws than this is not at risk.
_SAFE = 0.995


def headline(findings: Findings, chance: Chance, as_modelled: str) -> str:
    """`as_modelled` is the headline without scatter. It leads where it decides the answer."""
    asked = f"{100 * findings.confidence:g}% is asked for"
    estimate = f"estimated at {whole_percent(chance.share)}, and {asked}"
    if findings.keeps_up_as_modelled is findings.keeps_up and not findings.keeps_up:
        return f"{as_modelled} Once installed, its chance of meeting that is {estimate}."
    answer = {True: "It keeps up", False: "It does not keep up", None: "It is too close to call"}
    return (
        f"{answer[findings.keeps_up]}: once installed, its chance of meeting the target is "
        f"{estimate}. As modelled, {as_modelled.partition(': ')[2]}"
    )


def cause(findings: Findings, chance: Chance) -> str:
    return (
        f"Links scatter by {findings.site.scenario.channel.shadowing_db:.3g} dB, so an "
        f"installation loses an estimated {percent(chance.expected_loss)} on average."
    )


def at_risk(findings: Findings) -> str | None:
    nodes = findings.nodes.sort("powered_chance", "margin_db", nulls_last=True).head(_MOST_AT_RISK)
    risky = [
        f"{name} ({whole_percent(powered)})"
        for name, powered in nodes.select("id", "powered_chance").rows()
        if powered < _SAFE
    ]
    if risky:
        return f"Most at risk, with their chances of being powered: node {', '.join(risky)}."
    if findings.keeps_up:
        return None
    weakest = ", ".join(findings.nodes.sort("margin_db", nulls_last=True)["id"][:_MOST_AT_RISK])
    return f"Most at risk, with the least margins: node {weakest}."
