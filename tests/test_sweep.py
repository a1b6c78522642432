import concurrent.futures as futures
import multiprocessing
import pickle
import threading
import time

import numpy as np
import polars as pl
import pytest
import rwsn
from polars.testing import assert_frame_equal
from rwsn import Network
from rwsn.policies import EHMDP, EQAT, Priority, Scheduler

GRID = {"n": [2, 3], "arrival": [0.2, 0.4]}
POLICIES = ["ehmdp", "fq", EQAT(alpha=0.2)]
RUN = {"slots": 3000, "warmup": 1000}


class Counting(futures.ThreadPoolExecutor):
    cells = 0

    def submit(self, *arguments):
        self.cells += 1
        return super().submit(*arguments)


def cells_run(folder, grid=GRID, policies="fq", **options):
    with Counting(2) as executor:
        table = rwsn.sweep(
            Network.paper, grid, policies, cache=folder, executor=executor, **(RUN | options)
        )
    return executor.cells, table


@pytest.fixture(scope="module")
def table():
    return rwsn.sweep(Network.paper, GRID, POLICIES, **RUN)


def test_a_cell_is_what_simulate_gives(table):
    assert table.columns[:3] == ["n", "arrival", "policy"]
    alone = rwsn.simulate(Network.paper(3, arrival=0.2), POLICIES, **RUN).summary
    assert_frame_equal(
        table.filter(n=3, arrival=0.2).select(alone.columns), alone, check_exact=True
    )


def test_rows_do_not_depend_on_order_or_threads(table):
    grid = {"arrival": np.array([0.4, 0.2]), "n": range(3, 1, -1)}
    turned = rwsn.sweep(Network.paper, grid, POLICIES[::-1], threads=1, **RUN)
    assert_frame_equal(
        turned, table, check_row_order=False, check_column_order=False, check_exact=True
    )


def test_other_processes_give_the_same_rows(table):
    with futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_frame_equal(
            rwsn.sweep(Network.paper, GRID, POLICIES, executor=executor, **RUN),
            table,
            check_exact=True,
        )


def test_a_dask_cluster_gives_the_same_rows(table):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        own = Priority(lambda node, e, q: q == node.queue_size, name="own")
        rows = rwsn.sweep(Network.paper, GRID, [*POLICIES, own], executor=client, **RUN)
    assert_frame_equal(rows.filter(pl.col("policy") != "own"), table, check_exact=True)
    assert rows.filter(policy="own")["loss_rate"].equals(table.filter(policy="fq")["loss_rate"])


def test_paired_differences_cover_the_exact_one_and_are_tighter():
    network = Network.paper(3, arrival=0.3)
    base, row = rwsn.sweep(lambda: network, [{}], ["fq", "lqf"], baseline="fq").rows(named=True)
    assert row["loss_rate_diff"] == pytest.approx(row["loss_rate"] - base["loss_rate"])
    width = row["loss_rate_diff_high"] - row["loss_rate_diff_low"]
    assert rwsn.evaluate(network, "lqf") - rwsn.evaluate(network, "fq") == pytest.approx(
        row["loss_rate_diff"], abs=width
    )
    assert width < sum(r["loss_rate_high"] - r["loss_rate_low"] for r in (base, row))
    assert base["throughput_diff_high"] == 0


def test_a_failing_cell_is_reported_and_loses_no_other():
    def picky(battery, queue):
        return 1 // (len(queue) - 2)

    with pytest.warns(rwsn.ResultWarning, match="failed") as caught:
        table = rwsn.sweep(
            Network.paper, {"n": [0, 2, 3]}, ["fq", picky], baseline="picky", slots=2000, warmup=800
        )
    assert "(n=2, picky) failed: ZeroDivisionError" in str(caught[2].message)
    assert (
        table["error"].is_null().to_list()
        == table["loss_rate"].is_not_null().to_list()
        == [False, False, True, False, True, True]
    )


def test_an_iteration_cap_shows_in_a_sweep_and_in_its_cache(tmp_path):
    for expected in (1, 0):
        with pytest.warns(rwsn.ResultWarning, match="after 2 sweeps"):
            count, table = cells_run(tmp_path, {"n": [2]}, EHMDP(max_iterations=2))
        assert (count, table["converged"].to_list()) == (expected, [False])


def test_the_cache_never_gives_a_stale_cell(tmp_path, monkeypatch):
    count, first = cells_run(tmp_path)
    again = cells_run(tmp_path)
    assert (count, again[0]) == (4, 0)
    assert_frame_equal(again[1], first, check_exact=True)
    assert cells_run(tmp_path, GRID | {"n": [2, 4]})[0] == 2
    changes = [
        {"grid": GRID | {"drain": [0.06]}},
        {"seed": 1},
        {"slots": 3001},
        {"warmup": 1001},
        {"replications": 7},
        {"battery": "continuous"},
    ]
    changes += [{"policies": EQAT(alpha=alpha, name="same")} for alpha in (0.1, 0.2)]
    assert [cells_run(tmp_path, **change)[0] for change in changes] == [4] * len(changes)
    monkeypatch.setattr(rwsn._core, "__version__", "99")
    assert cells_run(tmp_path)[0] == 4
    stored = pl.read_parquet(tmp_path / "*.parquet")
    assert (len(stored), stored["rwsn_version"].n_unique(), stored["format_version"].max()) == (
        42,
        2,
        1,
    )


def test_a_function_is_cached_only_under_a_key(tmp_path):
    counts = [
        cells_run(tmp_path, policies=Priority(lambda node, e, q: q, cache_key=key))[0]
        for key in (None, None, "a", "a", "b")
    ]
    assert counts == [4, 4, 4, 0, 4]


def test_functions_that_share_a_key_do_not_share_a_cell(tmp_path):
    pair = [
        Priority(lambda node, e, q, s=sign: s * q, name=str(sign), cache_key="v1")
        for sign in (1, 0)
    ]
    assert_frame_equal(cells_run(tmp_path, policies=pair)[1], cells_run(tmp_path, policies=pair)[1])
    with pytest.raises(rwsn.InputError, match="give each its own"):
        cells_run(tmp_path, policies=[pair[0]] * 2)


def test_each_cell_gets_its_own_memory():
    class Turns:
        calls = -1

        def __call__(self, battery, queue):
            self.calls += 1
            return self.calls % len(queue)

    policies = [Scheduler(Turns(), memory=True), "round-robin"]
    table = rwsn.sweep(
        Network.paper, {"n": [2, 3], "arrival": [0.3]}, policies, slots=600, warmup=600
    )
    assert table["loss_rate"][0::2].equals(table["loss_rate"][1::2])
    with pytest.raises(rwsn.InputError, match="__call__"):
        rwsn.sweep(Network.paper, GRID, Scheduler(lambda e, q: 0, memory=True))


def test_a_damaged_cell_is_run_again(tmp_path):
    _, first = cells_run(tmp_path)
    cut, altered, *_ = tmp_path.iterdir()
    cut.write_bytes(cut.read_bytes()[:100])
    pl.read_parquet(altered).with_columns(loss_rate=0.5).write_parquet(altered)
    count, again = cells_run(tmp_path)
    assert count == 2
    assert_frame_equal(again, first, check_exact=True)


def test_a_killed_sweep_resumes(tmp_path, spawn):
    child = spawn(
        "rwsn.sweep(rwsn.Network.paper, {'n': range(10, 34)}, 'fq', cache='cells', slots=100_000)"
    )
    while len(list(tmp_path.glob("cells/*.parquet"))) < 3 and child.poll() is None:
        time.sleep(0.005)
    child.kill()
    child.wait()
    done = len(list(tmp_path.glob("cells/*.parquet")))
    count, table = cells_run(tmp_path / "cells", {"n": range(10, 34)}, slots=100_000, warmup=10_000)
    assert 0 < count == 24 - done
    assert table["loss_rate"].null_count() == 0


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"n": []}, "no points"),
        ({"n": 3}, "list of values"),
        ({"policy": [1]}, "cannot be called"),
        ({"a": range(9999), "b": range(9999)}, "limit"),
    ],
)
def test_a_bad_grid_is_refused(grid, words):
    with pytest.raises(rwsn.InputError, match=words):
        rwsn.sweep(Network.paper, grid, "fq")


def test_a_shutdown_from_another_thread_ends_the_sweep():
    executor = futures.ThreadPoolExecutor(1)

    def shut_down(battery, queue):
        # All cells are submitted by then.
        while executor._work_queue.qsize() < 3 and not executor._shutdown:
            time.sleep(0.01)
        executor.shutdown(wait=False, cancel_futures=True)
        return 0

    with pytest.raises(rwsn.Error, match="cancelled 3 of 4 cases"):
        rwsn.sweep(Network.paper, GRID, shut_down, executor=executor, slots=10, warmup=0)


def test_a_parameter_that_build_ignores_is_warned_of():
    with pytest.warns(rwsn.ResultWarning, match="'seed' does not change the network") as caught:
        rwsn.sweep(lambda n, seed: Network.paper(n), {"n": [2, 3], "seed": [0, 1]}, "lqf", **RUN)
    assert len(caught) == 1


def test_a_function_runs_on_the_callers_thread():
    threads = set()

    def longest(battery, queue):
        threads.add(threading.get_ident())
        return queue.argmax()

    rows = rwsn.sweep(Network.paper, GRID, ["lqf", longest], **RUN)
    assert (threads, rows["loss_rate"].null_count()) == ({threading.get_ident()}, 0)


def test_a_printed_sweep_shows_its_results(table):
    heading = str(table).splitlines()[1].replace("|", " ").split()
    assert {"n", "arrival", "policy", "loss_rate", "loss_rate_high", "settled"} <= set(heading)
    assert repr(table).isascii()
    assert "<th>loss_rate</th>" in table._repr_html_()
    assert "fairness" in str(table.select("n", "fairness"))
    assert_frame_equal(pickle.loads(pickle.dumps(table)), table)
