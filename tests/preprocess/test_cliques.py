"""Clique rows against brute force."""

import random

import numpy as np
import pytest

from portfolio.preprocess.analysis import cliques
from portfolio.preprocess.model.formula import Formula
from tests import brute


def pairs(seed):
    rng = random.Random(seed)
    signs = [1] * 8 + [-1] * (seed % 3)
    clauses = [[each * rng.choice(signs) for each in rng.sample(range(1, 10), 2)] for _ in range(rng.randint(1, 40))]
    return Formula.from_lists(clauses, [1] * 9)


@pytest.mark.parametrize(("effort", "room"), [(10**6, 4), (30, 4), (10**6, 2)])
def test_covering_cliques_have_the_solutions_of_the_pairs(effort, room, monkeypatch):
    monkeypatch.setattr(cliques, "_EFFORT", effort)
    monkeypatch.setattr(cliques, "_ENTRIES_PER_PAIR", room)
    monkeypatch.setattr(cliques._cover_edges, "_entry", None)
    monkeypatch.setattr(cliques._cover_edges, "interpret_below", 10**9)
    largest = 0
    for formula in map(pairs, range(80)):
        rows = cliques.PairGraph(formula).covering_cliques()
        same = Formula.from_lists([], formula.costs).with_rows(*rows)
        assert np.array_equal(brute.solutions(same), brute.solutions(formula))
        largest = max(largest, rows.literals.sizes().max())
    assert largest > 2 or room == 2


def test_a_violated_clique_cuts_the_point_and_no_solution():
    found = 0
    for seed in range(80):
        formula, values = pairs(seed), np.random.default_rng(seed).uniform(0.3, 0.7, 9)
        rows = cliques.PairGraph(formula).violated_cliques(values)
        assert all(rows.satisfied(solution).all() for solution in brute.solutions(formula))
        for literals, _, bound in rows.to_lists():
            assert sum(values[each - 1] if each > 0 else 1 - values[-each - 1] for each in literals) < bound
            found += 1
    assert found > 50
