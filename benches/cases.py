"""The networks that are measured."""

import rwsn

TRAFFIC = [(0.2, 1.5), (0.25, 2.5), (0.3, 0.75), (0.1, 2.0), (0.05, 1.25)]


def few(count):
    """Up to five unequal nodes with 42 states each."""
    return rwsn.Network(rwsn.Network.paper(1, arrival=a, harvest=h)[0] for a, h in TRAFFIC[:count])


def many(count):
    """Unequal nodes that offer one packet a slot, and drain 0.6 levels, whatever their number."""
    return rwsn.Network(
        rwsn.Node(
            (0.5 + 7 * n % count / count) / count,
            success=0.88,
            tx_cost=1,
            harvest=0.5 + 3.5 * n / count,
            drain=0.6 / count,
        )
        for n in range(count)
    )


# Exact solves that take a second or more: the network, and the discount.
EXACT = {
    "4 unequal at 0.99": (few(4), 0.99),
    "4 unequal, long run": (few(4), 1),
    "5 unequal at 0.99": (few(5), 0.99),
    "6 equal at 0.99": (rwsn.Network.paper(6), 0.99),
    "25 queues, long run": (rwsn.Network.paper(25, drain=0, arrival=0.035), 1),
    "40 queues, long run": (rwsn.Network.paper(40, drain=0), 1),
    "40 queues at 0.99": (rwsn.Network.paper(40, drain=0), 0.99),
}

# About a million states each.
CLOUDS = {"modes": [{}, {"ambient": 0}], "mode_transitions": [[0.95, 0.05], [0.1, 0.9]]}
SUNLIT = rwsn.Node(
    0.2, success=0.9, battery_levels=3, tx_cost=1, harvest=0.6, drain=0.05, ambient=0.3
)
GENERAL = {
    "modes": rwsn.Network([SUNLIT.replace(queue_size=3, **CLOUDS)] * 4),
    "ages": rwsn.Network([SUNLIT.replace(max_age=12, **CLOUDS)] * 3, may_idle=True),
    "beams": rwsn.Network([SUNLIT.replace(queue_size=3, **CLOUDS)] * 4, beams=2),
}


def as_arms(network):
    made = {node: rwsn.Arm.from_node(node) for node in set(network)}
    return rwsn.Network([made[node] for node in network])


# Built when they are needed: 1,000 distinct arms of 50 states, and 20 equal ones of 10,000.
MANY_ARMS = {
    "1,000 arms": lambda: as_arms(
        [node.replace(battery_levels=4, queue_size=9) for node in many(1000)]
    ),
    "20 large arms": lambda: as_arms(
        rwsn.Network.paper(20, arrival=0.05, battery_levels=99, queue_size=99)
    ),
}
