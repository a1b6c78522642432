"""Single sweeps of the exact solver, for timing."""

from rwsn import _core
from rwsn._base.progress import Runner
from rwsn._fitted.layout import Layout


def sweeper(network, discount=0.99):
    """A function that makes one more plain sweep, and returns the width of its changes."""
    runner, layout = Runner("", None), Layout.of(network, reduce=True)
    iteration = _core.Iteration(layout.core, discount, None, (1e-300, 10**9, 0), False, runner)

    def sweep():
        iteration.run(0.0, runner)
        return 2 * (1 - discount) * iteration.error_bounds()[-1]

    return sweep
