"""Random instances that take an engine long, each with a second best solution that costs just one more than the best.

With weights, the engine alone finds the best solution, and the best without one of its weights. That weight is then
raised until the two are one apart; weights are drawn from a wide range, so the best is almost always alone. At unit
cost, an element is taken out of the best solution, and the sets that it alone hit are changed to do without it.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np

import portfolio
from portfolio.preprocess.model.data import Choices, Graph
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Rows
from portfolio.preprocess.problems import pose
from tests import brute
from tests.soak.case import Case


@dataclass
class Weighted:
    weights: list
    pose: Callable  # from weights to an instance
    paid: Callable  # from a solution to the numbers of the weights that count in it; it fails on any other
    sign: int = 1
    sets: list | None = None  # of a cover at unit cost


def _of_clauses(clauses, weights, demand=1, loads=None):
    """With loads, what is chosen may weigh a fifth of them all."""

    def formula_of(costs):
        if loads:
            limit = Rows.from_lists([range(1, len(loads) + 1)]), -np.array(loads), np.array([-sum(loads) // 5])
            return Formula.from_lists(clauses, costs).with_rows(*limit)
        if demand == 1:
            return Formula.from_lists(clauses, costs)
        rows = Rows.from_lists(map(sorted, clauses))
        sides = np.ones(len(rows.items), np.int64), np.full(len(clauses), demand)
        return Formula.from_lists([], costs).with_rows(rows, *sides)

    def paid(solution):
        brute.cost(formula_of(weights), np.isin(np.arange(1, len(weights) + 1), solution))
        return [label - 1 for label in solution]

    sets = clauses if set(weights) == {1} else None
    return Weighted(weights, lambda costs: Selection("linear", formula_of(costs)), paid, sets=sets)


def _weights(rng, count, most):
    return [rng.randint(1 + most // 2, most) for _ in range(count)]


def parities(rng, count, most=200):
    """MaxSAT: half as many again weighted parities as variables. With small weights, a search must break ties."""
    soft = []
    for _ in range(3 * count // 2):
        variables, parity, weight = rng.sample(range(1, count + 1), 3), rng.randrange(2), rng.randint(1, most)
        for signs in itertools.product([1, -1], repeat=3):
            if signs.count(-1) % 2 == parity:
                soft.append((weight, [sign * variable for sign, variable in zip(signs, variables, strict=True)]))
    clauses = [[*clause, selector] for selector, (_, clause) in enumerate(soft, count + 1)]
    return _of_clauses(clauses, [0] * count + [weight for weight, _ in soft])


def cover(rng, count, most=1, size=12, sets_each=4, demand=1, has_capacity=False):
    sets = [rng.sample(range(1, count + 1), size) for _ in range(int(sets_each * count))]
    loads = [rng.randint(1, 100) for _ in range(count)] if has_capacity else None
    return _of_clauses(sets, _weights(rng, count, most), demand, loads)


def graph(rng, count, most=1, degree=20):
    return cover(rng, count, most, size=2, sets_each=degree / 2)


def grid(rng, width, most=1, length=40):
    """Domination of a grid with gaps, as of a road network."""
    roads = nx.convert_node_labels_to_integers(nx.grid_2d_graph(width, length), 1)
    roads.remove_edges_from([edge for edge in roads.edges if rng.random() < 0.1])
    return _of_clauses([[vertex, *roads[vertex]] for vertex in roads], _weights(rng, len(roads), most))


def sparse_clique(rng, degree, count=1600):
    network = nx.fast_gnp_random_graph(count, degree / count, rng.getrandbits(30))

    def paid(solution):
        assert all(network.has_edge(one - 1, other - 1) for one, other in itertools.combinations(solution, 2))
        return [label - 1 for label in solution]

    def posed(weights):
        return pose("clique", Graph(Choices.numbered(np.array(weights)), np.array(network.edges, np.int32)))

    return Weighted(_weights(rng, count, 1000), posed, paid, sign=-1)


def network(rng, count, values=3, degree=5):
    scopes = [rng.sample(range(count), 2) for _ in range(count * degree // 2)]

    def posed(weights):
        tables = np.reshape(weights, (len(scopes), values, values))
        return portfolio.weighted_csp([values] * count, zip(scopes, tables, strict=True))

    def paid(solution):
        pairs = enumerate((solution[first], solution[second]) for first, second in scopes)
        return [(table * values + row) * values + column for table, (row, column) in pairs]

    return Weighted([rng.randint(0, 200) for _ in range(len(scopes) * values**2)], posed, paid)


def with_second_best(rng, family, solve):
    """Return an instance and its case, whose one other solution is the second best. `solve` gives an optimum."""
    best = solve(family.pose(family.weights))
    if family.sets:
        family, best, second = _shaved(rng, family, best)
    else:
        family, best, second = _tilted(rng, family, best, solve)
    instance = family.pose(family.weights)

    def solve_case(**keywords):
        return portfolio.solve(instance, **keywords)

    def value_of(solution):
        return _value(family, solution)

    return instance, Case("", solve_case, value_of, best, [second], family.sign)


def _value(family, solution):
    return sum(family.weights[number] for number in family.paid(solution))


def _tilted(rng, family, best, solve):
    weights = family.weights
    number = rng.choice([number for number in family.paid(best) if weights[number]] or [weights.index(max(weights))])
    dearer = [*weights[:number], 1 if family.sign < 0 else 3 * max(weights), *weights[number + 1 :]]
    second = solve(family.pose(dearer))
    regret = family.sign * (_value(family, second) - _value(family, best))
    if number in family.paid(second) or number not in family.paid(best):  # a second best is not known then
        return family, best, second
    weights[number] += family.sign * (regret - 1 if regret else 1)
    return (family, best, second) if regret else (family, second, best)


def _shaved(rng, family, best):
    """The elements are numbered anew, so that the search does not retrace its steps."""
    dropped = rng.choice(best)
    kept = [element for element in best if element != dropped]
    names = [0, *rng.sample(range(1, len(family.weights) + 1), len(family.weights))]
    sets = []
    for members in family.sets:
        if set(kept).isdisjoint(members):
            others = [element for element in members if element != dropped]
            members = [dropped, rng.choice(kept), *others[1:]]
        sets.append([names[element] for element in members])
    return _of_clauses(sets, family.weights), [names[each] for each in kept], [names[each] for each in best]
