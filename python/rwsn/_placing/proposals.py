"""The best places that a quick search finds for a number of stations, before the verdict checks."""

from collections.abc import Sequence
from typing import NamedTuple

from .._base.progress import Runner
from .._verdict.chance import Draws, Excess, find_chance
from .._verdict.question import Question
from ..deployment._site import Deployment, model_of
from .as_modelled import AsModelled
from .demand import Demand
from .options import Options
from .scenario import with_stations
from .search import Found, Search
from .with_scatter import WithScatter

# Those of the search, and of choosing among its results. The verdict has draws of its own.
_SEARCH_STREAM, _CHOICE_STREAM = 1, 2
_CHOICE_ERROR = 0.008
_FINALISTS = 4
# More starts are not tried where the first gets less than this share of the confidence.
_HOPELESS = 0.2
_NO_CHANCE = 0.01
# Beyond this share of one station's slots, it matters how the nodes are shared out.
_BUSY = 0.5


class Proposal(NamedTuple):
    options: list[int]
    #: Rough estimates. Without scatter the chance is 0 or 1.
    chance: float
    loss: float


class Proposer:
    def __init__(
        self, site: Deployment, options: Options, demand: Demand, question: Question, runner: Runner
    ) -> None:
        self._site = site
        self._options = options
        self._demand = demand
        self._question = question
        self._runner = runner
        self._shadowing_db = model_of(site).scenario.channel.shadowing_db or 0.0
        self._as_modelled = Search(options, AsModelled(options, demand), question.seed, runner)
        self._for_chance = self._with_scatter(question.target) if self._shadowing_db else None

    def is_promising(self, proposal: Proposal) -> bool:
        least = self._question.confidence - 2 * _CHOICE_ERROR
        return proposal.chance > 0 and proposal.chance >= least

    def propose(self, count: int, known: Sequence[int], is_final: bool = False) -> Proposal | None:
        """The best places found for so many stations. None if there is no room for so many. `known`
        is a good start, and `is_final` asks for the best even where this count is far too few."""
        search = self._for_chance
        if search is None:
            for _, loss, options in self._as_modelled.ranked(count, known)[:1]:
                return Proposal(options, float(loss <= self._question.target), loss)
            return None
        best = self._best([search.improved(count, known)], None)
        if is_final or best is None or best.chance >= _HOPELESS * self._question.confidence:
            best = self._best(search.ranked(count, known)[:_FINALISTS], best)
        if self._demand.is_steered or self._demand.sends.sum() > _BUSY:
            best = self._best(self._as_modelled.ranked(count, known)[:2], best)
        if is_final and best is not None and best.chance < _NO_CHANCE:
            best = self._best(self._with_scatter(1.0).ranked(count, known)[:_FINALISTS], best)
        return best

    def _with_scatter(self, target: float) -> Search:
        seed = self._question.seed
        stream = [seed, _SEARCH_STREAM]
        judge = WithScatter(self._options, self._demand, self._shadowing_db, target, stream)
        return Search(self._options, judge, seed, self._runner)

    def _best(self, found: Sequence[Found | None], so_far: Proposal | None) -> Proposal | None:
        proposals = [so_far, *(self._estimated(one.options) for one in found if one)]
        return max(filter(None, proposals), key=lambda one: (one.chance, -one.loss), default=None)

    def _estimated(self, chosen: list[int]) -> Proposal:
        placed = model_of(with_stations(self._site, self._options, chosen))
        chance = find_chance(
            Draws(placed, self._shadowing_db),
            self._question.target,
            Excess(),
            [self._question.seed, _CHOICE_STREAM],
            self._runner,
            _CHOICE_ERROR,
        )
        return Proposal(chosen, chance.share, chance.expected_loss)
