"""Problems whose sets are found as they go, against trying everything."""

import itertools
import random
import threading

import networkx as nx
import pytest

import portfolio
from portfolio.cli.verify import main as verify
from portfolio.preprocess.graphs import cycles
from tests.soak.case import meets
from tests.support import run_solve

COSTS = [(1,), (0, 1, 2, 5), (1, 2**60, 2**60 + 1)]


def subsets(labels):
    return (set(chosen) for size in range(len(labels) + 1) for chosen in itertools.combinations(labels, size))


def has_cycle(graph):
    return not nx.is_directed_acyclic_graph(graph) if graph.is_directed() else bool(graph) and not nx.is_forest(graph)


def check(solve, labels, is_solution, seed, costs):
    rng = random.Random(seed)
    weights = {label: rng.choice(costs) for label in labels}
    constraints = [(dict.fromkeys(rng.sample(labels, 3), 1), rng.choice(["<=", ">="]), 1)] * (seed % 3 == 0)
    ranked = sorted(subsets(labels), key=lambda chosen: sum(map(weights.get, chosen)))
    best = next((chosen for chosen in ranked if meets(chosen, constraints) and is_solution(chosen)), None)
    steps = []
    result = solve(weights, constraints=constraints, on_progress=steps.append, seed=seed)
    if best is None:
        assert result.status == "infeasible", seed
        return
    assert (result.status, result.cost) == ("optimal", sum(map(weights.get, best))), seed
    assert is_solution(set(result.solution)) and all(step.bound <= result.cost for step in steps)


def random_graph(seed, directed, count=9):
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(count, rng.choice([0.2, 0.3, 0.5]), seed, directed)
    graph.add_edges_from([(0, 0)] * (seed % 7 == 0))
    return graph


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("kind", ["directed", "unlisted", "undirected"])
def test_feedback_vertex_sets(kind, costs, monkeypatch):
    if kind == "unlisted":
        monkeypatch.setattr(cycles, "_list_cycles", lambda *_: 0)
    for seed in range(40):
        graph = random_graph(seed, kind != "undirected")

        def is_solution(chosen, graph=graph):
            return not has_cycle(graph.subgraph(graph.nodes - chosen))

        check(
            lambda *a, graph=graph, **k: portfolio.feedback_vertex_set(graph, *a, **k),
            list(graph),
            is_solution,
            seed,
            costs,
        )


@pytest.mark.parametrize("costs", COSTS)
def test_feedback_arc_sets(costs):
    for seed in range(25):
        arcs = random.Random(seed).sample(list(itertools.product(range(5), repeat=2)), 10)

        def is_solution(chosen, arcs=arcs):
            return not has_cycle(nx.DiGraph(set(arcs) - chosen))

        check(lambda *a, arcs=arcs, **k: portfolio.feedback_arc_set(arcs, *a, **k), arcs, is_solution, seed, costs)


def test_parallel_arcs_go_together_and_plain_edges_must_say_their_direction():
    graph = nx.MultiDiGraph([(0, 1, {"w": 2}), (0, 1, {"w": 2}), (1, 0, {"w": 3})])
    assert portfolio.feedback_arc_set(graph, "w").solution == [(1, 0)]
    triangle = [(0, 1), (1, 2), (0, 2)]
    assert [portfolio.feedback_vertex_set(triangle, directed=way).cost for way in (True, False)] == [0, 1]
    with pytest.raises(portfolio.InputError, match="directed=True"):
        portfolio.feedback_vertex_set(triangle)


@pytest.mark.parametrize("costs", COSTS)
def test_connected_dominating_sets(costs):
    for seed in range(40):
        graph = random_graph(seed, False, 10)

        def is_solution(chosen, graph=graph):
            return chosen and nx.is_dominating_set(graph, chosen) and nx.is_connected(graph.subgraph(chosen))

        def solve(*arguments, graph=graph, **keywords):
            return portfolio.dominating_set(graph, *arguments, connected=True, **keywords)

        check(solve, list(graph), is_solution, seed, costs)


@pytest.mark.parametrize("costs", COSTS)
def test_a_user_s_function_finds_the_sets(costs):
    for seed in range(30):
        rng = random.Random(seed)
        hidden = [set(rng.sample(range(10), rng.randint(2, 4))) for _ in range(20)]

        def separate(chosen, hidden=hidden):
            assert threading.current_thread() is threading.main_thread()
            return [members for members in hidden if members.isdisjoint(chosen)][:2]

        def solve(*arguments, separate=separate, hidden=hidden, **keywords):
            return portfolio.hitting_set(hidden[:1], *arguments, separate=separate, **keywords)

        check(solve, list(range(10)), lambda chosen, separate=separate: not separate(chosen), seed, costs)
        assert portfolio.hitting_set([], separate=separate).cost == portfolio.hitting_set(hidden).cost


def test_only_what_the_function_accepts_is_given_and_its_errors_come_through():
    endless = portfolio.hitting_set([], separate=lambda chosen: [[max(chosen, default=0) + 1]], timeout=0.5)
    assert (endless.status, endless.solution) == ("unknown", None)
    assert portfolio.hitting_set([[1]], separate=lambda _: [[]]).status == "infeasible"
    with pytest.raises(ZeroDivisionError):
        portfolio.hitting_set([[1]], separate=lambda _: 1 / 0)
    with pytest.raises(portfolio.InputError, match="chosen elements hit"):
        portfolio.hitting_set([[1]], separate=lambda _: [[1, 2]])
    with pytest.raises(portfolio.InputError, match="initial solution"):
        portfolio.hitting_set([[1, 2]], separate=lambda chosen: [[2]] * (2 not in chosen), initial=[1])


def test_a_graph_that_needs_races_and_repairs():
    graph = nx.gnm_random_graph(70, 330, 1, directed=True)
    result = portfolio.feedback_vertex_set(graph, cores=2)
    igraph = pytest.importorskip("igraph")
    assert (result.status, result.cost) == ("optimal", len(igraph.Graph.from_networkx(graph).feedback_vertex_set()))


def test_pace_2022_s_format_and_answer(write, capsys):
    text = "% two cycles\n5 5 0\n2\n% between\n3 5\n1\n\n2\n"
    finished = run_solve("--config", "pace-2022", stdin=text)
    assert (finished.stdout, finished.returncode) == ("2\n", 0)
    path = str(write(text))
    assert verify([path, str(write("2\n", "right")), "--problem", "feedback-vertex-set"]) == 0
    assert verify([path, str(write("1\n", "wrong")), "--problem", "feedback-vertex-set"]) == 1
    assert "a cycle is left" in capsys.readouterr().out
    arcs = write(run_solve(path, "--problem", "feedback-arc-set").stdout, "arcs")
    assert verify([path, str(arcs), "--problem", "feedback-arc-set"]) == 0 and "cost 2" in capsys.readouterr().out


def test_minimal_hitting_sets(write):
    for seed in range(80):
        rng = random.Random(seed)
        sets = [rng.sample(range(9), rng.randint(1, 5)) for _ in range(rng.randint(0, 25))] + [[]] * (seed == 1)
        hitting = {frozenset(chosen) for chosen in subsets(range(9)) if all(chosen.intersection(each) for each in sets)}
        most = rng.choice([None, 0, 2, 4])
        expected = [
            sorted(chosen)
            for chosen in hitting
            if not any(chosen - {each} in hitting for each in chosen) and len(chosen) <= (9 if most is None else most)
        ]
        assert sorted(map(sorted, portfolio.minimal_hitting_sets(sets, most))) == sorted(expected)
    pairs = portfolio.minimal_hitting_sets([{2 * number, 2 * number + 1} for number in range(17)])
    assert len(next(pairs)) == 17 and pairs.count() == 2**17 - 1
    assert run_solve("--minimal", stdin="p hs 3 2\n1 2\n2 3\n").stdout in ("[2]\n[1, 3]\n", "[1, 3]\n[2]\n")


@pytest.mark.parametrize("weights", [(1,), (1, 3, 0.25, 0), (1, 2**58)])
def test_incremental_maxsat(weights):
    for seed in range(25):
        rng, solver = random.Random(seed), portfolio.MaxSatSolver()
        costs = dict.fromkeys(itertools.product(*((number, -number) for number in range(1, 7))), 0)
        solver.add_clause([6, -6])
        for _ in range(16):
            literals = [rng.choice([-1, 1]) * number for number in rng.sample(range(1, 7), rng.randint(1, 3))]
            if (chance := rng.random()) < 0.1:
                terms = {literal: rng.choice([1, 2, 10**20]) for literal in literals}
                solver.add_linear(terms, "<=", 2)
                costs = {true: cost for true, cost in costs.items() if meets(true, [(terms, "<=", 2)])}
            elif chance < 0.3:
                solver.add_clause(literals)
                costs = {true: cost for true, cost in costs.items() if set(true) & set(literals)}
            else:
                solver.add_clause(literals, weight := rng.choice(weights))
                costs = {true: cost + weight * set(true).isdisjoint(literals) for true, cost in costs.items()}
            assumed = [rng.choice([-1, 1, 2, -3])] * (rng.random() < 0.3)
            result = solver.solve(assumed)
            assert result.cost == min((cost for true, cost in costs.items() if set(assumed) <= set(true)), default=None)
            assert result.solution is None or costs[tuple(result.solution)] == result.cost


def test_an_arc_set_that_is_asked_again_is_the_same_problem(write):
    path = write("from,to\na,b\na,b\nb,a\nb,a\nb,a\n", "arcs.csv")
    instance = portfolio.read(path, problem="feedback-arc-set", directed=True)
    assert portfolio.solve(instance, constraints=[({}, "<=", 1)]).cost == 2
    assert portfolio.solve(instance, exclude=["a -> b"]).cost == portfolio.solve(instance, include=["b -> a"]).cost == 3


def test_the_engines_of_the_inner_races_are_reported():
    graph = nx.gnm_random_graph(40, 200, seed=1, directed=True)
    assert [record.name for record in portfolio.feedback_vertex_set(graph, engines=["scip"]).engines] == ["scip"]
