import copy
import dataclasses
import pickle
import time
from pathlib import Path

import pytest
import rwsn
from reference import EXACT
from rwsn import Network, policies
from rwsn._model.network import network_to_json

FIXTURES = Path(__file__).parent / "fixtures"
SMALL = Network(EXACT["brown-out"][0])


@pytest.mark.parametrize("method", ["exact", "index"])
def test_a_loaded_policy_attains_the_reported_loss(tmp_path, method):
    network = Network(EXACT["mixed-shapes"][0], ids=["a", "é", "=1"])
    solution = rwsn.solve(network, method)
    solution.save(tmp_path / "solution.rwsn")
    solution.policy.save(tmp_path / "policy.rwsn")
    loaded, policy = rwsn.load(tmp_path / "solution.rwsn"), rwsn.load(str(tmp_path / "policy.rwsn"))
    assert (str(loaded), loaded.network, loaded.history) == (
        str(solution),
        network,
        solution.history,
    )
    assert rwsn.evaluate(network, policy) == pytest.approx(
        solution.loss_rate, abs=2 * (solution.loss_rate_high - solution.loss_rate_low)
    )
    for other in (Network(network.nodes[:2]), Network(reversed(network.nodes))):
        with pytest.raises(rwsn.InputError, match="another shape"):
            rwsn.simulate(other, policy)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["policy.rwsn", "solution.rwsn"]


@pytest.mark.parametrize(
    "policy",
    [
        policies.EQAT(lambda e, q: q / 4, alpha=0.1),
        policies.Priority(lambda node, e, q: q - e),
        policies.Polling(),
    ],
)
def test_other_policies_are_saved_as_tables(tmp_path, policy):
    with pytest.raises(rwsn.InputError, match="network="):
        policy.save(tmp_path / "p")
    policy.save(tmp_path / "p", SMALL)
    first, second = (
        rwsn.simulate(SMALL, [policy, rwsn.load(tmp_path / "p")], slots=2000)
        .summary.drop("policy")
        .rows()
    )
    assert first == second


def test_code_is_never_saved(tmp_path):
    with pytest.raises(rwsn.InputError, match="Python code"):
        policies.Scheduler(lambda e, q: 0).save(tmp_path / "p", SMALL)


def test_files_of_format_1_still_open():
    exact, index = (
        rwsn.load(FIXTURES / "exact-format-1.rwsn"),
        rwsn.load(FIXTURES / "index-format-1.rwsn"),
    )
    fresh = rwsn.solve(exact.network, discount=0.9)
    for battery, queue in (([2, 0, 1, 5], [2, 1, 0, 1]), ([0, 2, 2, 5], [0, 1, 2, 0])):
        assert exact.value(battery, queue) == pytest.approx(fresh.value(battery, queue), abs=2e-6)
    assert rwsn.evaluate(index.network, index.policy) == pytest.approx(index.loss_rate, abs=0.003)


def test_a_damaged_or_newer_file_is_refused(tmp_path):
    whole, path = (FIXTURES / "exact-format-1.rwsn").read_bytes(), tmp_path / "file"

    def refused(content, words):
        path.write_bytes(content)
        with pytest.raises(rwsn.InputError, match=words):
            rwsn.load(path)

    for at in range(12, len(whole), 97):
        refused(whole[:at], "cut short or altered")
        refused(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], "cut short or altered")
    refused(whole + b"!", "altered")
    refused(whole[:8] + b"\x04" + whole[9:], "format 4, newer")
    refused(pickle.dumps(SMALL), "not a file that rwsn saved")
    with pytest.raises(rwsn.InputError, match="No such file"):
        rwsn.load(tmp_path / "missing")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_is_full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "old").write_text("precious", encoding="utf-8")
    monkeypatch.setattr("os.fsync", disk_is_full)
    with pytest.raises(rwsn.InputError, match="No space"):
        rwsn.solve(SMALL).save(tmp_path / "old")
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["precious"]


def test_a_killed_solve_resumes_with_the_same_answer(tmp_path, spawn):
    network, path = Network.paper(17, drain=0, arrival=0.055), tmp_path / "progress"
    child = spawn("""
        network = rwsn.Network.paper(17, drain=0, arrival=0.055)
        rwsn.solve(network, discount=0.99, checkpoint="progress", checkpoint_every_s=0)
    """)
    sizes = set()
    while len(sizes) < 12 and child.poll() is None:
        sizes.add(path.stat().st_size if path.exists() else 0)
        time.sleep(0.005)
    child.kill()
    assert child.wait() != 0
    with pytest.warns(rwsn.ResultWarning):
        assert rwsn.solve(network, discount=0.99, checkpoint=path, max_iterations=1).iterations > 5
    resumed, straight = (
        rwsn.solve(network, discount=0.99, checkpoint=path),
        rwsn.solve(network, discount=0.99),
    )
    assert (resumed.history, resumed.value()) == (straight.history, straight.value())
    plain = rwsn.solve(network, discount=0.99, checkpoint=path, accelerate=False, tolerance=1)
    assert plain.value() == pytest.approx(straight.value(), abs=plain.error_bound)
    with pytest.raises(rwsn.InputError, match="not a checkpoint of this network"):
        rwsn.solve(network, discount=0.9, checkpoint=path)


def test_a_capped_solve_keeps_its_progress(tmp_path):
    with pytest.warns(rwsn.ResultWarning, match="raise max_iterations"):
        rwsn.solve(SMALL, discount=0.99, checkpoint=tmp_path / "c", max_iterations=9)
    with pytest.warns(rwsn.ResultWarning, match="after 9 sweeps"):
        rwsn.solve(SMALL, discount=0.99, checkpoint=tmp_path / "c", max_iterations=1)
    assert (
        rwsn.solve(SMALL, discount=0.99, checkpoint=tmp_path / "c").history
        == rwsn.solve(SMALL, discount=0.99).history
    )


def test_every_public_object_pickles(lab):
    solutions = [rwsn.solve(SMALL), rwsn.solve(SMALL, "index")]
    things = [
        *(SMALL, SMALL[0], rwsn.ChannelState(1), rwsn.Deployment(**lab), rwsn.export(SMALL)),
        *(
            *solutions,
            *(solution.policy for solution in solutions),
            rwsn.simulate(SMALL, "fq", slots=999),
        ),
        *(
            policies.EQAT(alpha=0.2),
            policies.DFQ(),
            policies.RC(0.1),
            policies.EHMDP("exact"),
            policies.Polling(),
        ),
        *(kind(max) for kind in (policies.Priority, policies.Contention, policies.Scheduler)),
        *(
            kind("why")
            for kind in (
                rwsn.Error,
                rwsn.InputError,
                rwsn.TooLargeError,
                rwsn.ConvergenceError,
                rwsn.ResultWarning,
            )
        ),
    ]
    for thing in things:
        for twin in (pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)):
            assert (type(twin), repr(twin)) == (type(thing), repr(thing))
    for solution in solutions:
        assert rwsn.evaluate(SMALL, pickle.loads(pickle.dumps(solution)).policy) == rwsn.evaluate(
            SMALL, solution
        )


def test_saving_keeps_a_link_and_a_mode(tmp_path):
    private, link = tmp_path / "private", tmp_path / "link"
    private.touch(0o600)
    link.symlink_to(private)
    rwsn.solve(SMALL).save(link)
    assert (link.is_symlink(), private.stat().st_mode & 0o777) == (True, 0o600)
    assert rwsn.load(private).network == SMALL


def test_a_checkpoint_outlives_failed_renames_and_clears_what_a_kill_left(tmp_path, monkeypatch):
    leftover, other = tmp_path / ".c[1].0123abcd.part", tmp_path / ".d.0123abcd.part"
    leftover.touch()
    other.touch()
    rename, calls = Path.replace, []

    def held(source, target):
        calls.append(target)
        # The first write succeeds when it is tried again, and the second never does.
        if len(calls) in (1, 3, 4, 5, 6):
            raise PermissionError(13, "held by another program")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", held)
    with pytest.warns(rwsn.ResultWarning, match="held by another program; the solve goes on"):
        solution = rwsn.solve(SMALL, checkpoint=tmp_path / "c[1]", checkpoint_every_s=0)
    assert solution.converged
    assert sorted(path.name for path in tmp_path.iterdir()) == [other.name, "c[1]"]


def test_a_new_field_changes_no_checkpoint_and_is_not_ignored_by_the_core():
    @dataclasses.dataclass(frozen=True)
    class Later(rwsn.Node):
        colour: int = 0

    later = Network([Later(**vars(node)) for node in SMALL])
    assert network_to_json(later) == network_to_json(SMALL)
    with pytest.raises(TypeError, match=r"the core has no field .*colour"):
        rwsn.solve(later)
