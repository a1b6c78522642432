"""From promising constants to one choice, and its measure.

A short run favours constants that live off the first charge, or that jam in the end. So candidates
start from full queues, and the last rounds are long and count only their second half.
"""

from collections.abc import Iterator

from ..._base.progress import Runner
from ..._model.network import Network, has_ages
from ..._sim import statistics
from ..._sim.runs import Counters, RunSettings
from ..._sim.settling import unsettled
from .evolution import evolve, leaders_and_others
from .ranges import as_text
from .report import Tuning
from .space import Point, Space
from .trials import Length, Trials, TuneOptions

_SEMIFINAL = Length(200_000, 40, 0.5, replications=2)
_FINAL = Length(400_000, 80, 0.5, replications=4)
_MEASURE = Length(250_000, 80, 0.3, replications=8)
_SEMIFINALISTS = 12
_FINALISTS = 3
# A jam adds at least this share of the packets to the loss, beyond any noise.
_JAM = 0.1


def search(network: Network, space: Space, options: TuneOptions, threads: int | None) -> Tuning:
    with Runner("tuning", threads) as runner:
        trials = Trials(network, space, options, runner)
        winner = _final(trials, _semifinal(trials, evolve(trials)))
        settings = trials.fresh_settings(_MEASURE)
        runs = trials.run([winner, space.start], settings, (0.88, 0.98), backlogged=False)
        cautions = tuple(_cautions(trials, winner, runs[winner], settings))
    return Tuning(
        network,
        space.constants(winner),
        before=statistics.objective(network, runs[space.start]),
        after=statistics.objective(network, runs[winner]),
        cautions=cautions,
    )


def _ranked(runs: dict[Point, Counters]) -> list[Point]:
    """By their worst replication, since one that jammed shows what the others come to."""
    return sorted(runs, key=lambda point: statistics.objective_samples(runs[point]).max())


def _semifinal(trials: Trials, ranked: list[Point]) -> list[Point]:
    candidates = leaders_and_others(ranked, _SEMIFINALISTS)
    runs = trials.run(candidates, trials.fresh_settings(_SEMIFINAL), (0.6, 0.73), backlogged=True)
    return _ranked(runs)[:_FINALISTS]


def _final(trials: Trials, finalists: list[Point]) -> Point:
    """From the network's own start, as `simulate` runs it."""
    start = trials.space.start
    for stretch, span in ((1, (0.73, 0.85)), (4, (0.85, 0.88))):
        settings = trials.fresh_settings(_FINAL, stretch)
        runs = trials.run([*finalists, start], settings, span, backlogged=False)
        best = next(point for point in _ranked(runs) if point in finalists)
        if not unsettled(trials.network, runs[best], settings):
            break
    gains = statistics.objective_samples(runs[start]) - statistics.objective_samples(runs[best])
    noise = statistics.standard_error(gains)
    # A tie goes to the start, unless the ranges leave it out.
    if start in trials.space:
        return best if gains.mean() > noise else start
    return start if gains.mean() < -noise else best


def _cautions(
    trials: Trials, winner: Point, counters: Counters, settings: RunSettings
) -> Iterator[str]:
    constants = as_text(trials.space.constants(winner))
    if winner not in trials.space:
        yield f"the start ({constants}) lies outside the ranges, but is kept: it beat all in them"
    if drift := unsettled(trials.network, counters, settings):
        yield (
            f"tuning's runs have not settled ({drift}), so the constants may suit only the start "
            "of a run; raise effort"
        )
    elif not has_ages(trials.network):
        runs = trials.run([winner], trials.fresh_settings(_SEMIFINAL), (0.98, 1.0), backlogged=True)
        jammed = statistics.objective_samples(runs[winner]).min()
        if jammed > statistics.objective_samples(counters).max() + _JAM:
            yield (
                f"with {constants} the network can jam: once its queues are full, it keeps losing "
                f"{jammed:.0%} of the packets"
            )
