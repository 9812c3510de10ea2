"""The tree search on covers with demands and a capacity: alone, in the caller's process, and in races."""

import random

import numpy as np
import pytest
import scipy.optimize

import portfolio
from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lagrangian import tree
from portfolio.engines.protocol import Task
from portfolio.engines.search.tree import REFUTED
from portfolio.preprocess.analysis.capacity import capacitated
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows
from tests import brute

SIZES = {"small": [0, 1, 2, 5], "wide": [0, 3, 10**6, 10**9 + 7], "huge": [1, 2**55 - 1, 2**55, 2**54 + 1]}


def limited_cover(rng, costs, weights):
    count = rng.randint(4, 11)
    sets = [sorted(rng.sample(range(1, count + 1), rng.randint(2, 4))) for _ in range(rng.randint(1, 9))]
    loads = rng.choices(weights, k=count)
    capacity = sum(load for load in loads if rng.random() < 0.6) - rng.randint(0, 1)
    coefficients = np.array([1] * sum(map(len, sets)) + [-load for load in loads])
    bounds = np.array([*(rng.choice([1, 1, 2]) for _ in sets), -capacity])
    rows = Rows.from_lists([*sets, range(1, count + 1)])
    return Formula.from_lists([], rng.choices(costs, k=count)).with_rows(rows, coefficients, bounds)


@pytest.mark.parametrize("weights", SIZES)
@pytest.mark.parametrize("costs", SIZES)
def test_against_brute_force(costs, weights):
    tried = 0
    for seed in range(120):
        formula = limited_cover(random.Random(seed), SIZES[costs], SIZES[weights])
        if formula.has_empty_clause or not tree.ENGINE.handles(features := survey(formula).features):
            continue
        tried += features.has_capacity
        channel = MemoryChannel(formula)
        tree.ENGINE.run(Task(formula), channel)
        optimum = brute.optimum(formula)
        assert channel.best().is_closed and (channel.solution is None) == (optimum is None), seed
        assert optimum is None or brute.cost(formula, channel.solution) == optimum, seed
    assert tried > 50


@pytest.mark.parametrize("sides", [[[-1, -2], [-2, -3]], [[-1, 2]]])
def test_other_side_constraints_are_no_capacity(sides):
    assert capacitated(Formula.from_lists([[1, 2, 3], *sides], [1, 2, 3])) is None


def town(seed, count, radius=0.25):
    """Return who is near whom, and a number for each."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    return np.linalg.norm(points[:, None] - points, axis=2) <= radius, rng.integers(50, 150, count)


QUESTIONS = {
    "weights": lambda near, numbers, **more: portfolio.set_cover(near, numbers, **more),
    "demands": lambda near, numbers, **more: portfolio.set_cover(near, numbers, demand=2, **more),
    "budget": lambda near, numbers, **more: portfolio.max_coverage(near, 3, values=numbers, **more),
    "fraction": lambda near, numbers, **more: portfolio.set_cover(near, numbers, fraction=0.97, **more),
    "side constraint": lambda near, numbers, **more: portfolio.set_cover(
        near, numbers, constraints=[(dict.fromkeys(np.flatnonzero(numbers < 70).tolist(), 1), "<=", 2)], **more
    ),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_try_in_our_process_and_a_team_agree_with_highs(question, monkeypatch):
    monkeypatch.setattr("portfolio.solver.preparation._TREE_SECONDS", 60)
    monkeypatch.setattr("portfolio.solver.inline._TRIAL_SECONDS", 60)
    ask = QUESTIONS[question]
    for seed in range(2):
        own = ask(*town(seed, 90))
        assert (own.status, own.engines) == ("optimal", ())
        for engine, cores in (("highs", 1), ("dual-tree", 4)):
            raced = ask(*town(seed, 90), engines=[engine], cores=cores)
            assert (raced.status, raced.cost) == ("optimal", own.cost)


def test_with_demands_the_root_comes_near_the_linear_bound():
    for seed in range(6):
        near, costs = town(seed, 250, 0.16)
        linear = scipy.optimize.linprog(costs, -1 * near, np.full(len(near), -2), bounds=(0, 1)).fun
        rows = Rows.from_lists([(np.flatnonzero(row) + 1).tolist() for row in near])
        formula = Formula.from_lists([], costs).with_rows(rows, np.ones(len(rows.items), int), np.full(len(near), 2))
        search = tree.DualSearch(formula)
        search.restart(int(0.98 * linear))
        assert search.advance(1) == REFUTED
