import random

from portfolio.engines.search.local import first_solution
from portfolio.preprocess.model.formula import Formula
from tests import brute
from tests.engines.harness import CheckedChannel


def test_it_finds_a_solution_or_shows_that_there_is_none():
    for seed in range(60):
        formula = brute.random_formula(seed, "small")
        channel = CheckedChannel(formula, brute.optimum(formula))
        first_solution.find_first_solution(formula, channel, seed)
        assert channel.solution is not None or channel.lower > formula.worst_cost


def test_the_walk_solves_a_large_random_formula():
    rng = random.Random(0)
    clauses = [[rng.choice((1, -1)) * variable for variable in rng.sample(range(1, 3001), 3)] for _ in range(12_000)]
    formula = Formula.from_lists(clauses, [1] * 3000)
    walk = first_solution.new_walk(formula, seed=0)
    assert not formula.is_solution(walk.values)
    assert first_solution._wander(walk, 20_000_000) and formula.is_solution(walk.values)
