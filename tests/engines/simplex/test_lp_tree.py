"""The `lp-tree` engine against brute force, and its simplex method against HiGHS."""

import random

import numpy as np
import pytest

from portfolio.engines.search.tree import PAUSED, REFUTED
from portfolio.engines.simplex import engine, search
from portfolio.engines.simplex.search import LpSearch
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows
from tests import brute
from tests.engines.harness import CheckedChannel, assert_proved, run, suits
from tests.engines.test_engines import cases


def partition(seed, weights, items=7, columns=13):
    rng = random.Random(seed)
    members = [rng.sample(range(items), rng.randint(1, 3)) for _ in range(columns)]
    sets = [[number for number, own in enumerate(members, 1) if item in own] for item in range(items)]
    sets = [each for each in sets if each]
    rows = Rows.from_lists(sets)
    cover = Formula.from_lists(sets, rng.choices(brute.WEIGHTS[weights], k=columns))
    return cover.with_rows(rows, np.full(len(rows.items), -1), np.full(len(sets), -1))


@pytest.mark.parametrize("weights", ["unit", "small", "wide", "2**55"])
@pytest.mark.parametrize("make", [partition, brute.random_rows, brute.random_formula, brute.random_multicover])
def test_it_proves_the_optimum(make, weights, monkeypatch):
    monkeypatch.setitem(brute.WEIGHTS, "2**55", [1, 2**55 - 1, 2**55, 2**54 + 1])
    tried = 0
    for seed, channel in cases(make, weights, 100):
        if suits("lp-tree", channel.formula):
            assert_proved(run("lp-tree", channel, seed=seed))
            tried += channel.optimum is not None
    assert tried > 15


@pytest.mark.parametrize("size", [10**3, 10**7, 10**12])
@pytest.mark.parametrize("make", [brute.near_ties, brute.dear_equations])
def test_it_tells_apart_sums_that_floats_cannot(make, size):
    for seed in range(30):
        formula = make(seed, size if make is brute.near_ties else min(size, 10**7))
        assert_proved(run("lp-tree", CheckedChannel(formula, brute.optimum(formula))))


def relaxed_optimum(formula):
    optimize = pytest.importorskip("scipy.optimize")
    matrix = np.zeros((formula.num_clauses, formula.num_variables))
    matrix[formula.sets.owners(), formula.sets.items] = 1
    constraints = optimize.LinearConstraint(matrix, 1, np.inf if formula.is_cover else 1)
    return optimize.milp(formula.costs, constraints=constraints, bounds=(0, 1)).fun


@pytest.mark.parametrize("is_cover", [True, False])
def test_the_root_has_the_relaxation_s_optimum(is_cover):
    for seed in range(8):
        formula = partition(seed, "positive", items=60, columns=900)
        formula = formula.bare if is_cover else formula
        root = LpSearch(formula)
        root.restart(formula.worst_cost)
        while not root.nodes:
            assert root.advance() == PAUSED
        assert root.objective == pytest.approx(relaxed_optimum(formula), rel=1e-5)


def test_a_spoilt_inverse_costs_time_and_never_the_optimum():
    for rng in map(np.random.default_rng, range(40)):
        formula = brute.random_cover(int(rng.integers(999)), "positive", (2, 3))
        spoilt = LpSearch(formula)
        spoilt.restart(brute.optimum(formula) - formula.constant)
        while (outcome := spoilt.advance(1)) == PAUSED:
            matrix = spoilt._node.program.inverse.matrix
            matrix += rng.normal(size=matrix.shape) * rng.choice([1e-6, 1, 1e40, np.nan])
            spoilt._stack.shelves.matrices[:] *= rng.choice([1, -3])
        assert outcome != REFUTED and brute.cost(formula, spoilt.solution()) == brute.optimum(formula)


def test_a_search_deeper_than_its_shelves_is_right(monkeypatch):
    monkeypatch.setattr(search, "_MOST_SHELVES", 1)
    for seed, channel in cases(lambda seed, weights: brute.random_cover(seed, weights, (2, 3), 15), "positive", 60):
        assert_proved(run("lp-tree", channel, seed=seed))


def test_every_rung_is_an_open_budget_and_the_ladder_is_short():
    for relaxed, upper in [(0.0, 9), (15.99997, 17), (25877.5, 10**7), (1e18, 2**61)]:
        lower, rungs = 0, 0
        while lower < upper:
            budget, part = engine.Ladder(relaxed).aim(range(lower, upper))
            assert lower <= budget < upper and 0 < part <= 1
            lower, rungs = budget + 1, rungs + 1
        assert rungs < 70
