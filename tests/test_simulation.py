import dataclasses
import threading
import warnings
from functools import partial

import numpy as np
import polars as pl
import pytest
import rwsn
from polars.testing import assert_frame_equal
from reference import SIMULATED
from rwsn import ChannelState, Network, Node
from rwsn.policies import DFQ, EQAT, RC, Contention, Priority, Scheduler
from slow_model import assert_like_slow_runs, one_slot, random_network, run_slowly, standard_error

BASELINES = list(SIMULATED["paper-40"])
SHORT_RUN = pytest.mark.filterwarnings("ignore:.*has not settled")


@pytest.mark.parametrize("n", [20, 40])
def test_reference_loss_rates(n):
    runs = rwsn.simulate(Network.paper(n), BASELINES, slots=100_000, replications=20).runs
    for name, expected in SIMULATED[f"paper-{n}"].items():
        rates = runs.filter(policy=name)["loss_rate"].to_numpy()
        # The reference ran twice as many slots, and is rounded to four places.
        error = standard_error(rates) * 1.5**0.5
        assert rates.mean() == pytest.approx(expected, abs=4 * error + 5e-5), name


@pytest.mark.parametrize("seed", range(10))
def test_simulated_loss_agrees_with_evaluate(seed):
    network = random_network(seed, [2, 1] if seed % 2 else None)
    policies = [
        rwsn.solve(network).policy,
        "lqf",
        "fq",
        "rs",
        Priority(lambda node, e, q: node.weight * q - e),
    ]
    runs = rwsn.simulate(
        network, policies, slots=20_000, warmup=1000, replications=20, seed=seed
    ).runs
    for policy, own in zip(policies, runs.partition_by("policy"), strict=True):
        error = standard_error(own["loss_rate"].to_numpy())
        assert own["loss_rate"].mean() == pytest.approx(
            rwsn.evaluate(network, policy), abs=4.5 * error + 1e-5
        )


FADING = [
    ChannelState(0.5, 0.375, 1.25, 1.5),
    ChannelState(0.3, 1.25, 0.5),
    ChannelState(0.2, 2.5, 0.25),
]
MIXED = Network(
    [
        Node(0.15, success=0.9, queue_size=3, battery_levels=3, channel=FADING, drain=0.0625),
        Node([0.85, 0.1, 0.05], queue_size=4, channel=FADING, drain=0.125, sense_when_empty=False),
        Node(0.2, success=0.8, tx_cost=0.75, harvest=2, drain=0.25, weight=2),
        Node(0.45, queue_size=2, battery_levels=9, tx_cost=1, harvest=8, drain=1.125),
    ]
)


@SHORT_RUN
@pytest.mark.parametrize("battery", ["levels", "continuous"])
@pytest.mark.parametrize(("alpha", "threshold", "window"), [(0.5, 0.35, 5), (0, 0, 1)])
def test_contention_agrees_with_a_slow_loop(battery, alpha, threshold, window):
    def design(node, e, q):
        return q / (node.queue_size + 0.3 * e + 0.5)

    policy = Contention(design, alpha=alpha, threshold=threshold, window=window)
    result = rwsn.simulate(MIXED, policy, slots=8000, warmup=0, replications=60, battery=battery)
    slow = [
        run_slowly(
            MIXED,
            8000,
            seed,
            (design, alpha, threshold, window),
            continuous=battery == "continuous",
        )
        for seed in range(4)
    ]
    assert_like_slow_runs(result, slow)


@SHORT_RUN
@pytest.mark.parametrize(
    ("battery", "network"),
    [("continuous", MIXED), ("levels", MIXED), ("levels", Network([MIXED[0], MIXED[2]] * 2))],
)
def test_a_priority_agrees_with_a_slow_loop(battery, network):
    rng = np.random.default_rng(0)
    result = rwsn.simulate(
        network,
        Priority(lambda node, e, q: q - e),
        slots=6000,
        warmup=0,
        replications=60,
        battery=battery,
    )

    def choose(slot, e, q):
        return int(np.argmax(np.subtract(q, e) + rng.random(len(q)) / 2))

    assert_like_slow_runs(
        result,
        [
            run_slowly(network, 6000, seed, choose=choose, continuous=battery == "continuous")
            for seed in range(3)
        ],
    )


@SHORT_RUN
@pytest.mark.parametrize(("count", "slots", "slow_runs"), [(4, 5000, 4), (70, 2000, 2)])
def test_polling_serves_the_highest_expected_index(count, slots, slow_runs):
    kinds = [
        Node(load / count, tx_cost=1, harvest=2, drain=0.6 / count, queue_size=2, battery_levels=2)
        for load in (0.4, 1.3)
    ]
    network = Network(kinds * (count // 2))
    policy = dataclasses.replace(
        Priority(lambda node, e, q: q * q - 0.3 * e)._fit(network, None), rule="polling"
    )
    index, waits = policy.table(0).ravel(), np.array([one_slot(node, False)[0] for node in network])

    class Station:
        def __init__(self):
            self.beliefs, self.rng = np.eye(9)[[6] * count], np.random.default_rng(0)

        def __call__(self, slot, e, q):
            return int(np.argmax(self.beliefs @ index + 1e-12 * self.rng.random(count)))

        def report(self, slot, node, e, q, mode):
            self.beliefs[node] = np.eye(9)[3 * e + q]
            self.beliefs = np.einsum("ns,nst->nt", self.beliefs, waits)

    result = rwsn.simulate(network, policy, slots=slots, warmup=0, replications=60)
    assert_like_slow_runs(
        result, [run_slowly(network, slots, seed, choose=Station()) for seed in range(slow_runs)]
    )


def test_backlogged_nodes_deliver_as_slotted_aloha():
    runs = rwsn.simulate(Network([Node(1)] * 5), RC(0.3), slots=20_000, replications=20).runs
    for measure, expected in (
        ("throughput", 5 * 0.3 * 0.7**4),
        ("collision_rate", 1 - 0.7**5 - 5 * 0.3 * 0.7**4),
    ):
        assert runs[measure].mean() == pytest.approx(
            expected, abs=4 * standard_error(runs[measure].to_numpy())
        )


def test_measures_on_a_run_with_no_chance_in_it():
    network = Network(
        [
            Node(1, queue_size=2, harvest=3),
            Node(0, harvest=1),
            Node([0, 0, 1], queue_size=2, harvest=2),
        ]
    )
    row = rwsn.simulate(network, "round-robin", slots=300, warmup=30).summary.row(0, named=True)
    expected = {
        "throughput": 2 / 3,
        "loss_rate": 7 / 9,
        "mean_delay": 6,
        "wasted_energy": 2,
        "fairness": 0.9,
        "collision_rate": 0,
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_the_three_designs_are_the_papers():
    node = Network.paper(1)[0]
    assert EQAT().probabilities(node)[2, 3] == pytest.approx(np.sin(np.pi / 4) * np.cos(np.pi / 6))
    assert EQAT("exponential", queue_rate=1.5).probabilities(node)[2, 3] == pytest.approx(
        (1 - np.exp(-4.5)) / np.e
    )
    assert EQAT("gamma").probabilities(node)[[2, 0], 3] == pytest.approx(
        [1 - 2.5 * np.exp(-1.5), 1]
    )
    assert not EQAT(literal=True).probabilities(node)[5].any()


def test_the_literal_protocol_stops_delivering():
    summary = rwsn.simulate(
        Network.paper(40), EQAT(literal=True), slots=5000, warmup=20_000
    ).summary
    assert summary["throughput"][0] == 0


def test_a_design_of_zero_stays_zero_after_any_number_of_failures():
    policy = EQAT(lambda e, q: float(q < 500), alpha=1e300, threshold=0, window=1)
    network = Network([Node(1, queue_size=500, battery_levels=0)] * 2)
    with pytest.warns(rwsn.ResultWarning, match="not settled"):
        runs = rwsn.simulate(network, policy, slots=2000, warmup=0, replications=1).runs
    assert (runs["collisions"][0], runs["delivered"][0]) == (499, 0)


@SHORT_RUN
@pytest.mark.parametrize("battery", ["levels", "continuous"])
@pytest.mark.parametrize("network", [MIXED, Network.paper(70)])
def test_packets_balance_and_every_policy_meets_the_same_arrivals(network, battery):
    result = rwsn.simulate(network, BASELINES, slots=3001, warmup=77, battery=battery)
    for table in (result.runs, result.nodes):
        assert (
            table.select(
                pl.col("generated") + pl.col("queued_start")
                == pl.sum_horizontal("delivered", "overflow", "starved", "queued_end")
            )
            .to_series()
            .all()
        )
        assert table.schema["generated"] == pl.Int64
    assert result.nodes.group_by("node").agg(pl.col("generated").n_unique())["generated"].max() == 1
    assert result.summary["policy"].to_list() == BASELINES


def test_results_depend_on_neither_threads_nor_company_nor_tracing():
    alone = rwsn.simulate(MIXED, "eqat", slots=5000, threads=1)
    together = rwsn.simulate(MIXED, ["fq", "eqat"], slots=5000, threads=3, trace=50)
    for name in ("summary", "runs", "nodes"):
        assert_frame_equal(
            getattr(alone, name), getattr(together, name).filter(policy="eqat"), check_exact=True
        )
    assert together.trace.filter(policy="fq", node=0)["slot"].to_list() == list(
        range(0, 15_000, 300)
    )


def test_seeds_give_unrelated_streams():
    runs = [
        rwsn.simulate(Network.paper(40), "rs", slots=20_000, seed=seed).runs
        for seed in (0, 1, 2**64 - 1)
    ]
    assert pl.concat(runs).select("generated", "delivered", "overflow").n_unique() == 24


@pytest.mark.parametrize("replications", [1, 8])
@pytest.mark.parametrize("node", [Node(0.01), Node(0), Node(1), Node(0.5, success=0.4)])
def test_no_interval_looks_like_certainty(node, replications):
    result = rwsn.simulate(Network([node]), "lqf", slots=5000, replications=replications)
    for table in (result.summary, result.nodes):
        low, rate, high = table.select("loss_rate_low", "loss_rate", "loss_rate_high").row(0)
        assert low <= rate < high
    assert result.nodes["loss_rate_high"][0] == pytest.approx(result.summary["loss_rate_high"][0])
    assert result.summary["throughput_low"][0] < result.summary["throughput_high"][0]


@SHORT_RUN
@pytest.mark.parametrize("arrival", [0.12, 0.4])
def test_intervals_cover_the_exact_rate(arrival):
    network = Network.paper(3, arrival=arrival, queue_size=3)
    exact = rwsn.evaluate(network, "fq")
    rows = pl.concat(
        rwsn.simulate(network, "fq", slots=4000, warmup=500, seed=seed).summary
        for seed in range(200)
    )
    covered = ((rows["loss_rate_low"] <= exact) & (exact <= rows["loss_rate_high"])).sum()
    assert covered >= 190 - 3 * (200 * 0.95 * 0.05) ** 0.5


@pytest.mark.parametrize("replications", [1, 8])
@pytest.mark.parametrize(
    ("network", "slots", "words"),
    [
        (Network.paper(40), 2000, "queues were still filling"),
        (Network.paper(4, arrival=0.3, queue_size=5000), 20_000, "queues were still filling"),
        (
            Network.paper(30, arrival=0.001, tx_cost=0.001, harvest=0.002, drain=0.0003),
            20_000,
            "batteries were still running down",
        ),
    ],
)
def test_a_short_warmup_is_warned_of(network, slots, words, replications):
    with pytest.warns(rwsn.ResultWarning, match=f"has not settled: {words}"):
        result = rwsn.simulate(network, "lqf", slots=slots, warmup=10, replications=replications)
    assert not result.summary["settled"][0]


@SHORT_RUN
@pytest.mark.parametrize("battery", ["levels", "continuous"])
def test_nodes_short_of_energy(battery):
    nodes = {
        "costly": Node(0.2, tx_cost=6),
        "dark": Node(0.2, tx_cost=1, harvest=0),
        "flat": Node(0.1, tx_cost=2, harvest=2, initial_battery=0),
    }
    with pytest.warns(rwsn.ResultWarning, match="node costly can never send.*node dark can never"):
        result = rwsn.simulate(
            Network(nodes.values(), list(nodes)),
            ["rs", "rc", DFQ()],
            slots=5000,
            warmup=0,
            battery=battery,
        )
    for costly, dark, flat in result.nodes["delivered"].to_numpy().reshape(3, 3):
        assert costly == 0
        assert dark <= 8 * 5
        assert flat > 8 * 400


def test_a_tabulated_priority_is_called_once_a_state():
    calls = []
    own = Priority(lambda node, battery, queue: calls.append(1) or queue, name="own")
    result = rwsn.simulate(Network.paper(30), [own, "lqf", "lqf"], slots=20_000)
    assert len(calls) == 42
    assert result.summary["policy"].to_list() == ["own", "lqf", "lqf (2)"]
    assert result.summary.row(0)[1:] == result.summary.row(1)[1:]


def test_a_function_of_the_whole_state():
    def lowest_battery(battery, queue):
        return np.argmax(queue - battery)

    network = Network.paper(2, arrival=0.45)
    row = rwsn.simulate(network, lowest_battery, slots=10_000, warmup=500).summary.row(
        0, named=True
    )
    assert row["policy"] == "lowest_battery"
    assert rwsn.evaluate(network, lowest_battery) == pytest.approx(
        row["loss_rate"], abs=row["loss_rate_high"] - row["loss_rate_low"]
    )
    with pytest.raises(rwsn.TooLargeError, match="Python function"):
        rwsn.evaluate(Network.paper(5), lowest_battery)


@pytest.mark.parametrize("run", [rwsn.simulate, rwsn.evaluate])
def test_a_functions_faults_come_through(run):
    raised = TypeError("mine")

    def failing(*_):
        raise raised

    for policy in (failing, Priority(failing)):
        with pytest.raises(TypeError) as caught:
            run(Network.paper(2), policy)
        assert caught.value is raised
    for action in (2, -1, 0.5, None):
        with pytest.raises(rwsn.InputError, match=f"action .* from 0 to 1, not {action}"):
            run(Network.paper(2), Scheduler(lambda e, q, action=action: action))
    with pytest.raises(rwsn.InputError, match=r"at battery 0, queue 0 .* not nan"):
        run(Network.paper(2), Priority(lambda *_: np.nan))
    with pytest.raises(rwsn.InputError, match=r"queue 2 .* from 0 to 1, not 2"):
        run(Network.paper(2), Contention(lambda node, e, q: q))


def test_a_run_past_the_limits_is_refused():
    with pytest.raises(rwsn.TooLargeError, match="runs of 100,000 nodes"):
        rwsn.simulate(Network.paper(100_000), "round-robin", replications=10**6)
    with pytest.raises(rwsn.TooLargeError, match="rows"):
        rwsn.simulate(Network.paper(1000), "fq", trace=10**5)


def test_a_warning_points_at_the_caller():
    with warnings.catch_warnings(record=True, action="always") as caught:
        rwsn.simulate(Network.paper(40), "fq", slots=1000, warmup=0)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("run", [partial(rwsn.simulate, slots=500, warmup=2000), rwsn.evaluate])
def test_a_function_runs_in_the_callers_context_and_may_return_an_array(run):
    own = threading.local()
    own.is_set = True

    def predict(battery, queue):
        assert own.is_set and np.geterr()["divide"] == "ignore"
        return np.array(queue.argmax())

    with np.errstate(divide="ignore"):
        run(Network.paper(2, arrival=0.3), predict)


def test_a_result_shows_in_any_console_and_in_a_notebook():
    result = rwsn.simulate(Network.paper(2), Priority(lambda n, e, q: q, name="<b>"), slots=1000)
    assert "settled" in str(result) and str(result).isascii()
    page = result._repr_html_()
    assert "<th>settled</th>" in page and "&lt;b&gt;" in page


@pytest.mark.parametrize("battery", ["levels", "continuous"])
def test_nodes_run_alike_as_bits_and_in_lists(battery):
    """Up to 64 nodes are the bits of a word. A 65th that never wants service changes nothing."""
    node = Network.paper(1, arrival=1 / 64, drain=0.03)[0]
    low_first = rwsn.policies.Priority(lambda own, battery, queue: queue * (7 - battery) - 0.5)
    policies = ["lqf", low_first, rwsn.policies.RC(0.02), rwsn.policies.EQAT(window=128)]
    few, many = (
        rwsn.simulate(
            Network(nodes), policies, slots=60_000, warmup=10_000, replications=16, battery=battery
        )
        for nodes in ([node] * 64, [node] * 64 + [node.replace(arrival=0)])
    )
    for name in few.summary["policy"]:
        own, other = (each.runs.filter(policy=name)["loss_rate"] for each in (few, many))
        error = ((own.var() + other.var()) / 16) ** 0.5
        # Idle slots charge the 65th in its turn.
        assert own.mean() == pytest.approx(other.mean(), abs=4 * error + 0.001)
    served = few.nodes.filter(policy="lqf")["served"]
    assert served.to_numpy() == pytest.approx(served.mean(), abs=5 * served.mean() ** 0.5)


def test_a_scheduler_with_memory_is_reset_before_each_replication():
    class Turns:
        def reset(self):
            self.slot = -1

        def __call__(self, battery, queue):
            self.slot += 1
            return self.slot % len(queue)

    network = rwsn.Network.paper(3, arrival=0.3)
    policies = ["round-robin", rwsn.policies.Scheduler(Turns(), name="turns", memory=True)]
    result = rwsn.simulate(network, policies, slots=1000, warmup=1000, replications=3, trace=5)
    for table in (result.runs, result.nodes, result.trace):
        built_in, own = table.partition_by("policy", include_key=False)
        assert own.equals(built_in)
