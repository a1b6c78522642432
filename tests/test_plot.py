import io

import numpy as np
import pytest
import rwsn
from matplotlib import pyplot
from rwsn import Network, plot

NETWORK = Network(Network.paper(2, arrival=0.45), ids=["$a^$", "b"])


@pytest.fixture(autouse=True)
def _every_figure_renders():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(io.BytesIO())
    pyplot.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_have_bands_the_method_and_the_bound():
    table = rwsn.sweep(Network.paper, {"n": [3, 2], "arrival": [0.4]}, ["ehmdp", "fq"], slots=5000)
    _, given = pyplot.subplots()
    assert plot.curves(table, ax=given) is given
    assert legend(given) == ["EHMDP (exact)", "FQ", "lower bound"]
    assert len(given.collections) == 2
    assert given.lines[1].get_ydata() == pytest.approx(
        table.filter(policy="fq").sort("n")["loss_rate"]
    )
    with pytest.raises(rwsn.InputError, match="several rows"):
        plot.curves(table, "arrival")


def test_a_policy_looks_the_same_everywhere_and_unlike_any_other():
    result = rwsn.simulate(NETWORK, ["rc", "fq"], slots=5000, trace=100)
    over_time, by_node = (
        plot.trace(result, "battery").lines[1],
        plot.loss_by_node(result).containers[1][0],
    )
    assert (over_time.get_color(), over_time.get_marker()) == (
        by_node.get_color(),
        by_node.get_marker(),
    )
    assert by_node.get_ydata() == pytest.approx(result.nodes.filter(policy="fq")["loss_rate"])
    looks = [plot.style(name) for name in plot._KNOWN]
    assert (
        len({look["color"] for look in looks})
        == len({look["marker"] for look in looks})
        == len(looks)
    )


def test_a_trace_of_one_node():
    result = rwsn.simulate(NETWORK, "fq", slots=5000, trace=100)
    assert plot.trace(result, nodes=[1]).lines[0].get_ydata() == pytest.approx(
        result.trace.filter(node=1)["queue"]
    )
    with pytest.raises(rwsn.InputError, match="trace=500"):
        plot.trace(rwsn.simulate(NETWORK, "fq", slots=5000))


def test_policy_maps():
    assert np.array_equal(
        plot.policy_map("lqf", network=NETWORK).images[0].get_array(), np.tile(range(7), (6, 1))
    )
    ax = plot.policy_map(rwsn.solve(NETWORK))
    shares = ax.images[0].get_array()
    assert "exact" in ax.get_title()
    assert shares[5, 0] < 0.1 < 0.8 < shares[1, 6]
    with pytest.raises(rwsn.InputError, match="network="):
        plot.policy_map("eqat")


def test_convergence():
    solution = rwsn.solve(NETWORK)
    assert plot.convergence(solution).lines[0].get_ydata() == pytest.approx(solution.history)
