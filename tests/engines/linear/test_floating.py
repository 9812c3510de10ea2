"""What the floating-point libraries get wrong, and what their adapters must therefore not pass on."""

import dataclasses
import gc
import random

import numpy as np
import pytest

import portfolio
from portfolio.engines.linear import scip
from portfolio.engines.linear.scip import new_scip
from portfolio.engines.protocol import Best
from portfolio.engines.search.mip.matrix import (
    MAX_FLOATING,
    MAX_FLOATING_COEFFICIENT,
    floating_matrix,
    matrix_of,
    ranged,
)
from portfolio.engines.search.mip.program import Program
from portfolio.preprocess.model.formula import Formula
from tests import brute
from tests.engines.harness import CheckedChannel, assert_proved, run
from tests.support import CASES


@pytest.mark.parametrize("size", [10, 10**5, 10**6, 10**12])
def test_a_floating_matrix_is_small_and_admits_every_solution(size):
    for seed in range(40):
        formula = brute.near_ties(seed, size)
        variables, coefficients, right_sides = floating_matrix(formula.as_rows())
        assert np.abs(coefficients).max() <= MAX_FLOATING_COEFFICIENT and np.abs(right_sides).max() <= MAX_FLOATING
        for values in brute.solutions(formula):
            assert (variables.count_per_row(coefficients * values[variables.items]) >= right_sides).all()


@pytest.mark.parametrize("name", ["scip", "highs"])
@pytest.mark.parametrize("size", [10, 30_000, 10**6, 10**12])
def test_near_ties_give_no_false_bound(name, size):
    for seed in range(25):
        formula = brute.near_ties(seed, size)
        channel = run(name, CheckedChannel(formula, brute.optimum(formula)), seed=seed)
        assert_proved(channel)


@pytest.mark.parametrize("name", ["scip", "highs"])
def test_large_costs_that_nearly_tie_give_no_false_bound(name):
    for seed in range(30):
        formula = brute.near_ties(seed, 10)
        shortfalls = np.array(random.Random(seed).choices(range(10), k=formula.num_variables))
        formula = dataclasses.replace(formula, costs=2 ** (33 + seed % 3 * 10) - shortfalls)
        channel = run(name, CheckedChannel(formula, brute.optimum(formula)), seed=seed)
        assert channel.lower >= 0.999 * channel.optimum


@pytest.mark.parametrize(("name", "count"), [("highs", 120), ("scip", 15)])
def test_a_tight_relaxation_with_large_costs_gives_no_false_bound(name, count):
    """HiGHS rounded its noisy bound up past the optimum of one in fifty."""
    for seed in range(count):
        formula = brute.subset_sum(seed, 10**5)
        channel = run(name, CheckedChannel(formula, brute.optimum(formula)), seed=seed)
        assert channel.lower <= channel.upper == channel.optimum


@pytest.mark.parametrize("are_steps_fine", [False, True])
@pytest.mark.parametrize(
    ("rows", "most", "shortfalls"),
    [
        ((1043, 10**6), 2**44, [3, 3, 0, 5, 4, 2, 3, 7, 4]),
        ((1812, 3 * 10**6), 562302838943874, [6, 0, 3, 3, 6, 0, 0, 0, 7]),
        ((2385, 10), 2**53 - 3, [4, 2, 1, 5, 0, 2, 1, 5, 6]),
    ],
)
def test_a_row_nearly_parallel_to_the_costs_gives_no_false_bound(rows, most, shortfalls, are_steps_fine, monkeypatch):
    """SCIP failed on these. Fine steps leave the costs nearly equal, so that its settings alone must protect it."""
    if are_steps_fine:
        monkeypatch.setattr("portfolio.engines.search.mip.program._SIGNIFICANT_BITS", 53)
    formula = dataclasses.replace(brute.near_ties(*rows), costs=most - np.array(shortfalls))
    for seed in range(4):
        assert_proved(run("scip", CheckedChannel(formula, brute.optimum(formula)), seed=seed))


@pytest.mark.parametrize(("file", "name"), [("highs-infeasible", "highs"), ("scip-segfault", "scip")])
def test_models_on_which_a_library_failed(file, name):
    formula = portfolio.read(CASES / "bounds" / f"{file}.opb").formula
    assert_proved(run(name, CheckedChannel(formula, brute.optimum(formula))))


def test_small_equations_that_highs_s_enumeration_calls_infeasible(write):
    model = """min: +5 x1 +3 x2 +1 x3 -10 x4 +8 x5 +3 x6 +7 x7 +7 x8 -948 x9 +8 x10 ;
        +6 x1 +11 x4 -33 x5 +30 x7 -13 x8 -12 x9 = 2 ;
        -8 x1 -18 x2 -7 x3 -22 x4 +5 x7 +8 x9 -19 x10 >= -36 ;
        +8 x1 -12 x2 +29 x3 -33 x4 -21 x5 +32 x6 +32 x7 -8 x8 +27 x9 +30 x10 = 33 ;"""
    formula = portfolio.read(write(model, "model.opb")).formula
    assert_proved(run("highs", CheckedChannel(formula, brute.optimum(formula))))


@pytest.mark.parametrize("name", ["scip", "highs"])
@pytest.mark.parametrize("digits", [8, 12, 18])
def test_costs_of_many_digits_get_a_proof(name, digits):
    for seed in range(20):
        rng, formula = random.Random(seed), brute.random_rows(seed)
        costs = np.array([rng.randrange(10**digits) for _ in formula.costs])
        formula = dataclasses.replace(formula, costs=costs)
        assert_proved(run(name, CheckedChannel(formula, brute.optimum(formula)), seed=seed))


def test_an_equation_becomes_one_row_with_the_same_solutions():
    merged = 0
    for seed in range(100):
        formula = brute.random_rows(seed) if seed % 2 else brute.near_ties(seed, 10)
        variables, coefficients, left, right = ranged(matrix_of(formula.as_rows()))
        merged += len(left) < formula.as_rows().num_rows
        for values in brute.solutions(Formula.from_lists([], formula.costs))[::3]:
            sums = variables.count_per_row(coefficients * values[variables.items])
            assert ((left <= sums) & (sums <= right)).all() == formula.is_solution(values)
    assert merged > 20


class Collecting(CheckedChannel):
    def best(self):
        gc.collect()
        return super().best()


@pytest.mark.parametrize("name", ["scip", "highs"])
def test_many_dear_variables_give_no_false_bound(name):
    rng = random.Random(3)
    costs = [100_000 * rng.randint(7, 42) + (variable == 15) for variable in range(16)]
    rows = [[rng.randint(10, 99) for _ in costs], [-rng.randint(10, 99) for _ in costs]]
    core = brute.dense_rows(costs, rows, [210, -237])
    formula = Formula(core.clauses, np.array(costs + [10**10] * 2000), 0, core.linear)
    channel = run(name, Collecting(formula, brute.optimum(core)))
    gc.collect()
    assert_proved(channel)


def test_a_scip_model_that_was_given_up_says_nothing_more(monkeypatch):
    """While SCIP discards an unfinished tree, its dual bound rises to an incumbent that need not be optimal."""

    def stopping_at_the_first_solution(seed):
        model = new_scip(seed)
        model.setParam("limits/bestsol", 1)
        return model

    monkeypatch.setattr(scip, "new_scip", stopping_at_the_first_solution)
    given_up_early = 0
    for seed in range(8):
        rng = random.Random(seed)
        costs = [rng.randint(7, 42) for _ in range(16)]
        row = np.array([rng.randint(10, 999) for _ in costs])
        side = sum(rng.sample(row.tolist(), 8))
        formula = brute.dense_rows(costs, [row, -row], [side, -side])
        channel = run("scip", CheckedChannel(formula, brute.optimum(formula)), seed=seed)
        gc.collect()
        assert channel.lower <= channel.optimum
        given_up_early += channel.upper > channel.optimum
    assert given_up_early


@pytest.mark.parametrize("bits", [30, 40, 53, 58])
def test_a_library_s_costs_are_equal_or_well_apart_and_give_true_bounds(bits):
    for rng in map(random.Random, range(30)):
        formula = brute.random_rows(rng.randrange(999), "small")
        costs = [rng.choice([2**bits - rng.randrange(9), rng.randint(1, 4)]) for _ in formula.costs]
        formula = dataclasses.replace(formula, costs=np.array(costs))
        if not formula.has_empty_clause:
            program = Program(formula, Best(0, formula.worst_cost + 1, None))
            sizes = np.unique([0, *np.abs(program.costs)])
            assert (np.diff(sizes) > np.maximum(1e-4, 1e-8 * sizes[1:])).all()
            for values in brute.solutions(formula)[:20]:
                assert program.bound(program.costs @ program.columns(values)) <= formula.cost_of(values)
