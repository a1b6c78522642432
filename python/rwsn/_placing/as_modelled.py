"""Judges places by a rough energy budget, with every link as modelled."""

import numpy as np

from .._base.arrays import Floats, Integers, ratio
from .demand import Demand
from .options import Options

# Among equal losses, this much counts for the nodes' margins and the stations' spare time.
_COMFORT = 1e-4


class AsModelled:
    def __init__(self, options: Options, demand: Demand) -> None:
        self._options = options
        self._demand = demand
        self._least_w = np.clip(demand.least_input_w(1.0), 1e-30, 1e30)

    def __call__(self, others: list[int], tried: Integers) -> tuple[Floats, Floats]:
        demand, kept = self._demand, self._options.kept
        others_w = np.vstack([kept.beam_w, self._options.sure_w[others]])
        spill_shares = np.append(kept.spill_shares, np.full(len(others), demand.spill_share))
        tried_w = self._options.sure_w[tried]
        # By node and other station, whether that is the node's strongest.
        owners = np.zeros(others_w.shape[::-1])
        if len(others_w):
            owners[np.arange(len(owners)), others_w.argmax(axis=0)] = 1
        strongest_w = others_w.max(axis=0, initial=0)
        is_own = tried_w > strongest_w
        input_w = spill_w = spill_shares @ others_w + demand.spill_share * tried_w
        served_w = unserved_w = demand.curve(spill_w)
        if demand.is_steered:
            others_steered_w = (1 - owners @ spill_shares) * strongest_w
            input_w = spill_w + np.where(
                is_own, (1 - demand.spill_share) * tried_w, others_steered_w
            )
            served_w = demand.curve(input_w)

        def delivered_with(harvest_w: Floats) -> Floats:
            return np.clip(ratio(harvest_w - demand.drain_w, demand.packets_w), 0, 1)

        def by_station(values: Floats) -> Floats:
            return np.column_stack([(values * is_own).sum(axis=1), (values * ~is_own) @ owners])

        def at_nodes(values: Floats) -> Floats:
            return np.where(is_own, values[:, :1], values[:, 1:] @ owners.T)

        def delivered_in(share: Floats) -> Floats:
            """What a node delivers with this share of its station's slots."""
            return delivered_with(unserved_w + share * (served_w - unserved_w))

        is_powered = served_w - demand.drain_w >= demand.packets_w
        delivered = np.where(is_powered, 1, delivered_with(unserved_w))
        charging = ratio(demand.drain_w + demand.packets_w - unserved_w, served_w - unserved_w)
        slots = np.maximum(demand.sends * delivered, np.where(is_powered, charging, 0))
        loads = by_station(slots)
        carried = by_station(delivered * demand.traffic_shares) / np.maximum(loads, 1)
        losses = demand.traffic_shares.sum() - carried.sum(axis=1)
        if demand.takes_turns:
            share = ratio(1, at_nodes(by_station(np.ones(is_own.shape))))
            delivered = np.minimum(delivered_in(share), share / np.maximum(demand.sends, 1e-30))
            losses, loads = (1 - delivered) @ demand.traffic_shares, ratio(slots, share)
        elif demand.is_steered:
            # A station's spare time goes to the partly powered node that it helps most.
            helped = delivered_in(at_nodes(np.maximum(1 - loads, 0)))
            gains = np.maximum(helped - delivered, 0) * demand.traffic_shares
            losses -= (gains * is_own).max(axis=1)
            gains *= ~is_own
            for has_node in owners.T.astype(bool):
                losses -= gains[:, has_node].max(axis=1, initial=0)
        nearness = 1 / (1 + np.minimum(input_w / self._least_w, 1e6) ** 4)
        tightness = nearness.mean(axis=1) + nearness.max(axis=1) + np.minimum(loads.max(axis=1), 2)
        return losses + _COMFORT * tightness, losses
