import random

import pytest

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.lookahead import engine, store
from portfolio.preprocess.model.formula import Formula
from tests import brute
from tests.engines.harness import CheckedChannel, assert_proved, run, suits


def soft_formula(seed, count, clauses):
    """Most clauses are soft, and have a selector."""
    rng = random.Random(seed)
    sizes, weights = rng.choice([(2,), (2, 3), (1, 2, 2, 3, 4)]), rng.choice([(1,), (1, 2, 7), (3, 2**40)])
    rows = [
        [rng.choice((1, -1)) * variable for variable in rng.sample(range(1, count + 1), rng.choice(sizes))]
        for _ in range(clauses)
    ]
    soft = clauses - rng.choice((0, count // 2))
    rows[:soft] = [[*row, selector] for selector, row in enumerate(rows[:soft], count + 1)]
    return Formula.from_lists(rows, [0] * count + rng.choices(weights, k=soft))


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
def test_it_proves_the_optimum(weights):
    for seed in range(150):
        formula = (brute.random_formula, brute.random_cover)[seed % 3 == 0](seed, weights)
        if suits("lookahead", formula):
            assert_proved(run("lookahead", CheckedChannel(formula, brute.optimum(formula))))


@pytest.mark.parametrize("spare_changes", [None, 200])
def test_it_agrees_with_bucket_elimination_on_dense_soft_clauses(spare_changes, monkeypatch):
    if spare_changes:  # so few that the logs fill up
        monkeypatch.setattr(engine, "_search", engine._search.function)
        monkeypatch.setattr(store, "_SPARE_CHANGES", spare_changes)
    for seed in range(20 if spare_changes else 80):
        formula = soft_formula(seed, 10, 70)
        exact = run("buckets", MemoryChannel(formula))
        assert exact.best().is_closed
        assert_proved(run("lookahead", CheckedChannel(formula, None if exact.solution is None else exact.upper)))


def test_it_agrees_with_oll_on_several_words():
    for seed in range(25):
        formula = soft_formula(seed, 70, 170)
        exact = run("oll-clique", MemoryChannel(formula))
        assert_proved(run("lookahead", CheckedChannel(formula, None if exact.solution is None else exact.upper)))
