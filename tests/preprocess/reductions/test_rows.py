import dataclasses
import itertools
import random

import numpy as np
import pytest
from pysat.solvers import Cadical195

from portfolio.preprocess.analysis.components import components_of, split
from portfolio.preprocess.analysis.greedy import instant_demands
from portfolio.preprocess.native.arrays import Rows
from portfolio.preprocess.reductions import row_encoding
from portfolio.preprocess.reductions.propagation import propagate
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.row_rules import rewrite_rows
from portfolio.preprocess.reductions.weight_rules import apply_weight_rules
from tests import brute
from tests.preprocess.reductions.test_reductions import COVER_RULES, applied, check_reduction


@pytest.mark.parametrize("room", [-(10**6), 10**6], ids=["adder", "sums"])
def test_encoded_rows_have_the_same_solutions(room, monkeypatch):
    monkeypatch.setattr(row_encoding, "_MOST_SUM_CLAUSES", room)
    monkeypatch.setattr(row_encoding, "_PAIRWISE", 3)
    for seed in range(120):
        formula = brute.random_rows(seed)
        solutions = set(map(tuple, brute.solutions(formula).tolist()))
        with Cadical195() as solver:
            for clause in encode_rows(formula).formula.clauses.to_lists():
                solver.add_clause(clause)
            for values in itertools.product([False, True], repeat=formula.num_variables):
                assumptions = [number if value else -number for number, value in enumerate(values, 1)]
                assert solver.solve(assumptions) == (values in solutions), seed


def test_a_restricted_formula_has_the_solutions_that_keep_to_it():
    for seed in range(150):
        formula = brute.random_rows(seed)
        kept = np.array(random.Random(seed).choices([True, True, False], k=formula.num_variables))
        expected = [values[kept].tolist() for values in brute.solutions(formula) if kept[values].all()]
        assert sorted(brute.solutions(formula.restricted(kept)).tolist()) == sorted(expected)


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
def test_demands_keep_their_optimum_and_get_a_first_solution(weights):
    shrunk = 0
    for seed in range(150):
        rng, cover = random.Random(seed), brute.random_cover(seed, weights, (2, 3, 4), most=10)
        count, scale = cover.num_variables, rng.choice([1, 2**57])
        members = [rng.sample(range(1, count + 1), rng.randint(2, min(count, 4))) for _ in range(rng.randint(1, 5))]
        coefficients = [[scale * rng.randint(1, 3) for _ in row] for row in members]
        bounds = np.array([rng.randint(1, sum(row)) for row in coefficients])
        formula = cover.with_rows(Rows.from_lists(members), np.concatenate(coefficients), bounds)
        assert formula.is_solution(instant_demands(formula))
        reduction = reduce(formula)
        best = min(brute.solutions(reduction.formula), key=reduction.formula.cost_of)
        assert brute.cost(formula, reduction.lift(best)) == reduction.formula.cost_of(best) == brute.optimum(formula)
        assert reduction.formula.is_solution(reduction.project(instant_demands(formula)))
        shrunk += reduction.formula.num_variables < count and reduction.formula.linear.num_rows > 0
    assert shrunk > 3


RULES = COVER_RULES | {
    "weights": lambda formula: applied(apply_weight_rules, formula),
    "propagation": lambda formula: applied(propagate, formula),
}


@pytest.mark.parametrize("weights", ["unit", "small", "positive", "huge"])
@pytest.mark.parametrize("rule", RULES)
def test_rules_keep_the_optimum_under_side_constraints(rule, weights):
    changed = 0
    for seed in range(250):
        formula = brute.random_side_constraints(seed, weights) if seed % 5 else brute.random_rows(seed, weights)
        if not formula.has_empty_clause:
            changed += check_reduction(formula, RULES[rule](formula), seed) and not formula.is_cover
    assert changed >= 5 or weights in ("unit", "huge")


def test_rewritten_rows_have_the_same_solutions():
    simpler = 0
    for seed in range(600):
        rng = random.Random(seed)
        row = [rng.choice([-1, 1]) * rng.choice(rng.choice([[1, 1, 1, 5], [2, 4, 6], [7, 8, 9]])) for _ in range(5)]
        formula = brute.dense_rows([1] * 5, [row], [sum(each for each in row if rng.random() < 0.5)])
        rewritten = rewrite_rows(formula)
        assert brute.solutions(rewritten).tolist() == brute.solutions(formula).tolist()
        simpler += rewritten.linear.coefficients.sum() < formula.linear.coefficients.sum()
    assert simpler > 50


def test_components_with_rows_add_up():
    for seed in range(60):
        first, second = (brute.random_side_constraints(2 * seed + side, "small") for side in (0, 1))
        optima = [brute.optimum(first), brute.optimum(second)]
        if None in optima:
            continue
        literals, coefficients, bounds = second.as_rows()
        shifted = Rows(literals.offsets, literals.items + np.sign(literals.items) * first.num_variables)
        both = dataclasses.replace(first, costs=np.concatenate([first.costs, second.costs]), constant=0)
        both = both.with_rows(shifted, coefficients, bounds)
        pieces = [piece for _, piece in split(both, components_of(both))]
        assert len(pieces) >= 2
        assert sum(map(brute.optimum, pieces)) + first.constant + second.constant == sum(optima)
