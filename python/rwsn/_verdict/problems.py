"""The nodes that no schedule can help, and why."""

from typing import NamedTuple

from .._base.arrays import Integers
from .._base.text import three_digits
from .._model.energy import Budget
from ..deployment import _needs
from ..deployment._site_model import SiteModel

_NO_SIGNAL_DBM = -300
RUNS_EMPTY = "runs empty"


class Problem(NamedTuple):
    id: str
    #: "cannot be powered", "partly powered", "cannot sample", "cannot send" or "runs empty".
    kind: str
    reason: str
    #: The period that it could keep if it were always served, if there is one.
    period_s: float | None = None


def microwatts(power_w: float) -> str:
    micro = 1e6 * power_w
    return three_digits(micro) if micro >= 1e-3 else "0"


def find_problems(site: SiteModel, rows: Integers, budget: Budget) -> list[Problem]:
    scenario = site.scenario
    idle_w = scenario.battery.idle_power_w
    drains_w = _needs.drains_w(site)[rows]
    needs_w = _needs.needs_w(site)[rows]
    shares = budget.shares
    problems = []
    for index, link in enumerate(site.links[rows].iter_rows(named=True)):
        if shares[index] <= 1 and scenario.radio.success >= 1e-6:
            continue
        harvest_w = link["harvested_power_w"]
        heard = f"{link['received_dbm']:.1f} dBm at {link['distance_m']:.1f} m"
        gets = f"from {heard} it harvests {microwatts(harvest_w)} µW at most"
        period_s = None
        if harvest_w > idle_w:
            period_s = link["period_s"] * (needs_w[index] - idle_w) / (harvest_w - idle_w)
        kind = "cannot be powered"
        if scenario.is_sample_too_large:
            kind = "cannot sample"
            reason = (
                f"a sample takes {three_digits(1e6 * scenario.traffic.sample_energy_j)} µJ, and "
                f"its store holds {three_digits(1e6 * scenario.battery.usable_j)} µJ"
            )
            period_s = None
        elif harvest_w == 0 and link["received_dbm"] < _NO_SIGNAL_DBM:
            reason = "no signal reaches it"
        elif harvest_w == 0:
            reason = f"the harvester gives nothing from {heard}"
        elif budget.top[index] <= 0:
            reason = "its idle power empties a full battery within one slot"
            period_s = None
        elif harvest_w <= drains_w[index]:
            reason = f"{gets}, less than the {microwatts(drains_w[index])} µW of sleep and sensing"
        elif budget.cost[index] > budget.top[index]:
            times = (
                link["tx_cost"] + max(0, link["drain"] - link["ambient"])
            ) / scenario.battery.levels
            kind = "cannot send"
            reason = (
                f"a slot with a packet takes {three_digits(times)} times its battery's capacity"
            )
            period_s = None
        elif scenario.radio.success < 1e-6:
            kind = "cannot send"
            reason = "hardly a packet arrives whole"
            period_s = None
        elif budget.sends[index] <= 1 and period_s:
            kind = "partly powered"
            reason = (
                f"{gets}, and needs {microwatts(needs_w[index])} µW; it could keep a period of "
                f"{three_digits(period_s)} s"
            )
        else:
            continue
        problems.append(Problem(link["id"], kind, reason, period_s))
    return problems
