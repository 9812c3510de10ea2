"""The two searches of the `dense` engine, one budget at a time."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from portfolio.engines.bitset.byte_search import ByteSearch
from portfolio.engines.bitset.dense_search import DenseSearch
from portfolio.engines.bitset.orbital import OrbitalSearch
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.tree import FOUND, REFUTED
from portfolio.preprocess.model.formula import Formula
from tests import brute
from tests.soak.rehearsals import rehearse


def decide(search, formula, picks):
    outcome = next(filter(None, iter(lambda: search.advance(50), None)))
    if outcome == FOUND:
        assert brute.cost(formula, search.solution()) - formula.constant <= picks
    return outcome


def planted_cover(seed, elements, sets, density, picks):
    """Random sets, each with one of a few elements, which are then thinned to look like the rest."""
    generator = np.random.default_rng(seed)
    matrix = generator.random((sets, elements)) < density
    planted = generator.choice(elements, picks, replace=False)
    matrix[:, planted] = generator.integers(picks, size=(sets, 1)) == np.arange(picks)
    return Formula.from_lists([np.flatnonzero(row) + 1 for row in matrix], [1] * elements)


@pytest.mark.parametrize("kind", [ByteSearch, DenseSearch])
def test_every_budget_is_decided_as_by_brute_force(kind):
    for seed in range(150):
        formula = brute.random_cover(seed, most=14)
        least = brute.optimum(formula) - formula.constant
        for picks in range(1, least + 2):
            assert decide(kind(formula, picks), formula, picks) == (FOUND if picks >= least else REFUTED)


def test_wide_matrices_are_decided_as_by_brute_force():
    outcomes = set()
    for seed in range(24):
        rng = random.Random(seed)
        count, num_sets = rng.choice([(63, 64), (64, 65), (129, 100), (150, 128)])
        formula = Formula.from_lists(
            [rng.sample(range(1, count + 1), count * 4 // 9) for _ in range(num_sets)], [1] * count
        )
        masks = [sum(1 << row for row in rows) for rows in formula.occurrences.to_lists()]
        exists = any(a | b | c == 2**num_sets - 1 for a, b, c in itertools.combinations(masks, 3))
        assert decide(ByteSearch(formula, 3), formula, 3) == (FOUND if exists else REFUTED)
        outcomes.add(exists)
    assert outcomes == {False, True}


@pytest.mark.parametrize(
    ("elements", "sets", "density", "picks"),
    [(200, 190, 0.22, 6), (330, 256, 0.26, 5), (700, 130, 0.27, 4), (130, 900, 0.3, 5), (120, 130, 0.09, 12)],
)
def test_some_subproblem_holds_a_planted_solution(elements, sets, density, picks):
    """Its elements have less than the average gain, so it lies late in the tree, below copies of the matrix."""
    for seed in range(6):
        formula = planted_cover(seed, elements, sets, density, picks)
        channel = MemoryChannel(formula)
        channel.lower, channel.upper = picks, picks + 1
        assert rehearse(OrbitalSearch, channel, random.Random(seed), Counter(), nodes=300).upper == picks


def test_the_two_searches_agree_on_the_least_budget():
    for seed in range(10):
        formula = planted_cover(seed, 140, 100, 0.2, 9)
        least = [
            next(picks for picks in itertools.count(1) if decide(kind(formula, picks), formula, picks) == FOUND)
            for kind in (ByteSearch, DenseSearch)
        ]
        assert least[0] == least[1]
