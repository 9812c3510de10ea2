"""Python data as people pass it."""

import io
import json
import math
import sqlite3
import time
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import portfolio
from portfolio import InputError, dominating_set, hitting_set, set_cover, vertex_cover
from tests.support import CASES

PETERSEN = nx.petersen_graph()
REACH = pd.DataFrame(
    {"north": [1, 1, 0, 0], "east": [0, 1, 1, 0], "south": [0, 0, 1, 1], "west": [1, 0, 0, 0]},
    index=["elm", "oak", "ash", "fir"],
)
PRICES = pd.Series({"west": 1, "south": 2, "east": 3, "north": 9})
GRAPHS = {
    "edge view": PETERSEN.edges,
    "edges with data": PETERSEN.edges(data=True),
    "their list": list(PETERSEN.edges(data=True)),
    "multigraph edges": nx.MultiGraph(PETERSEN).edges,
    "adjacency view": PETERSEN.adj,
    "dense": nx.to_numpy_array(PETERSEN),
    "dense lists": nx.to_numpy_array(PETERSEN, dtype=int).tolist(),
    "edge array": np.array(PETERSEN.edges),
    "igraph": igraph.Graph.Famous("Petersen"),
    "edge frame": nx.to_pandas_edgelist(PETERSEN).assign(weight=2.5),
    "bare frame": pd.DataFrame(list(PETERSEN.edges)),
    "own headings": pd.DataFrame(list(PETERSEN.edges), columns=["who", "whom"]),
    "adjacency frame": nx.to_pandas_adjacency(nx.relabel_nodes(PETERSEN, str)).iloc[::-1],
    "series": pd.Series(nx.to_dict_of_lists(PETERSEN)),
    "weights by edge": dict.fromkeys(PETERSEN.edges, 1.5),
}


@pytest.mark.parametrize("kind", GRAPHS)
def test_every_form_of_a_graph(kind):
    cover, dominating = vertex_cover(GRAPHS[kind]), dominating_set(GRAPHS[kind])
    assert (cover.cost, dominating.cost) == (6, 3)
    assert kind == "igraph" or nx.is_dominating_set(PETERSEN, map(int, dominating.solution))


def test_a_graph_of_rustworkx():
    rustworkx = pytest.importorskip("rustworkx", exc_type=ImportError, reason="Wine 8 lacks a DLL that it needs")
    graph = rustworkx.generators.generalized_petersen_graph(5, 2)
    assert (vertex_cover(graph).cost, dominating_set(graph).cost) == (6, 3)


def test_attributes_and_names_of_other_libraries():
    star = igraph.Graph([(0, 1), (1, 2)], directed=True, vertex_attrs={"name": list("abc"), "price": [1, 5, 1]})
    assert vertex_cover(star, "price").solution == ["a", "c"]
    assert dominating_set(star, [1, 1, 9]).solution == ["a", "b"]


@pytest.mark.parametrize(
    ("call", "solution"),
    [
        (lambda: set_cover(np.eye(3)), [0, 1, 2]),
        (lambda: set_cover(np.eye(2)), [0, 1]),
        (lambda: set_cover(REACH), ["north", "south"]),
        (lambda: set_cover(REACH == 1, PRICES), ["east", "south", "west"]),
        (lambda: hitting_set(REACH, PRICES.to_frame()), ["east", "south", "west"]),
        (lambda: set_cover(REACH.T.assign(cost=PRICES)), ["east", "south", "west"]),
        (lambda: set_cover(REACH.T.assign(fare=PRICES), "fare"), ["east", "south", "west"]),
        (
            lambda: set_cover(
                pd.Series({"a": ["x"], "b": ["y"], "c": ["x", "y"]}), pd.Series({"c": 5, "b": 1, "a": 1})
            ),
            ["a", "b"],
        ),
        (lambda: set_cover(pd.DataFrame({"set": [7, 7, 8], "item": [1, 2, 2]})), [7]),
        (
            lambda: set_cover(pd.DataFrame({"name": ["a", "b", "c"], "covers": [[1], [2], {1, 2}], "cost": [1, 1, 3]})),
            ["a", "b"],
        ),
        (lambda: set_cover(pd.read_csv(CASES / "files" / "joined-cell.csv")), ["mid", "rim"]),
        (lambda: set_cover(pd.read_csv(io.StringIO("name,item1,item2\na,1,\nb,1,2\n"))), ["b"]),
        (lambda: hitting_set(pd.DataFrame([[1, 2], [4, None], [2, None]]).to_numpy()), [2, 4]),
        (lambda: hitting_set(pd.DataFrame([["a", "b"], ["c", None], ["b", None]])), ["b", "c"]),
        (lambda: hitting_set([[1, None], [2, math.nan], [3, None]]), [1, 2, 3]),
        (lambda: hitting_set(nx.star_graph(3).edges), [0]),
        (lambda: hitting_set(sqlite3.connect(":memory:").execute("values (1, 2), (2, 3)")), [2]),
    ],
)
def test_sets_are_answered_in_their_own_labels(call, solution):
    result = call()
    assert repr(sorted(result.solution)) == repr(solution) and result.status == "optimal"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hitting_set(["tea", "coffee"]), "found the text 'tea'"),
        (lambda: set_cover({"a": "xy"}), "found the text"),
        (lambda: vertex_cover(["ab", "bc"]), "found the text"),
        (lambda: vertex_cover({"a": "bc"}), "found the text"),
        (lambda: vertex_cover([("a", "b")], include="ab"), "not text"),
        (lambda: set_cover([["a"]], universe="a"), "not text"),
        (lambda: vertex_cover([("a", None)]), "pair"),
        (lambda: set_cover([[1, 0, 0], [0, 1, 0], [0, 0, 1]]), "could be a matrix"),
        (lambda: set_cover(np.array([[0, 0, 3], [2, 0, 0]])), "could be a matrix"),
        (lambda: set_cover(np.array([[0.5, 1.5], [2.5, 3]])), "fractions"),
        (lambda: set_cover(REACH.to_dict()), "values"),
        (lambda: set_cover([[1, 2], [2, 3], [3, 4]], {1, 2, 3}), "universe="),
        (lambda: set_cover(REACH, PRICES[:2]), "has no weight"),
        (lambda: set_cover(pd.read_csv(CASES / "files" / "long-form-own-words.csv")), "head the frame's columns"),
        (lambda: dominating_set(nx.DiGraph([(0, 1)]).edges), "directions"),
        (lambda: vertex_cover(np.array([[0, 1, 2], [1, 2, 3]])), "two columns"),
        (lambda: hitting_set([[1]], problem="set-cover"), "contradicts"),
        (lambda: hitting_set([[1]], format="hs"), "contradicts"),
        (
            lambda: portfolio.solve(portfolio.read(CASES.parents[1] / "examples" / "town.gr"), problem="vertex-cover"),
            "contradicts",
        ),
    ],
)
def test_what_could_mean_another_problem_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_weights_whose_position_and_label_differ_are_refused():
    with pytest.raises(portfolio.InputError, match="by position or by label"):
        portfolio.set_cover({2: ["a", "b"], 0: ["a"], 1: ["b"]}, [9, 9, 1])


def test_counts_are_refused_where_they_could_meet_a_demand():
    pieces = pytest.importorskip("scipy.sparse").csr_array([[2, 1, 1], [0, 1, 0]])
    patterns = {"a": Counter({36: 2}), "b": Counter({36: 1}), "c": Counter({36: 1})}
    for sets, question in ((pieces, {"demand": [2, 0]}), (pieces, {"exact": True}), (patterns, {"demand": 2})):
        assert portfolio.set_cover(sets).cost == 1
        with pytest.raises(portfolio.InputError, match="other than 0 and 1"):
            portfolio.set_cover(sets, **question)


def test_rows_that_may_be_memberships_or_amounts_are_refused():
    pairs = [(name, item) for name in "abc" for item in (1, 2)]
    for rows in (pairs, [[3, 30, 30, 4], [30, 4, 4, 31], [4, 31, 3, 3], [31, 3, 30, 30]]):
        with pytest.raises(portfolio.InputError, match="Python sets"):
            portfolio.set_cover(rows)
        assert portfolio.set_cover(list(map(set, rows))).status == "optimal"


def test_numpy_labels_stay_numbers_in_the_report():
    report = json.loads(hitting_set([[np.int64(3)], [np.float32(0.5)], [np.str_("a")]]).to_json())
    assert report["solution"] == [3, 0.5, "a"] and "3 elements" in report["reading"]


def test_the_timeout_includes_the_conversion():
    class Endless:
        is_over = False

        def __iter__(self):
            while not self.is_over:
                time.sleep(0.01)
                yield [1]

    sets = Endless()
    assert hitting_set(sets, timeout=0.2).status == "unknown"
    sets.is_over = True


def test_infeasible_names_an_item_that_nothing_covers():
    result = set_cover({"ann": ["mon"]}, universe=["mon", "sun"])
    assert result.status == "infeasible" and "nothing covers item 'sun'" in str(result)
