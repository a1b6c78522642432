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
from .rounds import Length, Rounds
from .space import Point, Space

_SEMIFINAL = Length(200_000, 40, 0.5, replications=2)
_FINAL = Length(400_000, 80, 0.5, replications=4)
_MEASURE = Length(250_000, 80, 0.3, replications=8)
_SEMIFINALISTS = 12
_FINALISTS = 3
# A jam adds at least this share of the packets to the loss, beyond any noise.
_JAM = 0.1


def search(
    network: Network, space: Space, effort: float, style: RunSettings, threads: int | None
) -> Tuning:
    with Runner("tuning", threads) as runner:
        rounds = Rounds(network, space, effort, style, runner)
        winner = _final(rounds, _semifinal(rounds, evolve(rounds)))
        settings = rounds.settings(_MEASURE)
        runs = rounds.play([winner, space.start], settings, (0.88, 0.98), backlogged=False).runs
        cautions = tuple(_cautions(rounds, winner, runs[winner], settings))
    return Tuning(
        network,
        space.constants(winner),
        before=statistics.objective(network, runs[space.start]),
        after=statistics.objective(network, runs[winner]),
        cautions=cautions,
    )


def _semifinal(rounds: Rounds, ranked: list[Point]) -> list[Point]:
    """The finalists, by their worst replication: one that jammed shows what the others come to."""
    candidates = leaders_and_others(ranked, _SEMIFINALISTS)
    standings = rounds.play(candidates, rounds.settings(_SEMIFINAL), (0.6, 0.73), backlogged=True)
    return standings.ranked(by_worst=True)[:_FINALISTS]


def _final(rounds: Rounds, finalists: list[Point]) -> Point:
    """The winner from the network's own start, as `simulate` runs it."""
    start = rounds.space.start
    for stretch, span in ((1, (0.73, 0.85)), (4, (0.85, 0.88))):
        settings = rounds.settings(_FINAL, stretch)
        standings = rounds.play([*finalists, start], settings, span, backlogged=False)
        best = standings.ranked(finalists, by_worst=True)[0]
        if not unsettled(rounds.network, standings.runs[best], settings):
            break
    # A tie goes to the start, unless the ranges leave it out.
    return standings.winner(start, best) if start in rounds.space else standings.winner(best, start)


def _cautions(
    rounds: Rounds, winner: Point, counters: Counters, settings: RunSettings
) -> Iterator[str]:
    constants = as_text(rounds.space.constants(winner))
    if winner not in rounds.space:
        yield f"the start ({constants}) lies outside the ranges, but is kept: it beat all in them"
    if drift := unsettled(rounds.network, counters, settings):
        yield (
            f"tuning's runs have not settled ({drift}), so the constants may suit only the start "
            "of a run; raise effort"
        )
    elif not has_ages(rounds.network):
        standings = rounds.play([winner], rounds.settings(_SEMIFINAL), (0.98, 1.0), backlogged=True)
        jammed = standings.losses(winner).min()
        if jammed > statistics.objective_samples(counters).max() + _JAM:
            yield (
                f"with {constants} the network can jam: once its queues are full, it keeps losing "
                f"{jammed:.0%} of the packets"
            )
