"""Solutions from short searches: dives from the root, and searches that keep a part of the incumbent.

The part that is kept is where the relaxation agrees with the incumbent, as in RINS (Danna, Rothberg and Le Pape, 2005).
"""

from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.tree import FOUND, PAUSED, REFUTED, Budgets
from portfolio.engines.simplex.search import LpSearch
from portfolio.preprocess.native.arrays import Flags, Floats, Signs

_DIVE_NOISE = 15  # per cent
_DIVE_TURN = 4  # with an incumbent, one search in so many is a dive
_LEAST_WORK = 20_000_000  # of a search
_ROOT_FRACTION = 0.3  # it also gets so much of what the root took; a dive that goes wrong is best begun again
_WORK_GROWTH = 1.15  # after each dive, while there is no solution
_NOISE = 0.1, 2.0  # on the values by which the kept part is chosen; the least and the most
_FIRST_FREED = 0.3  # of the incumbent
_FREED_CHANGE = 1.15  # it grows by this factor while searches end, and else shrinks


class Diver:
    def __init__(self, root: LpSearch, budgets: Budgets, channel: Channel, seed: int) -> None:
        """The root's programme has just been solved."""
        self._search = LpSearch(budgets.formula, seed, root)
        self._values: Floats = root.values
        self._work = _LEAST_WORK + _ROOT_FRACTION * root.work
        self._budgets = budgets
        self._channel = channel
        self._generator = np.random.default_rng(seed)

    def in_turns(self) -> Iterator[None]:
        """Search for ever, and pause every few milliseconds."""
        freed = _FIRST_FREED
        for turn in count():
            incumbent = self._channel.best().solution
            if incumbent is None or turn % _DIVE_TURN == 0:
                yield from self._search_briefly(None)
                self._work *= _WORK_GROWTH if incumbent is None else 1
            else:
                has_ended = yield from self._search_briefly(self._kept_part(incumbent, freed))
                freed = min(0.95, freed * _FREED_CHANGE if has_ended else freed / _FREED_CHANGE)

    def _kept_part(self, incumbent: Flags, freed: float) -> Signs:
        chosen = np.flatnonzero(incumbent)
        agreement = self._values[chosen] + np.exp(self._generator.uniform(*np.log(_NOISE))) * self._generator.random(
            len(chosen)
        )
        signs = np.zeros(len(incumbent), np.int8)
        signs[chosen[np.argsort(agreement)[int(freed * len(chosen)) :]]] = 1
        return signs

    def _search_briefly(self, signs: Signs | None) -> Generator[None, None, bool]:
        """Look for better solutions under these signs, or dive. Return whether the search came to its end."""
        search = self._search
        outcome = FOUND
        last_work = search.work + self._work
        while outcome != REFUTED and search.work < last_work and (remaining := self._budgets.open()):
            if outcome == FOUND:
                search.restart(remaining[-1], signs, _DIVE_NOISE if signs is None else 0)
            if (outcome := search.advance()) == FOUND:
                self._channel.report_solution(search.solution())
            yield
        yield
        return outcome != PAUSED
