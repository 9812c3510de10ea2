import random

import numpy as np
import pytest
from scipy.optimize import linprog

from portfolio.engines.lagrangian import relaxation
from portfolio.engines.lagrangian.relaxation import Relaxation
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows
from tests import brute
from tests.engines.harness import Brief, CheckedChannel, assert_proved, run

MAKERS = [brute.random_cover, brute.random_formula, brute.random_rows]


@pytest.mark.parametrize("weights", ["unit", "small", "wide", "huge"])
def test_any_multipliers_give_a_bound_and_spare_every_cheap_solution(weights):
    ruled_out = 0
    for seed in range(150):
        formula, generator = MAKERS[seed % 3](seed, weights), np.random.default_rng(seed)
        if not len(table := brute.solutions(formula)) or not formula.costs.any() or not formula.num_clauses:
            continue
        costs = sorted(map(formula.cost_of, table))
        upper = costs[min(len(costs) - 1, seed % 4)]
        relaxed = Relaxation(formula, upper + 1)
        relaxed.improve(200)
        for noise in (0, 0.1, 1e30):
            relaxed.multipliers *= 1 + noise * generator.random(len(relaxed.multipliers))
            relaxed.price()
            kept = relaxed.affordable(upper)
            assert relaxed.bound <= costs[0]
            assert all(kept[values].all() for values in table if formula.cost_of(values) <= upper)
            ruled_out += not kept.all()
    assert ruled_out > 30


def test_a_core_reaches_the_linear_bound_of_a_wide_cover():
    rng = random.Random(0)
    formula = Formula.from_lists(
        [rng.sample(range(1, 3001), 150) for _ in range(60)], [rng.randint(1000, 99999) for _ in range(3000)]
    )
    matrix = np.zeros((60, 3000))
    matrix[formula.sets.owners(), formula.sets.items] = 1
    linear = linprog(formula.costs, -matrix, -np.ones(60)).fun
    relaxed = Relaxation(formula, formula.worst_cost)
    for _ in range(40):
        relaxed.improve(200)
    assert len(relaxed.active_columns(relaxation._ACTIVE_PER_ROW)) < 600 and 0.999 * linear < relaxed.bound < linear + 1


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
def test_dives_reach_the_optimum_of_covers(weights):
    for seed in range(25):
        formula = brute.random_cover(seed, weights)
        channel = CheckedChannel(formula, brute.optimum(formula), patience=5000)
        if formula.costs.any():
            assert_proved(run("lagrange", channel, seed=seed))


@pytest.mark.parametrize("name", ["oll-clique", "scip", "cpsat", "tree-dp"])
def test_other_engines_finish_on_what_is_kept(name):
    narrowed = 0
    for seed in range(60):
        formula = MAKERS[seed % 3 * (name != "tree-dp")](seed, "wide")
        if not len(table := brute.solutions(formula)) or not formula.costs.any() or not formula.num_clauses:
            continue
        start = sorted(table, key=formula.cost_of)[min(len(table) - 1, seed % 3)]
        first = Brief(formula, brute.optimum(formula), start)
        first.report_solution = lambda _: None
        if (kept := run("lagrange", first).kept) is not None and formula.linear.bounds.max(initial=0) < 10**7:
            narrowed += 1
            assert_proved(
                run(name, CheckedChannel(formula, first.optimum, start), signs=(kept | start).astype(np.int8) - 1)
            )
    assert narrowed > 15


def test_steps_stay_finite_on_a_row_that_cannot_be_met():
    relaxed = Relaxation(Formula.from_lists([[1], [2, 3]], [1, 2, 3]), 7)
    relaxed.is_free[0] = False
    for _ in range(400):
        relaxed.improve(5)
    assert np.isfinite(relaxed.multipliers).all() and relaxed.bound > 6


def test_a_few_rows_that_each_need_many_columns_get_a_bound_near_the_optimum():
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 1000, (3, 200))
    literals = Rows.from_lists([range(1, 201)] * 3)
    formula = Formula.from_lists([], rng.integers(500, 1000, 200).tolist())
    formula = formula.with_rows(literals, sizes.ravel(), sizes.sum(axis=1) * 3 // 4)
    channel = run("lagrange", Brief(formula, None))
    assert 0.98 * channel.upper < channel.lower <= channel.upper
