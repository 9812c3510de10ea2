"""A formula as linear rows, for the integer programming engines."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from portfolio.preprocess.model.formula import Formula

_CLIQUE_EFFORT = 3_000_000  # set operations' worth of elements; pairs left over become rows of their own
# Above this total, a floating-point solver's tolerances can hide a difference of 1.
MAX_FLOATING_COST = 10**7


def rounded_bound(bound: float) -> int:
    """The integer that a floating-point dual bound certainly proves."""
    return math.ceil(bound - 1e-4 - 1e-8 * abs(bound))


def linear_rows(formula: Formula) -> Iterator[tuple[list[int], int]]:
    """Rows "at least so many of these literals". Clauses of two are merged into cliques: all but one hold."""
    is_pair = formula.clauses.sizes() == 2
    yield from ((clause, 1) for clause in formula.clauses.keep_rows(~is_pair).to_lists())
    pairs = np.sort(formula.clauses.keep_rows(is_pair).items.reshape(-1, 2), axis=1).tolist()
    neighbours: dict[int, set[int]] = {}
    for first, second in pairs:
        neighbours.setdefault(first, set()).add(second)
        neighbours.setdefault(second, set()).add(first)
    covered: set[tuple[int, int]] = set()
    effort = _CLIQUE_EFFORT
    for first, second in pairs:
        if (first, second) in covered:
            continue
        clique = [first, second]
        candidates = neighbours[first] & neighbours[second] if effort > 0 else set()
        while candidates:
            effort -= len(candidates) + len(clique)
            clique.append(candidates.pop())
            candidates &= neighbours[clique[-1]]
        covered.update(combinations(sorted(clique), 2))
        yield clique, len(clique) - 1
