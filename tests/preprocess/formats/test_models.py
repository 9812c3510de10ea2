"""Graph and model formats beyond their plainest form."""

import itertools
import random
from decimal import Decimal

import networkx as nx
import pytest
from scipy import io as scipy_io

import portfolio
from portfolio import InputError
from portfolio.cli import verify
from tests.support import run_solve

WRITERS = {
    "g.gml": nx.write_gml,
    "g.graphml": nx.write_graphml,
    "g.g6": nx.write_graph6,
    "g.mtx": lambda graph, path: scipy_io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "dense.mtx": lambda graph, path: scipy_io.mmwrite(path, nx.to_numpy_array(graph)),
    "g.graph": lambda graph, path: path.write_text(
        f"% lone vertices are blank lines\n{len(graph)} {graph.size()} 1\n"
        + "".join(" ".join(f"{other + 1} 7" for other in graph[vertex]) + "\n% a comment\n" for vertex in graph)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_graphs_as_other_programs_write_them(name, tmp_path):
    for seed, size in enumerate([7, 12, 70]):
        graph = nx.gnm_random_graph(size, size, seed)
        WRITERS[name](graph, tmp_path / name)
        for problem, solve in (("dominating-set", portfolio.dominating_set), ("vertex-cover", portfolio.vertex_cover)):
            assert portfolio.solve(tmp_path / name, problem=problem).cost == solve(graph).cost


@pytest.mark.parametrize("name", ["g.gml", "g.graphml"])
def test_directions_and_weights_of_nodes_count(name, tmp_path):
    graph = nx.DiGraph([("a", "hub"), ("b", "hub")])
    nx.set_node_attributes(graph, {"a": 1.5, "b": 2.0, "hub": 9.0}, "weight")
    WRITERS[name](graph, path := tmp_path / name)
    assert portfolio.solve(path, problem="dominating-set").cost == Decimal("3.5")
    assert (
        portfolio.solve(portfolio.read(path, problem="dominating-set", directed=False, weight_column="none")).cost == 1
    )


def test_a_matrix_that_is_not_symmetric_may_be_directed(write):
    path = write("%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 1\n3 2 0.5\n1 3 0\n")
    with pytest.raises(InputError, match="--directed or --no-directed"):
        portfolio.read(path, problem="dominating-set")
    costs = [
        portfolio.solve(portfolio.read(path, problem="dominating-set", directed=way)).cost for way in (True, False)
    ]
    assert costs == [2, 1]


@pytest.mark.parametrize(
    ("text", "name", "optimum"),
    [
        ("p edge 3 2\nn 2 2.5\nn 1 1.25\ne 1 2\ne 2 3\n", "g", "2.25"),
        ("2 3 11\n9 1 2\n9 2 3\n1\n5\n2\n", "g.hgr", "3"),
        ("p wcnf 2 3 10.5\n10.5 1 2 0\n2.5e0 -1 0\n3 -2 0\n", "f", "2.5"),
        ("{ {toy <100.0} {x [a b] y 2} { f { [x] [1.2 3.9] } { [x y] 0.1 [a 0 -0.7] } } }", "n", "0.5"),
        ("Maximize\n 2 a + 3 b + 4 c + 10\nSubject To\n r: 2 a + 2 b + 3.5 c <= 4\nBinary\n a b c\nEnd\n", "m", "15"),
        ("min: -2 x1 +3 ~x2 ;\n+1 x1 +1 x2 = 1 ;\n", "m", "0"),
    ],
)
def test_weights_and_objectives(text, name, optimum, write):
    assert portfolio.solve(write(text, name)).cost == Decimal(optimum)


def test_cfn_costs_keep_more_decimals_than_their_bound_has(write):
    path = write("{problem: {mustbe: <9.0} variables: [2] functions: [{scope: [0] costs: [1.29 1.3]}]}")
    assert portfolio.solve(path).cost == Decimal("1.29")


def test_negative_and_decimal_weights_agree_with_brute_force(write):
    for rng in map(random.Random, range(80)):
        weights = rng.choice([[-3, -1, 0, 2, 5], [Decimal("-1.5"), 2, Decimal("0.25")], [-(2**62), 2**62, -1]])
        clauses = [
            (rng.choice(weights), [rng.choice([-1, 1]) * rng.randint(1, 4) for _ in range(rng.randint(0, 3))])
            for _ in range(7)
        ]
        least = min(
            sum(weight for weight, clause in clauses if not set(clause) & set(truth))
            for truth in itertools.product(*((v, -v) for v in range(1, 5)))
        )
        path = write("".join(f"{weight} {' '.join(map(str, clause))} 0\n" for weight, clause in clauses), "f.wcnf")
        assert portfolio.solve(path).cost == least


@pytest.mark.parametrize(
    ("text", "hints", "cause"),
    [
        ("Minimize\n a + b\nSubject To\n r: a + 2 b >= 1\nBinary\n a\nEnd\n", {}, "'b' is continuous"),
        ("Maximize\n a + b\nSubject To\n r: a + b >= 1\nGeneral\n a b\nEnd\n", {}, "'a' needs a bound"),
        ("Minimize\n a + b\nSubject To\n both: a + b >= 2\nBinary\n a b\nEnd\n", {"problem": "set-cover"}, "'both'"),
        ("Minimize\n a + b\nSubject To\n r: a + b >= >= 1\nBinary\n a b\nEnd\n", {}, "line 4"),
        ("* #variable= 2 #constraint= 1\n+1 x1 x2 >= 1 ;\n", {}, "line 2: products"),
        ("3 2\n2\n1 3\n2\n", {"problem": "vertex-cover"}, "--format metis or --format edges"),
        ("2 3\n1 2\n2 3\n", {"problem": "hitting-set"}, "--format hmetis"),
        ("99999999999 1\n2\n1\n", {"problem": "vertex-cover", "format": "metis"}, "limit"),
        ("%%MatrixMarket matrix coordinate pattern general\n99999999999 2 0\n", {"problem": "set-cover"}, "limit"),
        ("* #variable= 99999999999 #constraint= 0\n", {}, "limit"),
    ],
)
def test_refusals_name_the_cause(text, hints, cause, write):
    with pytest.raises(InputError, match=cause):
        portfolio.read(write(text), **hints)


@pytest.mark.parametrize(
    ("text", "flags", "answer", "code"),
    [
        ("p td 3 2\n1 2\n2 3\n", ["--config", "pace-2019"], "s vc 3 1\n2\n", 0),
        ("min: +2 x1 -1 x2 ;\n+1 x1 -1 x2 >= 0 ;\n+1 x2 +1 x3 = 1 ;\n", [], "o 0\ns OPTIMUM FOUND\nv -x1 -x2 x3\n", 30),
        ("* #variable= 1 #constraint= 1\n+1 x1 >= 1 ;\n", [], "s SATISFIABLE\nv x1\n", 10),
    ],
)
def test_competitions_answers_are_written_and_verified(text, flags, answer, code, write):
    finished = run_solve(*flags, stdin=text)
    assert finished.stdout.endswith(answer) and finished.returncode == code
    assert verify.main([str(write(text)), str(write(finished.stdout, "answer"))]) == 0


def test_an_answer_for_another_graph_is_invalid(write):
    assert verify.main([str(write("p td 3 2\n1 2\n2 3\n")), str(write("s vc 4 1\n2\n", "answer"))]) == 1
