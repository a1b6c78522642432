"""Random input, valid and not: a result that makes sense or an rwsn.Error, and nothing else."""

import sys

import pytest
import rwsn
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from rwsn._base.progress import Runner
from rwsn._solve.planner import Planner
from rwsn.policies import EQAT

pytestmark = pytest.mark.filterwarnings("ignore::rwsn.ResultWarning")

shares = st.sampled_from([0, 1, 0.5, 1e-12, 1 - 1e-12]) | st.floats(0, 1)
energies = st.sampled_from([0, 1, 2, 1e-15, 1e300]) | st.floats(0, 4)
junk = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from([0, 1, 0.5, 10**400]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@st.composite
def nodes(draw):
    def link():
        harvest = draw(energies)
        return {"tx_cost": draw(energies), "harvest": harvest, "charge": harvest + draw(energies)}

    levels, share = draw(st.integers(0, 3)), draw(shares)
    return rwsn.Node(
        draw(shares | st.sampled_from([[1], [0, 0, 1], [0.5, 0, 0, 0.5]])),
        success=draw(shares),
        queue_size=draw(st.integers(1, 3)),
        battery_levels=levels,
        drain=draw(energies),
        sense_when_empty=draw(st.booleans()),
        weight=draw(st.sampled_from([1, 0, 3, 1e-9, 1e12])),
        initial_battery=draw(st.integers(0, levels)),
        **(
            {"channel": [rwsn.ChannelState(p, **link()) for p in (share, 1 - share)]}
            if draw(st.booleans())
            else link()
        ),
    )


networks = st.lists(st.tuples(nodes(), st.integers(1, 2)), min_size=1, max_size=2).map(
    lambda groups: rwsn.Network([node for node, count in groups for _ in range(count)])
)


@given(networks, st.sampled_from(["levels", "continuous"]), st.integers(1, 300), st.integers(1, 3))
def test_no_run_reaches_an_impossible_state(network, battery, slots, replications):
    policies = ["lqf", "round-robin", "eqat", "dfq", EQAT("gamma", literal=True, threshold=1)]
    result = rwsn.simulate(
        network,
        policies,
        slots=slots,
        warmup=3,
        replications=replications,
        battery=battery,
        trace=20,
    )
    for row in result.nodes.iter_rows(named=True):
        assert (
            row["generated"] + row["queued_start"]
            == row["delivered"] + row["overflow"] + row["starved"] + row["queued_end"]
        )
        assert 0 <= row["loss_rate_low"] <= row["loss_rate"] <= row["loss_rate_high"] <= 1
    for low, rate, high in result.summary.select(
        "loss_rate_low", "loss_rate", "loss_rate_high"
    ).rows():
        assert 0 <= low <= rate <= high <= 1
    for node, level, queue in result.trace.select("node", "battery", "queue").rows():
        assert 0 <= level <= network[node].battery_levels
        assert 0 <= queue <= network[node].queue_size


@given(networks, st.sampled_from([0, 0.5, 0.99]))
def test_every_discounted_solve_brackets_the_same_value(network, discount):
    fast = rwsn.solve(network, discount=discount, max_iterations=400)
    plain = rwsn.solve(
        network, discount=discount, max_iterations=60, accelerate=False, reduce=False
    )
    assert abs(fast.value() - plain.value()) <= fast.error_bound + plain.error_bound


@given(networks)
def test_no_lower_bound_passes_the_optimum(network):
    exact = rwsn.solve(network, "exact", max_iterations=500)
    bound = Planner(network, 0, Runner("planning", 1)).lower_bound
    assert 0 <= bound <= exact.loss_rate_high + 1e-12 <= 1 + 1e-12


def is_within(value, low, high):
    return type(value) in (int, float) and low <= value <= high


def is_whole(value, low, high):
    return is_within(value, low, high) and value == int(value)


MOST = sys.float_info.max
# For the paper's node, from the manual. Values that are not plain may go either way.
FIELDS = {
    "arrival": lambda value: is_within(value, 0, 1),
    "success": lambda value: is_within(value, 0, 1),
    "queue_size": lambda value: is_whole(value, 1, 166_665),
    "battery_levels": lambda value: is_whole(value, 0, 142_856),
    "tx_cost": lambda value: value is None or is_within(value, 0, MOST),
    "harvest": lambda value: value is None or is_within(value, 0, MOST),
    "charge": lambda value: value is None or is_within(value, 3, MOST),
    "drain": lambda value: is_within(value, 0, MOST),
    "sense_when_empty": lambda value: type(value) is bool,
    "weight": lambda value: is_within(value, 0, 0) or is_within(value, 1e-12, 1e12),
    "initial_battery": lambda value: value is None or is_whole(value, 0, 5),
    "channel": lambda value: value is None,
    "nonsense": lambda value: False,
}
OPTIONS = {
    "method": lambda value: value in ("auto", "exact", "index"),
    "discount": lambda value: is_within(value, 0, 1),
    "tolerance": lambda value: is_within(value, 5e-324, MOST),
    "seed": lambda value: is_whole(value, 0, 2**64 - 1),
    "max_iterations": lambda value: value is None or is_whole(value, 1, 10**12),
    "memory_limit": lambda value: value is None or is_within(value, 1e7, MOST),
    "reduce": lambda value: type(value) is bool,
}


@settings(max_examples=400)
@given(st.sampled_from(list(FIELDS)), junk)
def test_a_field_takes_just_the_values_that_the_manual_allows(field, value):
    assume(field != "arrival" or not isinstance(value, list))
    if FIELDS[field](value):
        result = rwsn.simulate(rwsn.Network.paper(2, **{field: value}), "fq", slots=50, warmup=0)
        assert 0 <= result.summary["loss_rate"][0] <= 1
    else:
        with pytest.raises(rwsn.InputError, match=field):
            rwsn.Network.paper(2, **{field: value})


@settings(max_examples=300)
@given(st.sampled_from(list(OPTIONS)), junk)
def test_an_option_takes_just_the_values_that_the_manual_allows(option, value):
    # Whether a small limit, or one in words, is enough depends on the problem.
    assume(option != "memory_limit" or not (isinstance(value, str) or is_within(value, 0, 1e7)))
    if OPTIONS[option](value):
        assert rwsn.solve(rwsn.Network.paper(1), **{option: value}).error_bound >= 0
    else:
        with pytest.raises(rwsn.InputError, match=option):
            rwsn.solve(rwsn.Network.paper(1), **{option: value})
