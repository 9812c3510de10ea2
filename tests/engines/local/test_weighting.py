"""The searches that keep their scores up to date, against sums from scratch."""

import numpy as np
import pytest

from portfolio.engines.search.local.nuwls_search import Nuwls
from portfolio.engines.search.local.penalty_search import PenaltySearch
from portfolio.engines.search.local.weighting import PRESSURES
from tests import brute
from tests.engines.harness import CheckedChannel, run


def with_flip(values, variable):
    return values ^ (np.arange(len(values)) == variable)


@pytest.mark.parametrize("style", range(len(PRESSURES) + 1))
def test_clause_scores_follow_the_weights(style):
    reweighted = 0
    for seed in range(40):
        formula = brute.random_formula(seed, ("small", "wide")[seed % 2])
        search = Nuwls(formula, seed)
        search.restart(np.zeros(formula.num_variables, bool), style)
        first_weights = search.walk.weights.copy()
        search.advance(9000)
        walk, occurrences = search.walk, search.clauses.occurrences

        def satisfied_weight(values, walk=walk, occurrences=occurrences):
            return int(walk.weights[np.unique(occurrences.take(2 * np.arange(len(values)) + ~values).items)].sum())

        for variable, score in enumerate(walk.scores):
            assert score == satisfied_weight(with_flip(walk.values, variable)) - satisfied_weight(walk.values)
        reweighted += (walk.weights != first_weights).any()
    assert reweighted > 10


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
@pytest.mark.parametrize("style", range(3))
def test_the_penalty_search_prices_its_solutions_exactly_and_finds_most_optima(style, weights):
    feasible = optimal = 0
    for seed in range(60):
        formula = brute.random_rows(seed, weights)
        if formula.has_empty_clause:
            continue
        search = PenaltySearch(formula, seed)
        search.restart(np.random.default_rng(seed).random(formula.num_variables) < 0.5, style)
        search.advance(9000)
        if search.best_cost <= formula.worst_cost:
            assert brute.cost(formula, search.best) == search.best_cost
        optimum = brute.optimum(formula)
        feasible += optimum is not None
        optimal += optimum == search.best_cost
    assert optimal >= 0.9 * feasible > 10


def test_the_engine_reaches_the_optimum_of_rows():
    for seed in range(40):
        formula = brute.random_rows(seed, "small")
        if (optimum := brute.optimum(formula)) is not None:
            assert run("nuwls", CheckedChannel(formula, optimum, patience=3000), seed=seed).upper == optimum
