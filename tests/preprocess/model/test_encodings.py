import itertools
import random

import numpy as np
import pytest

from portfolio.preprocess.model import network_encoding
from portfolio.preprocess.model.instance import MaxSatInstance
from portfolio.preprocess.native.arrays import Rows
from tests import brute


@pytest.mark.parametrize("weights", ["small", "huge"])
def test_maxsat_formula_has_the_optimum_of_its_clauses(weights):
    for seed in range(200):
        rng = random.Random(seed)
        count = rng.randint(1, 5)
        hard = brute.random_clauses(rng, count, rng.randint(0, 4))
        soft = [clause[: rng.choice([0, 1, 1, 1, 2, 4])] for clause in brute.random_clauses(rng, count, 6)]
        costs = rng.choices(brute.WEIGHTS[weights], k=len(soft))
        instance = MaxSatInstance(count + 1, Rows.from_lists(hard), Rows.from_lists(soft), np.array(costs))
        totals = []
        for model in itertools.product(*((variable, -variable) for variable in range(1, count + 2))):
            if all(set(clause) & set(model) for clause in hard):
                totals.append(
                    sum(cost for clause, cost in zip(soft, costs, strict=True) if not set(clause) & set(model))
                )
                values = instance.encode(model)
                assert instance.decode(values) == list(model)
                assert brute.cost(instance.formula, values) == instance.evaluate(values) == totals[-1]
        assert brute.optimum(instance.formula) == min(totals, default=None)


@pytest.mark.parametrize("largest_pairwise", [48, 2])
def test_network_formula_prices_every_assignment(largest_pairwise, monkeypatch):
    from pysat.solvers import Minisat22

    monkeypatch.setattr(network_encoding, "_PAIRWISE_DOMAIN", largest_pairwise)
    for seed in range(80):
        instance, _ = brute.random_network(seed)
        network, encoding, formula = instance.network, instance.encoding, instance.formula
        with Minisat22(bootstrap_with=formula.clauses.to_lists()) as solver:
            for assignment in itertools.islice(itertools.product(*map(range, network.domains)), 0, None, 5):
                if (cost := network.cost_of(assignment)) >= network.limit:
                    continue
                values = encoding.encode(assignment)
                assert brute.cost(formula, values) == cost
                assert encoding.decode(values) == list(assignment)
                chosen = [own[value] for own, value in zip(encoding.value_literals, assignment, strict=True) if own]
                for paid in np.flatnonzero(values & (formula.costs > 0)).tolist():
                    assert not solver.solve([*chosen, -paid - 1]), "a cost can be dodged"


def test_the_safest_values_are_in_the_fewest_forbidden_tuples():
    moved = 0
    for seed in range(80):
        network = brute.random_network(seed)[0].encoding.network
        risks = [np.zeros(size, int) for size in network.domains]
        for function in network.functions:
            for values in np.argwhere(function.table(network.domains) >= network.limit):
                for variable, value in zip(function.scope, values, strict=True):
                    risks[variable][value] += 1
        assert network.safest_values() == [own.argmin() for own in risks]
        moved += any(network.safest_values())
    assert moved > 20
