"""Subproblems, the tree of splits, and every search that takes them, against brute force."""

import random
from collections import Counter

import numpy as np
import pytest

from portfolio.engines.bitset import orbital
from portfolio.engines.bitset.independent_search import IndependentSearch
from portfolio.engines.bitset.weighted_search import WeightedSearch
from portfolio.engines.lagrangian.tree import DualSearch
from portfolio.engines.lookahead.engine import LookaheadSearch
from portfolio.engines.search.tree import FOUND
from portfolio.engines.simplex.search import LpSearch
from portfolio.engines.subproblems import Split, SplitTree, Subproblem
from portfolio.preprocess.model.formula import Formula
from tests import brute
from tests.engines.harness import CheckedChannel, assert_proved, run
from tests.engines.test_engines import symmetric_cover
from tests.soak.rehearsals import rehearse

HUGE = [3, 2**45 - 1, 2**45, 2**44 + 1]


def cover(rng, costs, sizes=(2, 3, 4), count=12):
    sets = [rng.sample(range(1, count + 1), rng.choice(sizes)) for _ in range(rng.randint(count, 3 * count))]
    return Formula.from_lists(sets, rng.choices(costs, k=count))


def with_budget(rng, costs):
    formula = cover(rng, costs, (3, 4))
    weights = np.array(rng.choices(range(2, 9), k=12))
    row = Formula.from_lists([range(-1, -13, -1)], [0] * 12).clauses
    return formula.with_rows(row, weights, np.array([weights.sum() - rng.randint(15, 35)]))


def clauses(rng, costs):
    """Each variable is in clauses of both signs, so that none is a selector."""
    signed = [[each * rng.choice([1, -1]) for each in rng.sample(range(1, 13), 3)] for _ in range(25)]
    return Formula.from_lists([*signed, range(1, 13), range(-12, 0)], rng.choices(costs, k=12))


SEARCHES = {
    "bytes": (orbital.OrbitalSearch, lambda rng: cover(rng, [1])),
    "dense": (orbital.OrbitalSearch, lambda rng: cover(rng, range(1, 9))),
    "orbits": (orbital.OrbitalSearch, lambda rng: symmetric_cover(rng.randrange(999))),
    "vertex-cover": (IndependentSearch, lambda rng: cover(rng, [1], (2,), count=15)),
    "colouring": (WeightedSearch, lambda rng: cover(rng, HUGE, (2,))),
    "dual-tree": (DualSearch, lambda rng: cover(rng, HUGE)),
    "capacity": (DualSearch, lambda rng: with_budget(rng, HUGE)),
    "lp-tree": (LpSearch, lambda rng: cover(rng, HUGE)),
    "lp-tree, rows": (LpSearch, lambda rng: with_budget(rng, range(1, 9))),
    "lp-tree, clauses": (LpSearch, lambda rng: clauses(rng, HUGE)),
    "lookahead": (LookaheadSearch, lambda rng: clauses(rng, HUGE)),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_decides_any_subproblem(name):
    make_search, make_formula = SEARCHES[name]
    outcomes = Counter()
    for rng in map(random.Random, range(25)):
        formula = make_formula(rng)
        search, solutions = make_search(formula), np.array(brute.solutions(formula)).reshape(-1, formula.num_variables)
        for _ in range(6):
            signs = np.array(rng.choices([0, 1, -1], [6, 1, 2], k=formula.num_variables), np.int8)
            inside = solutions[(np.where(solutions, 1, -1) * signs >= 0).all(axis=1)]
            least = int((inside @ formula.costs).min(initial=formula.worst_cost + 1))
            for budget in {least - 1, min(least, formula.worst_cost)}:
                search.restart(budget, signs)
                is_found = next(filter(None, iter(search.advance, None))) == FOUND
                assert is_found == (budget >= least)
                assert not is_found or brute.cost(formula, search.solution()) <= budget
                outcomes[is_found, len(inside) > 0] += 1
    assert len(outcomes) == 3


@pytest.mark.parametrize("name", SEARCHES)
def test_splits_at_every_node_lose_no_optimum(name, monkeypatch):
    monkeypatch.setattr(orbital, "_LEAST_ORBIT", 2)
    make_search, make_formula = SEARCHES[name]
    counts = Counter()
    for rng in map(random.Random, range(50)):
        formula = make_formula(rng)
        assert_proved(rehearse(make_search, CheckedChannel(formula, brute.optimum(formula)), rng, counts, nodes=1))
    assert counts["splits"] > 10


def split_on(literal):
    return Split(literal, np.zeros(3, np.int8), np.zeros(0, int))


def test_a_bound_counts_only_when_every_subproblem_is_closed():
    tree = SplitTree(3)
    tree.take("first")
    tree.split("first", split_on(2), 9)
    assert tree.take("second").signs.tolist() == [0, -1, 0] and tree.take("third") is None
    tree.split("second", split_on(-1), 8)
    assert tree.close("first", 9) is None and tree.progress() == 0.5
    tree.release("second")
    assert {tuple(tree.take(holder).signs) for holder in "ab"} == {(-1, -1, 0), (1, -1, 0)}
    assert tree.close("a", 7) is None and tree.close("b", 9) == 7
    assert not tree.take("first").signs.any()


@pytest.mark.parametrize("literal", [0, 4, 2, -2])
def test_a_split_needs_a_free_variable(literal):
    tree = SplitTree(3)
    tree.take("holder")
    tree.split("holder", split_on(2), 9)
    with pytest.raises(ValueError, match="not free"):
        tree.split("holder", split_on(literal), 9)
    assert len(tree.waiting) == len(tree.held) == 1


@pytest.mark.parametrize(("waiting", "share"), [(200, 1), (201, 1 / 201)])
def test_the_largest_subproblem_is_taken_unless_they_pile_up(waiting, share):
    tree = SplitTree(3)
    tree.waiting = [Subproblem(np.zeros(3, np.int8), 1 / number) for number in range(1, waiting + 1)]
    assert tree.take("holder").share == share


def test_only_as_many_holders_are_asked_as_subproblems_are_lacking():
    tree = SplitTree(3)
    tree.take("first")
    tree.split("first", split_on(1), 9)
    tree.take("second")
    for _ in range(2):
        tree.ask_for_splits(1, ["first", "second"])
    assert [holding.is_asked for holding in tree.held.values()] == [True, False]


@pytest.mark.parametrize(
    "name", ["oll-clique", "oll-height", "oll-regions", "tree-dp", "polish", "highs", "scip", "cpsat", "dual-tree"]
)
def test_any_exact_engine_solves_any_subproblem(name):
    for rng in map(random.Random, range(20)):
        formula = cover(rng, rng.choice([[1], range(1, 9), HUGE]), (3, 4))
        signs = np.array(rng.choices([0, 1, -1], [12, 1, 2], k=formula.num_variables), np.int8)
        units = [[(variable + 1) * int(signs[variable])] for variable in np.flatnonzero(signs).tolist()]
        assert_proved(run(name, CheckedChannel(formula, brute.optimum(formula.with_clauses(units))), signs=signs))
