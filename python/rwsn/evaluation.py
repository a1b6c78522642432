"""The exact long-run loss rate of a given policy."""

from . import _checks, _core, _exact, _machine
from ._errors import ConvergenceError, TooLargeError, warn
from ._policy import Called, solver_layout
from ._progress import Runner
from .network import Network
from .policies import Polling, _PolicyLike, _resolve
from .solver import checked_cap

__all__ = ["evaluate"]

# A Python function is called once for each state.
_MOST_CALLS = 10_000_000
_WAY_OUT = "Use simulate, which works at any size."


def evaluate(
    network: Network,
    policy: _PolicyLike,
    *,
    tolerance: float = 1e-8,
    threads: int | None = None,
    max_iterations: int | None = None,
    memory_limit: float | str | None = None,
    reduce: bool = True,
) -> float:
    """The long-run loss rate, from the start state, of a policy that depends only on the state.

    The result lies within `tolerance` of the true rate: by the solver's proof or, for a small chain
    that sweeps do not settle, by a direct solve. The other arguments are as in `solve`; states are
    reduced only as far as the policy allows.

    Raises:
        InputError: If the policy has memory: round-robin, polling or any contention.
        TooLargeError: At once, if the states do not fit in memory.
        ConvergenceError: If the bounds on the rate do not close.
    """
    _checks.instance("network", network, Network)
    settings = _exact.Settings(
        discount=1.0,
        tolerance=_checks.number("tolerance", tolerance, above=True),
        max_iterations=checked_cap(max_iterations),
        is_capped=max_iterations is not None,
        memory_limit=_machine.parse_limit(memory_limit),
    )
    reduce, given = _checks.flag("reduce", reduce), _resolve(policy)
    if isinstance(given, Polling):
        raise given._has_memory()
    fitted = given._fit(network, _machine.threads(threads))
    distinctions = fitted._distinctions()
    layout = (
        _core.Layout(network._native, *distinctions) if reduce else solver_layout(network, False)
    )
    if isinstance(fitted, Called) and (states := _exact.count_states(layout)) > _MOST_CALLS:
        raise TooLargeError(
            f"a Python function would be called for {states:.3g} states; the limit is "
            f"{_MOST_CALLS:,}. {_WAY_OUT}"
        )
    with Runner("evaluating", threads) as runner:
        outcome = _exact.iterate(
            network, layout, fitted._native(network), settings, _WAY_OUT, runner
        )
    if not outcome.converged:
        low, high = outcome.loss_rate - outcome.error_bound, outcome.loss_rate + outcome.error_bound
        raise ConvergenceError(
            f"{_exact.why_unconverged(outcome, settings)}. The loss rate lies between {low:.6g} "
            f"and {high:.6g}"
        )
    warn([*network._cautions(), *fitted.cautions])
    return outcome.loss_rate
