import itertools
import random

import pytest
from pysat.solvers import Cadical195

from portfolio.preprocess.reductions import row_encoding
from portfolio.preprocess.reductions.row_encoding import encode_rows
from tests import brute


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
        kept = brute.np.array(random.Random(seed).choices([True, True, False], k=formula.num_variables))
        expected = [values[kept].tolist() for values in brute.solutions(formula) if kept[values].all()]
        assert sorted(brute.solutions(formula.restricted(kept)).tolist()) == sorted(expected)
