"""Demands, budgets, side constraints, lists of solutions and the oracle, against trying every selection."""

import itertools
import json
import operator
import random
from decimal import Decimal

import networkx as nx
import pytest
from pysat.formula import WCNF

import portfolio
from portfolio import HittingSetOracle, InputError
from portfolio.cli import verify
from portfolio.preprocess.problems import independent
from portfolio.race.shortlists import Shortlist
from portfolio.solver import preparation, solver, warm_start
from tests import brute
from tests.support import run_solve

SENSES = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


def subsets(labels):
    return (set(chosen) for size in range(len(labels) + 1) for chosen in itertools.combinations(labels, size))


def side_constraints(rng, labels):
    return [
        (
            {label: rng.choice([1, 1, 2, -1, Decimal("0.5")]) for label in rng.sample(labels, 3)},
            rng.choice(list(SENSES)),
            rng.randint(0, 2),
        )
        for _ in range(rng.choice([0, 0, 1, 2]))
    ]


def random_question(seed):
    """A call, its keywords, its labels, and a function from a selection to its cost, or None if it is no solution."""
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(7, rng.choice([0.3, 0.6]), seed)
    labels, kind = list(graph), ["cover", "hit", "fraction", "budget", "dominate", "independent", "clique"][seed % 7]
    weights = dict(
        zip(labels, rng.choices(rng.choice([[1], [0, 1, 2, 3], [Decimal("0.5"), 2], [1, 2**55]]), k=7), strict=True)
    )
    keywords = {"weights": weights, "constraints": side_constraints(rng, labels)}
    if kind in ("independent", "clique"):
        call = portfolio.clique if kind == "clique" else portfolio.independent_set

        def value(chosen):
            is_fine = all(graph.has_edge(*pair) == (kind == "clique") for pair in itertools.combinations(chosen, 2))
            return sum(weights[v] for v in chosen) if is_fine else None

        return lambda **given: call(graph, **given), keywords, labels, value, -1
    coverers = {item: set(rng.sample(labels, rng.randint(2, 5))) for item in range(5)}
    sets = {label: [item for item, own in coverers.items() if label in own] for label in labels}
    call, data = (portfolio.hitting_set, coverers) if kind == "hit" else (portfolio.set_cover, sets)
    if kind == "dominate":
        keywords |= {"distance": rng.choice([1, 2, 5]), "total": rng.random() < 0.5}
        coverers = {v: set(nx.ego_graph(graph, v, keywords["distance"], center=not keywords["total"])) for v in graph}
        call, data = portfolio.dominating_set, graph
    keywords["demand"] = rng.choice([1, 2, {item: rng.randint(0, 2) for item in (0, 3)}])
    demands = {
        item: keywords["demand"].get(item, 1) if isinstance(keywords["demand"], dict) else keywords["demand"]
        for item in coverers
    }
    values = {item: rng.choice([0, 1, 4, Decimal("1.5")]) for item in coverers}
    if kind == "fraction":
        keywords |= {"fraction": rng.choice([0, Decimal("0.6"), 1]), "values": values}
    elif kind == "budget":
        call, keywords = (
            portfolio.max_coverage,
            keywords | {"budget": rng.choice([0, 2, Decimal("2.5"), 2**55]), "values": values},
        )
    else:
        keywords["exact"] = rng.random() < 0.3

    def cost(chosen):
        price, counts = (
            sum(weights[label] for label in chosen),
            {item: len(own & chosen) for item, own in coverers.items()},
        )
        covered = sum(values[item] for item in coverers if counts[item] >= demands[item])
        if kind == "budget":
            return covered if price <= keywords["budget"] else None
        if kind == "fraction":
            return price if covered >= keywords["fraction"] * sum(values.values()) else None
        return (
            price
            if all((operator.eq if keywords["exact"] else operator.ge)(counts[x], demands[x]) for x in coverers)
            else None
        )

    return lambda **given: call(data, **given), keywords, labels, cost, -1 if kind == "budget" else 1


def check(seed, **more):
    call, keywords, labels, cost, sign = random_question(seed)
    costs = {
        frozenset(chosen): cost(chosen)
        for chosen in subsets(labels)
        if cost(chosen) is not None
        and all(
            SENSES[sense](sum(terms.get(x, 0) for x in chosen), limit)
            for terms, sense, limit in keywords["constraints"]
        )
    }
    result = call(**keywords, **more)
    assert result.status == ("optimal" if costs else "infeasible") and not result.warnings, seed
    if costs:
        assert (
            result.cost
            == result.bound
            == sign * min(sign * each for each in costs.values())
            == costs[frozenset(result.solution)]
        )
    if "solutions" in more:
        wanted = sorted(
            (each for each in costs.values() if sign * (each - result.cost) <= more["within"]), reverse=sign < 0
        )
        count = None if more["solutions"] == "all" else more["solutions"]
        assert [costs[frozenset(own)] for own in result.solutions] == result.solution_costs == wanted[:count], seed
        assert len(set(map(frozenset, result.solutions))) == len(result.solutions)
        assert result.solutions_complete == (len(result.solutions) == len(wanted))
    return bool(costs)


def test_every_variant_and_its_list_of_solutions():
    assert 120 < sum(check(seed, solutions=["all", 3][seed % 2], within=seed % 3) for seed in range(280)) < 270


def test_every_variant_in_a_race(monkeypatch):
    monkeypatch.setattr(preparation, "_SMALL_LITERALS", -1)
    assert sum(check(seed, cores=1) for seed in range(14)) > 5


def test_races_list_solutions_too(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_WARM_LITERALS", -1)
    assert sum(check(seed, solutions="all", within=1) for seed in range(21)) > 8


def test_a_clique_without_the_complement(monkeypatch):
    monkeypatch.setattr(independent, "is_small_complement", lambda _: False)
    for seed in range(6, 280, 7):
        check(seed, **({"solutions": "all", "within": 1} if seed % 2 else {}))


def test_a_large_sparse_graph_has_its_clique_found():
    graph = nx.gnm_random_graph(20_000, 60_000, 1)
    graph.add_edges_from(itertools.combinations(range(0, 7000, 1000), 2))
    result = portfolio.clique(graph, cores=1)
    assert (result.status, result.solution) == ("optimal", list(range(0, 7000, 1000)))


@pytest.mark.parametrize("weights", ["unit", "small"])
def test_no_optimum_of_a_plain_cover_is_lost_to_a_reduction(weights):
    for seed in range(40):
        formula = brute.random_cover(seed, weights, most=9)
        result = portfolio.hitting_set(formula.sets.to_lists(), formula.costs, solutions="all", within=seed % 2)
        wanted = [
            own.nonzero()[0].tolist()
            for own in brute.solutions(formula)
            if formula.costs[own].sum() <= result.cost + seed % 2
        ]
        assert sorted(result.solutions) == sorted(wanted) and result.solutions_complete


def test_lists_of_maxsat_and_network_solutions():
    formula = WCNF()
    formula.extend([[1, 2], [-1, -2], [-1, 3]], weights=[None, 2, 1])
    assert sorted(portfolio.solve(formula, solutions="all", within=1).solution_costs) == [0, 0, 0, 1]
    for seed in range(25):
        instance, optimum = brute.random_network(seed)
        network = instance.network
        wanted = [
            list(own)
            for own in itertools.product(*map(range, network.domains))
            if network.cost_of(own) < min(network.limit, (optimum or 0) + 3)
        ]
        assert sorted(portfolio.solve(instance, solutions="all", within=2).solutions) == wanted


@pytest.mark.parametrize("way", ["inline", "dense", "races"])
def test_the_oracle_follows_its_sets_and_blocks(way, monkeypatch):
    monkeypatch.setattr(solver, "_MOST_WARM_LITERALS", -1 if way == "races" else 10**6)
    if way == "dense":
        monkeypatch.setattr(warm_start, "_TURN_SECONDS", 0)
        monkeypatch.setattr(warm_start.Bandit, "next", lambda _: warm_start._OTHER)
        monkeypatch.setattr(warm_start, "shortlist_of", lambda _: Shortlist("", {"dense": 1}, {}, []))
    monkeypatch.setattr("portfolio.oracle._FIRST_ROOM", 2)
    for seed in range(16):
        rng, labels = random.Random(seed), list("abcdefgh")
        weights = dict(
            zip(labels, rng.choices([[1], [0, 1, 2], [Decimal("1.5"), 2**60 // 10], [1]][seed % 4], k=8), strict=True)
        )
        oracle, left = HittingSetOracle(weights if seed % 4 else None), list(subsets(labels))
        for step in range(30 if way == "dense" else 14):
            oracle.add(members := rng.sample(labels, rng.randint(2, 4)))
            left = [chosen for chosen in left if chosen.intersection(members)]
            result = oracle.solve(timeout=100) if step % 5 else oracle.solve(exclude=[])
            assert result.cost == min((sum(weights[x] for x in chosen) for chosen in left), default=None)
            assert result.status == ("optimal" if left else "infeasible") and (not left or set(result.solution) in left)
            if left and seed % 2 and step % 3 == 0:
                oracle.block(result.solution)
                left = [chosen for chosen in left if not chosen.issuperset(result.solution)]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"demand": -1}, "whole number"),
        ({"demand": 1.5}, "whole number"),
        ({"demand": {"z": 2}}, "'z' is not in the instance"),
        ({"constraints": [({"z": 1}, "<=", 1)]}, "'z' is not in the instance"),
        ({"constraints": [({"a": 1}, "<", 1)]}, "sense"),
        ({"constraints": ({"a": 1}, "<=", 1)}, "expected a constraint"),
        ({"exact": True, "fraction": 0.5}, "contradict"),
        ({"fraction": 1.5}, "between 0 and 1"),
        ({"values": {"x": 1, "y": 1}}, "only with a fraction"),
        ({"distance": 2}, "is for dominating-set"),
        ({"budget": 2}, "is for max-coverage"),
        ({"within": 1}, "needs solutions"),
        ({"solutions": 0}, "1 or more"),
    ],
)
def test_bad_questions_are_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        portfolio.set_cover({"a": ["x"], "b": ["x", "y"]}, **keywords)


def test_a_negative_budget_is_refused_and_a_demand_out_of_reach_is_named():
    with pytest.raises(InputError, match="negative"):
        portfolio.max_coverage([[1]], -1)
    result = portfolio.set_cover({"a": ["x"], "b": ["x", "y"]}, demand=2)
    assert result.status == "infeasible" and "item 'y'" in result.reason


@pytest.mark.parametrize(
    ("flags", "cost", "wrong", "fault"),
    [
        (["--problem", "set-cover", "--demand", "2"], 6, "a c", "has a demand of 2"),
        (["--problem", "set-cover", "--exact"], 3, "a b", "gets 2"),
        (["--problem", "set-cover", "--fraction", "0.5"], 1, "", "less than the fraction"),
        (["--budget", "1", "--values", "VALUES"], 10, "a b", "more than the budget"),
        (
            ["--problem", "set-cover", "--constraints", "a + 2 b <= 1", "--constraints", "c = 0"],
            3,
            "a b",
            "constraint 1",
        ),
        (["--problem", "set-cover", "--solutions", "all", "--within", "1"], 2, "a", "nothing is chosen"),
    ],
)
def test_the_command_line_asks_and_verifies_the_same(flags, cost, wrong, fault, write, capsys):
    path = write("name,cost,covers\na,1,x;y\nb,1,y;z\nc,2,x\nd,2,z\n", "sets.csv")
    flags = [str(write("item,people\nx,1\ny,2\nz,8\n", "values.csv")) if flag == "VALUES" else flag for flag in flags]
    finished, report = run_solve(path, *flags), run_solve(path, *flags, "--json", "-").stdout
    assert f"c cost {cost}\n" in finished.stdout and json.loads(report)["bound"] == cost
    for answer in (finished.stdout, report):
        assert verify.main([str(path), str(write(answer, "answer")), *flags]) == 0
    assert (
        verify.main([str(path), str(write("\n".join([str(len(wrong.split())), *wrong.split()]), "answer")), *flags])
        == 1
    )
    assert fault in capsys.readouterr().out
