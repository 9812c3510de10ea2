import random
from functools import partial

import numpy as np
import pytest

from portfolio.engines.local.recombination import by_cores, by_recombination, merged
from portfolio.engines.search.lns import solve_region
from portfolio.engines.search.tree_dp.programme import by_joins
from tests import brute


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
def test_a_child_is_the_best_solution_that_keeps_what_its_parents_agree_on(weights):
    improved = 0
    for seed in range(60):
        formula = brute.random_cover(seed, weights)
        table = np.array(brute.solutions(formula))
        parents = np.array(random.Random(seed).choices(table, k=2 + seed % 2))
        agreed = (parents == parents[0]).all(axis=0)
        best = min(map(formula.cost_of, table[(table == parents[0])[:, agreed].all(axis=1)]))
        assert brute.cost(formula, merged(formula, list(parents))) == best
        improved += best < min(map(formula.cost_of, parents))
    assert improved > 20


@pytest.mark.parametrize("solve", [by_cores, by_joins, partial(by_recombination, seed=0, parents=2, effort=20)])
def test_a_patch_says_what_it_saved_and_never_claims_too_much(solve):
    for seed in range(60):
        formula = brute.random_cover(seed, "positive" if seed % 2 else "unit", sizes=(3,))
        values = np.ones(formula.num_variables, bool)
        saving, is_optimal = solve_region(formula, values, np.arange(formula.num_variables), solve)
        assert brute.cost(formula, values) == formula.worst_cost - saving == brute.optimum(formula)
        assert is_optimal or solve not in (by_cores, by_joins)
