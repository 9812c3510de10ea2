"""Weights that do not fit 63 bits: a cost is the solution's own, and "optimal" holds for the weights as given."""

import itertools
import json
import math
import random
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import pytest
from pysat.formula import WCNF

import portfolio
from portfolio.cli.verify import main as verify
from portfolio.preprocess.model.floats import FLOAT_ERROR, to_number
from tests.soak.case import is_same
from tests.support import run_solve

COUNT = 7
SUBSETS = [set(chosen) for size in range(COUNT + 1) for chosen in itertools.combinations(range(COUNT), size)]
# How to draw a weight, and whether 63 bits always suffice for a proof.
STYLES = {
    "floats of any size": (lambda rng: rng.random() * 10.0 ** rng.randint(-30, 30), False),
    "tied floats": (lambda rng: rng.choice([math.pi / 1e4, math.e, 1e3 * math.sqrt(2)]), True),
    "prohibitive costs": (lambda rng: rng.choice([1e20, 1e300]) if rng.random() < 0.2 else rng.randint(1, 30), False),
    "long decimals": (lambda rng: Decimal(f"{rng.randint(1, 2)}.{rng.randint(0, 9):030}"), False),
    "fractions": (lambda rng: Fraction(rng.randint(1, 10**9), rng.randint(1, 10**9)), True),
}


def exactly(weights, chosen):
    return sum((Fraction(to_number(weights[each])) for each in chosen), Fraction(0))


def hitting_set(rng, weights):
    sets = [set(rng.sample(range(COUNT), 3)) for _ in range(6)]
    costs = {frozenset(own): exactly(weights, own) for own in SUBSETS if all(map(own.intersection, sets))}
    return portfolio.hitting_set(sets, weights), costs, min


def independent_set(rng, weights):
    graph = nx.gnp_random_graph(COUNT, 0.4, rng.randrange(1000))
    costs = {frozenset(own): exactly(weights, own) for own in SUBSETS if not graph.subgraph(own).number_of_edges()}
    return portfolio.independent_set(graph, weights), costs, max


def max_coverage(rng, weights):
    sets = [{own, rng.randrange(COUNT)} for own in range(COUNT)]
    covered = {frozenset(own): set().union(*(sets[each] for each in own)) for own in SUBSETS if len(own) <= 2}
    costs = {own: exactly(weights, items) for own, items in covered.items()}
    return portfolio.max_coverage(sets, 2, values=dict(enumerate(weights))), costs, max


def feedback_set(rng, weights):
    graph = nx.gnp_random_graph(COUNT, 0.4, rng.randrange(1000), directed=True)
    acyclic = (own for own in SUBSETS if nx.is_directed_acyclic_graph(graph.subgraph(set(graph) - own)))
    return (
        portfolio.feedback_vertex_set(graph, weights),
        {frozenset(own): exactly(weights, own) for own in acyclic},
        min,
    )


def signed(rng, weights):
    return [weight if rng.random() < 0.6 else type(weight)(f"-{weight}") for weight in weights]


def linear_model(rng, weights):
    *weights, constant = signed(rng, [*weights, weights[0]])
    best = rng.choice([min, max])
    row = dict.fromkeys(range(COUNT), 1), "==", 3
    model = portfolio.linear_model(weights, [row], maximise=best is max, constant=constant)
    costs = {frozenset(own): exactly([*weights, constant], [*own, COUNT]) for own in SUBSETS if len(own) == 3}
    return portfolio.solve(model), costs, best


def maxsat(rng, weights):
    formula = WCNF()
    formula.nv, formula.wght = 4, signed(rng, weights)
    formula.soft = [[rng.choice([-v, v]) for v in rng.sample(range(1, 5), rng.randint(1, 2))] for _ in weights]
    costs = {}
    for true in map(frozenset, itertools.product(*((v, -v) for v in range(1, 5)))):
        costs[true] = exactly(formula.wght, (k for k, clause in enumerate(formula.soft) if true.isdisjoint(clause)))
    return portfolio.solve(formula), costs, min


def network(rng, weights):
    weights = signed(rng, weights)
    pairs = {values: rng.randrange(COUNT) for values in [(0, 0), (0, 1), (1, 2), (2, 2)]}
    functions = [((0,), weights[:3]), ((1,), weights[3:6]), ((0, 1), {own: weights[k] for own, k in pairs.items()}, 0)]
    costs = {}
    for values in itertools.product(range(3), repeat=2):
        costs[values] = exactly(weights, [values[0], 3 + values[1], *([pairs[values]] if values in pairs else [])])
    return portfolio.solve(portfolio.weighted_csp([3, 3], functions)), costs, min


@pytest.mark.filterwarnings("ignore:the answer is not proved")
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "kind", [hitting_set, independent_set, max_coverage, feedback_set, linear_model, maxsat, network]
)
def test_against_brute_force(kind, style):
    draw, is_provable = STYLES[style]
    proofs = 0
    for seed in range(25):
        rng = random.Random(seed)
        weights = [draw(rng) for _ in range(COUNT)]
        result, costs, best = kind(rng, weights)
        own = costs[tuple(result.solution) if kind is network else frozenset(result.solution)]
        optimum = best(costs.values())
        slack = 3 * FLOAT_ERROR * exactly(weights, range(COUNT)) if "floats" in style else 0
        assert is_same(result.cost, own), seed
        if result.status == "optimal":
            assert abs(own - optimum) <= slack and result.bound == result.cost, seed
            proofs += 1
        else:
            assert not is_provable and "63 bits" in result.warnings[0], seed
            assert best(Fraction(result.bound), optimum) == result.bound, seed
    assert proofs


def test_floats_are_optimal_to_their_own_precision_beside_a_far_larger_one():
    for spread in (4, 12, 40, 300):
        rng = random.Random(spread)
        weights = [rng.random() * 10.0**-spread for _ in range(5)] + [math.pi * 10.0**spread]
        result = portfolio.hitting_set([[0, 1], [1, 2], [3, 4, 5]], weights)
        optimum = min(exactly(weights, own) for own in ([1, 3], [1, 4], [0, 2, 3], [0, 2, 4]))
        assert (result.status, result.cost) == ("optimal", optimum)


SETS = {"a": [1, 2], "b": [1], "c": [2], "never": [1]}
COSTS = {"a": 30, "b": 1, "c": 1, "never": 1e20}


def test_every_question_sees_past_a_prohibitive_cost():
    result = portfolio.set_cover(SETS, COSTS, explain=True)
    assert (result.status, result.cost, result.solution, result.regret) == (
        "optimal",
        2,
        ["b", "c"],
        {"b": 28, "c": 28},
    )
    assert [row[1] for row in result.to_rows()] == [1, 1] and result.history[-1].bound == 2
    listed = portfolio.set_cover(SETS, COSTS, solutions="all", within=29)
    assert (listed.solution_costs, listed.solutions_complete) == ([2, 30, 31, 31], True)
    assert portfolio.set_cover(SETS, COSTS, then=[dict.fromkeys(SETS, 1)]).then_costs == [2]
    oracle = portfolio.HittingSetOracle(COSTS | {"never": 1e30})
    oracle.add(["a", "b", "never"]), oracle.add(["a", "c"])
    assert (oracle.solve().status, oracle.solve().cost) == ("optimal", 2)
    solver = portfolio.MaxSatSolver()
    for clause, weight in (([-1], 30), ([-2], 1), ([-3], 1), ([-4], 1e30), ([1, 2, 4], None), ([1, 3], None)):
        solver.add_clause(clause, weight)
    assert (solver.solve().cost, solver.solve().solution, solver.solve([-2]).cost) == (2, [-1, 2, 3, -4], 30)


def test_later_weights_that_were_rounded_away_prove_nothing():
    with pytest.warns(RuntimeWarning, match="not proved the cheapest"):
        result = portfolio.set_cover(SETS, dict.fromkeys(SETS, 0), then=[COSTS | {"never": 1e30}])
    assert result.status == "feasible" and result.then_costs == [sum(COSTS[name] for name in result.solution)]


def test_an_upper_bound_holds_unrounded():
    tiny = Decimal("1e-30")
    tables = [((0,), [tiny, 2 * tiny, 7]), ((1,), [3 * tiny, 5]), ((0, 1), {(0, 0): math.inf}, 0)]
    assert portfolio.solve(portfolio.weighted_csp([3, 2], tables, 6 * tiny)).cost == 5 * tiny
    assert portfolio.solve(portfolio.weighted_csp([3, 2], tables, 5 * tiny)).status == "infeasible"


def test_the_command_prints_the_cost_that_verify_finds(write):
    path = write("name,cost,covers\na,30.5,x;y\nb,1,x\nc,1,y\nnever,1e20,x\n", "sets.csv")
    report = run_solve(path, "--problem", "set-cover", "--json", "-").stdout
    assert (json.loads(report)["status"], json.loads(report)["cost"]) == ("optimal", 2)
    assert verify([str(path), str(write(report, "report.json")), "--problem", "set-cover"]) == 0


def test_probabilities_that_differ_in_a_late_digit(write):
    for first, second, best in (("0.50000000001", "0.5", 0), ("0.5", "0.50000000001", 1)):
        assert portfolio.solve(write(f"MARKOV 1 2 1 1 0 2 {first} {second}", "close.uai")).solution == [best]
