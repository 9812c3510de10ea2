"""HiGHS on integers that were written as binary digits, against brute force."""

import itertools
import random

import numpy as np
import pytest

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.mip.highs import solve_with_highs
from portfolio.engines.search.mip.integers import IntegerProgram
from portfolio.engines.search.mip.program import Program
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Rows

STEPS = np.array([1, 2, 4, 1, 2, 1, 2, 4])
OWNERS = np.array([0, 0, 0, 1, 1, 2, 2, 2])
ALL = [np.array(values) for values in itertools.product([False, True], repeat=len(STEPS))]


def random_formula(seed, scale):
    """In a third of them, one coefficient is off, so that its variable is no digit."""
    rng = random.Random(seed)
    costs = np.array([rng.randint(0, 5) * scale for _ in range(3)])[OWNERS] * STEPS
    table = np.array([[rng.choice([-2, -1, 0, 1, 1, 3]) for _ in range(3)] for _ in range(3)])[:, OWNERS] * STEPS
    table[0, rng.randrange(len(STEPS))] += seed % 3 == 0
    literals = Rows.from_lists([list(range(1, len(STEPS) + 1))] * 3)
    bounds = np.array([rng.randint(-8, 9) for _ in table])
    return Formula(Rows.from_lists([]), costs).with_rows(literals, table.ravel(), bounds)


@pytest.mark.parametrize("scale", [1, 10**15])
def test_the_integers_have_the_solutions_of_their_digits(scale):
    merged = 0
    for formula in (random_formula(seed, scale) for seed in range(60)):
        if formula.has_empty_clause:
            continue
        channel = MemoryChannel(formula, None)
        model = IntegerProgram(Program(formula, channel.best()))
        merged += len(model.costs) < len(STEPS)
        columns, coefficients, *_ = model.matrix
        for values in ALL:
            numbers = model.columns(values)
            sums = columns.count_per_row(coefficients * numbers.astype(int)[columns.items])
            assert ((model.sides[0] <= sums) & (sums <= model.sides[1])).all() == formula.is_solution(values)
            assert (model.values(numbers) == values).all()
        solve_with_highs(formula, channel)
        best = min((formula.cost_of(values) for values in ALL if formula.is_solution(values)), default=None)
        assert (None if channel.solution is None else formula.cost_of(channel.solution)) == best
        assert best is None or channel.lower <= best
    assert merged > 20
