"""Single sweeps of the exact solver, for timing."""

from rwsn import _core
from rwsn._base.progress import Runner
from rwsn._fitted.layout import Layout
from rwsn._model.network import has_arms, native, native_arms


def sweeper(network, discount=0.99):
    """A function that makes one more plain sweep, and returns the width of its changes."""
    runner, layout = Runner("", None), Layout.of(network, reduce=True)
    nodes = None if has_arms(network) else (layout.core, native(network), None)
    problem = nodes or (native_arms(network), None)
    iteration = _core.Iteration(problem, discount, (1e-300, 10**9, 0, False), False, runner)

    def sweep():
        iteration.run(0.0, runner)
        return 2 * (1 - discount) * iteration.error_bounds()[-1]

    return sweep
