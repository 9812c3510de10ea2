"""Tall covers: where sets far outnumber the elements, a few short ones decide, and the long ones are hit by the way."""

import numpy as np

from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Rows, flags, ints
from portfolio.preprocess.native.linker import compiled

_LEAST_LITERALS = 500_000  # a smaller cover is reduced in a moment
_SETS_PER_ELEMENT = 4
_FIRST_SETS = 100
_GROWTH = 0.5  # of the working sets, in a round; so the rounds are few, and all together cost little more than the last
_MOST_WORKING = 0.2  # of the literals; with more, the whole cover is hardly harder


def is_tall(formula: Formula) -> bool:
    is_large = formula.num_literals >= _LEAST_LITERALS and formula.num_clauses >= _SETS_PER_ELEMENT * len(formula.costs)
    return is_large and formula.is_cover and not formula.has_empty_clause


class WorkingSets:
    """Some of a cover's sets, at first its shortest. They make a relaxation."""

    def __init__(self, cover: Formula) -> None:
        self._cover = cover
        self._by_size = np.argsort(cover.clauses.sizes(), kind="stable")
        self._is_working = flags(cover.num_clauses)
        self._is_working[self._by_size[:_FIRST_SETS]] = True

    @property
    def are_few(self) -> bool:
        return bool(self._cover.clauses.sizes()[self._is_working].sum() <= _MOST_WORKING * self._cover.num_literals)

    def relaxation(self) -> Formula:
        return self._only(self._is_working)

    def is_solution(self, values: Flags) -> bool:
        return bool(self._hits(values).all())

    def repaired(self, values: Flags) -> Flags:
        return values | greedy_cover(self._only(self._hits(values) == 0))

    def add_missed(self, values: Flags) -> None:
        """Add the shortest sets that the values miss, and fill up with the shortest that they hit only once."""
        waiting = self._by_size[~self._is_working[self._by_size]]
        count = int(_GROWTH * np.count_nonzero(self._is_working)) + 1
        self._is_working[waiting[np.argsort(self._hits(values)[waiting], kind="stable")[:count]]] = True

    def gather(self) -> None:
        """Add sets until a greedy cover of them misses no other, or they are no longer few."""
        while self.are_few and not self.is_solution(values := greedy_cover(self.relaxation())):
            self.add_missed(values)

    def _only(self, is_kept: Flags) -> Formula:
        return Formula(self._cover.clauses.take(np.flatnonzero(is_kept)), self._cover.costs, self._cover.constant)

    def _hits(self, values: Flags) -> Ints:
        hits = ints(self._cover.num_clauses)
        _count_to_two(self._cover.clauses, values, hits)
        return hits


@compiled()
def _count_to_two(clauses: Rows, values: Flags, hits: Ints) -> int:
    for clause in range(len(hits)):
        for literal in clauses.items[clauses.offsets[clause] : clauses.offsets[clause + 1]]:
            hits[clause] += values[literal - 1]
            if hits[clause] == 2:
                break
    return 0
