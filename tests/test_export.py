import numpy as np
import pytest
import rwsn
from mdptoolbox.mdp import PolicyIteration
from quantecon.markov import DiscreteDP
from slow_model import Model, random_network


@pytest.mark.parametrize("seed", range(6))
def test_the_matrices_are_the_slow_models_and_quantecon_gets_our_values(seed):
    network = random_network(seed)
    matrices, model = rwsn.export(network), Model(network)
    assert np.abs([matrix.toarray() for matrix in matrices.transitions] - model.moves).max() < 1e-14
    assert matrices.costs == pytest.approx(model.costs.T)
    assert matrices.start == model.start
    theirs = -DiscreteDP(**matrices.for_quantecon(0.99)).solve("policy_iteration").v
    solution = rwsn.solve(network, discount=0.99, reduce=False)
    ours = [solution.value(*state) for state in zip(matrices.battery, matrices.queue, strict=True)]
    assert ours == pytest.approx(theirs, abs=solution.error_bound)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_pymdptoolbox_takes_it():
    network = random_network(3, [1, 1])
    matrices = rwsn.export(network)
    theirs = PolicyIteration(**matrices.for_mdptoolbox(0.9), max_iter=30)
    theirs.run()
    assert -theirs.V[matrices.start] == pytest.approx(
        rwsn.solve(network, discount=0.9).value(), abs=1e-6
    )


@pytest.mark.parametrize(
    ("n", "limit", "size"), [(3, "10MB", "74,088"), (5, None, "130,691,232"), (40, None, r"10\^65")]
)
def test_too_large_is_refused_with_its_size(n, limit, size):
    with pytest.raises(rwsn.TooLargeError, match=size):
        rwsn.export(rwsn.Network.paper(n), memory_limit=limit)


def test_pymdptoolboxs_need_for_memory_is_said():
    with pytest.warns(rwsn.ResultWarning, match="dense copies, here of 43.9 GB"):
        rwsn.export(rwsn.Network.paper(3, drain=0)).for_mdptoolbox(0.9)
