"""The exact long-run loss rate, or mean age, of a given policy."""

from .._base import checks, machine
from .._base.errors import ConvergenceError, TooLargeError, warn
from .._base.progress import Runner
from .._fitted.base import fit, has_memory
from .._fitted.function import FunctionPolicy
from .._fitted.layout import Layout
from .._model import energy
from .._model.network import Network
from .._sim.age_limit import probe_capped_ages
from .._solve import exact
from .._solve.solver import checked_cap
from ..policies._central import Polling
from ..policies._names import PolicyLike, resolve
from ..policies._tuning.tuned import Tuned

# A Python function is called once for each state.
_MOST_CALLS = 10_000_000
_WAY_OUT = "Use simulate, which works at any size."


def evaluate(
    network: Network,
    policy: PolicyLike,
    *,
    tolerance: float = 1e-8,
    threads: int | None = None,
    max_iterations: int | None = None,
    memory_limit: float | str | None = None,
    reduce: bool = True,
) -> float:
    """The long-run loss rate, mean age or mean cost, from the start, of a policy without memory.

    The result lies within `tolerance` of the true rate: by the solver's proof or, for a small chain
    that sweeps do not settle, by a direct solve. The other arguments are as in `solve`; states are
    reduced only as far as the policy allows.

    Example:
        >>> round(rwsn.evaluate(rwsn.Network([rwsn.Node(1.0, success=0.75)]), "lqf"), 6)
        0.25

    Raises:
        InputError: If the policy has memory: round-robin, polling or any contention.
        TooLargeError: At once, if the states do not fit in memory.
        ConvergenceError: If the bounds on the rate do not close.
    """
    checks.instance("network", network, Network)
    settings = exact.Settings(
        discount=1.0,
        tolerance=checks.number("tolerance", tolerance, above=True),
        max_iterations=checked_cap(max_iterations),
        is_capped=max_iterations is not None,
        memory_limit=machine.parse_limit(memory_limit),
    )
    reduce = checks.flag("reduce", reduce)
    given = resolve(policy)
    if isinstance(given, Polling) or (isinstance(given, Tuned) and not callable(given.policy)):
        raise has_memory(given)
    fitted = fit(given, network, machine.threads(threads))
    distinctions = fitted.distinctions()
    layout = Layout(network, *distinctions) if reduce else Layout.of(network, reduce=False)
    if isinstance(fitted, FunctionPolicy) and layout.states > _MOST_CALLS:
        raise TooLargeError(
            f"a Python function would be called for {layout.states:.3g} states; the limit is "
            f"{_MOST_CALLS:,}. {_WAY_OUT}"
        )
    with Runner("evaluating", threads) as runner:
        outcome = exact.iterate(
            network, layout, fitted.for_core(network), settings, _WAY_OUT, runner
        )
    if not outcome.converged:
        low, high = outcome.objective - outcome.error_bound, outcome.objective + outcome.error_bound
        raise ConvergenceError(
            f"{exact.why_unconverged(outcome, settings)}. The result lies between {low:.6g} "
            f"and {high:.6g}"
        )
    warn([*energy.cautions(network), *fitted.cautions, *probe_capped_ages(network, fitted)])
    return outcome.objective
