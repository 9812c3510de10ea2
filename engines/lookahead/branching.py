"""Which variable to branch on: the one whose two values would each shorten the most clauses.

A clause counts for more the likelier its other literals are to be false, which a second round takes from the scores
of the first. That is the recursive weight heuristic of Mijnders, de Wilde and Heule (2010).
"""

from typing import NamedTuple

import numpy as np

from portfolio.engines.lookahead.store import Store, holds, weight_of
from portfolio.preprocess.native.arrays import Floats, Ints, Longs, longs
from portfolio.preprocess.native.bits import lowest_bit

_UNIT_SCORE = 0.5  # beside a pair's 1
_DISCOUNT = 0.25  # for each further literal


class Scores(NamedTuple):
    """All per literal."""

    totals: Longs  # the weight of its clauses
    scores: Floats
    odds: Floats  # that it is true; 1 on average


def new_scores(literals: int) -> Scores:
    return Scores(longs(literals), np.zeros(literals), np.zeros(literals))


def weigh(store: Store, scores: Scores, most: int) -> None:
    """No clause scores for more weight than the most."""
    for literal in range(len(scores.odds)):
        scores.odds[literal] = 1.0
    if _score(store, scores, most):
        total = 1e-9
        count = 0
        for literal in range(len(scores.odds)):
            total += scores.scores[literal]
            count += holds(store.free, literal)
        for literal in range(len(scores.odds)):
            scores.odds[literal] = (1 + scores.scores[literal] * count / total) / 2
        _score(store, scores, most)


def order_probes(scores: Scores, probes: Ints) -> None:
    """The likeliest variables to fail both ways come first. The order changes little, so insertion sorts it quickly."""
    for place in range(len(probes)):
        literal = probes[place] & ~1
        merit = _merit(scores, literal)
        free = place
        while free and _merit(scores, probes[free - 1]) < merit:
            probes[free] = probes[free - 1]
            free -= 1
        probes[free] = literal + (scores.scores[literal + 1] > scores.scores[literal])


def _merit(scores: Scores, literal: int) -> float:
    return float(scores.scores[literal] * scores.scores[literal ^ 1])


def _score(store: Store, scores: Scores, most: int) -> bool:
    """Returns whether any long clause is left. Among pairs alone, a second round does not pay."""
    for literal in range(len(scores.odds)):
        scores.totals[literal] = 0
        scores.scores[literal] = 0.0
        if holds(store.free, literal):
            _score_short_clauses(store, scores, literal, most)
    offsets, literals = store.long_clauses
    has_long_clauses = False
    for clause in range(len(store.long_weights)):
        weight = store.long_weights[clause]
        if weight:
            has_long_clauses = True
            product = min(most, weight) / _DISCOUNT**2
            for position in range(offsets[clause], offsets[clause + 1]):
                if holds(store.free, literals[position]):
                    product *= _DISCOUNT * scores.odds[literals[position] ^ 1]
            for position in range(offsets[clause], offsets[clause + 1]):
                literal = literals[position]
                if holds(store.free, literal):
                    scores.totals[literal] += weight
                    scores.scores[literal] += product / scores.odds[literal ^ 1]
    return has_long_clauses


def _score_short_clauses(store: Store, scores: Scores, literal: int, most: int) -> None:
    total = store.pairs[literal, literal]
    score = _UNIT_SCORE * min(most, total)
    for word in range(len(store.free)):
        others = store.implied[literal ^ 1, word] & store.free[word]
        while others:
            other = 64 * word + lowest_bit(others)
            others = others & (others - 1)
            weight = weight_of(store, literal, other)
            total = total + weight
            score = score + min(most, weight) * scores.odds[other ^ 1]
    scores.totals[literal] = total
    scores.scores[literal] = score
