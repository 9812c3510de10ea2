"""Tall covers, whose sets are added as they are needed, and first answers."""

import random

import numpy as np
import pytest

import portfolio
from portfolio.preprocess.analysis import tall
from portfolio.preprocess.analysis.greedy import first_covers
from portfolio.preprocess.model import transposition
from portfolio.preprocess.model.formula import Formula
from portfolio.solver import solver
from tests import brute
from tests.support import hard_sets


@pytest.fixture
def rounds(monkeypatch):
    """Let small covers count as tall, and list the sizes of the relaxations that are solved."""
    for name, value in {"_LEAST_LITERALS": 0, "_FIRST_SETS": 1, "_MOST_WORKING": 0.6}.items():
        monkeypatch.setattr(tall, name, value)
    monkeypatch.setattr(tall, "_SETS_PER_ELEMENT", 6)
    sizes, solve = [], solver.Solver._solve_relaxation

    def listed(self, call, relaxation, is_good_enough):
        sizes.append(relaxation.num_clauses)
        return solve(self, call, relaxation, is_good_enough)

    monkeypatch.setattr(solver.Solver, "_solve_relaxation", listed)
    return sizes


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
def test_rounds_of_sets_end_at_the_optimum(weights, rounds):
    repeated = 0
    for rng in map(random.Random, range(40)):
        sets = [rng.sample(range(12), rng.randint(3, 9)) for _ in range(90)]
        costs = rng.choices(brute.WEIGHTS[weights], k=12)
        rounds.clear()
        result = portfolio.hitting_set(list(map(set, sets)), costs)
        optimum = brute.optimum(Formula.from_lists([[each + 1 for each in members] for members in sets], costs))
        assert (result.status, result.cost, result.bound) == ("optimal", optimum, optimum)
        repeated += len(rounds) > 1
    assert repeated > 0 or weights == "huge"


def test_rounds_that_need_a_race_agree_with_the_whole(rounds):
    rng = random.Random(0)
    sets = [*map(set, hard_sets(60, 200)), *(set(rng.sample(range(1, 61), 20)) for _ in range(600))]
    whole = portfolio.hitting_set(sets, reductions="none", cores=2)
    assert not rounds
    result = portfolio.hitting_set(sets, cores=3, engines=["dense", "swap"])
    assert rounds and (result.status, result.cost) == (whole.status, whole.cost)


def plain_greedy(matrix, costs):
    total, is_open = 0, np.ones(len(matrix), bool)
    while is_open.any():
        best = np.argmax(matrix[is_open].sum(axis=0) / costs)
        total += costs[best]
        is_open &= ~matrix[:, best]
    return total


def test_the_first_answer_is_no_worse_than_plain_greedy_s():
    for rng in map(np.random.default_rng, range(60)):
        matrix = rng.random((60, 25)) < 0.2
        matrix[~matrix.any(axis=1), 0] = True
        costs = rng.integers(1, rng.choice([2, 20]), 25)
        cover = Formula.from_lists([np.flatnonzero(row) + 1 for row in matrix], costs)
        assert brute.cost(cover, next(first_covers(cover))) <= plain_greedy(matrix, costs)


def test_an_empty_row_is_the_whole_conflict():
    matrix = np.random.default_rng(0).random((300, 20)) < 0.6
    matrix[123] = False
    result = portfolio.set_cover(matrix)
    assert (result.status, result.conflict) == ("infeasible", ["item 123"])


def test_counting_transposes_as_sorting_does(monkeypatch):
    monkeypatch.setattr(transposition, "_LEAST_ITEMS", 0)
    for formula in map(brute.random_formula, range(30)):
        expected = formula.sets.transposed(formula.num_variables)
        assert transposition.transposed(formula.sets, formula.num_variables).to_lists() == expected.to_lists()
