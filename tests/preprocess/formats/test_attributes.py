"""Whatever a graph carries is used or named, and a number on an arc is a cost of an arc set."""

import itertools
import json
import random

import igraph
import networkx as nx
import pandas as pd
import pytest
import scipy.io

import portfolio
from portfolio import InputError


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def as_matrix_market(graph, path):
    with path.open("wb") as file:
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph), symmetry="general")


def as_konect(graph, path):
    path.write_text(
        "% asym positive\n" + "".join(f"{a + 1} {b + 1} {w} 17\n" for a, b, w in graph.edges(data="weight"))
    )


WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "net": nx.write_pajek,
    "edgelist": nx.write_edgelist,
    "links.json": as_json(lambda graph: nx.node_link_data(graph, edges="links")),
    "adjacency.json": as_json(nx.adjacency_data),
    "cytoscape.json": as_json(nx.cytoscape_data),
    "neighbours.json": as_json(nx.to_dict_of_dicts),
    "edges.json": as_json(lambda graph: list(graph.edges(data=True))),
    "records.json": lambda graph, path: nx.to_pandas_edgelist(graph).to_json(path, orient="records"),
    "csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "matrix.csv": lambda graph, path: nx.to_pandas_adjacency(nx.relabel_nodes(graph, "v{}".format)).to_csv(path),
    "mtx": as_matrix_market,
    "konect": as_konect,
}
OBJECTS = {
    "frame": nx.to_pandas_edgelist,
    "records": lambda graph: nx.to_pandas_edgelist(graph).to_dict("records"),
    "dense": nx.to_numpy_array,
    "sparse": nx.to_scipy_sparse_array,
    "labelled matrix": nx.to_pandas_adjacency,
    "view": lambda graph: graph.edges(data="weight"),
    "triples": lambda graph: list(graph.edges(data=True)),
    "mapping": lambda graph: nx.get_edge_attributes(graph, "weight"),
    "neighbours": nx.to_dict_of_dicts,
}


def weighted(seed, attribute="weight"):
    """Return a directed graph, and the cost of its best order."""
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(6, 14, seed, directed=True)
    nx.set_edge_attributes(graph, {arc: rng.choice([1.0, 2.5, 7.0, 30.0]) for arc in graph.edges}, attribute)
    arcs = list(graph.edges(data=attribute))
    orders = itertools.permutations(range(6))
    return graph, min(sum(weight for tail, head, weight in arcs if order[tail] > order[head]) for order in orders)


@pytest.mark.parametrize("ending", WRITERS)
def test_the_weights_of_arcs_in_files(ending, tmp_path):
    for seed in range(3):
        graph, best = weighted(seed)
        WRITERS[ending](graph, path := tmp_path / f"graph.{ending}")
        assert portfolio.solve(path, problem="feedback-arc-set").cost == best
        unpriced = portfolio.read(path, problem="feedback-arc-set", weight_column="none")
        assert portfolio.solve(unpriced).cost == portfolio.feedback_arc_set(list(graph.edges)).cost
        assert "not used: " in unpriced.reading


@pytest.mark.parametrize("ending", ["gml", "graphml", "gexf", "edgelist", "links.json", "records.json", "csv"])
def test_another_number_on_an_arc_is_asked_about(ending, tmp_path):
    graph, best = weighted(0, "calls")
    WRITERS[ending](graph, path := tmp_path / f"graph.{ending}")
    with pytest.raises(InputError, match="--weight-column"):
        portfolio.read(path, problem="feedback-arc-set")
    assert portfolio.solve(portfolio.read(path, problem="feedback-arc-set", weight_column="calls")).cost == best


@pytest.mark.parametrize("form", OBJECTS)
def test_the_weights_of_arcs_in_memory(form):
    for seed in range(3):
        graph, best = weighted(seed)
        assert portfolio.feedback_arc_set(OBJECTS[form](graph)).cost == best


def test_a_library_s_attributes_count_if_they_are_named():
    graph, best = weighted(1)
    assert portfolio.feedback_arc_set(graph, "weight").cost == best
    assert "not used: edge attribute 'weight'" in portfolio.feedback_arc_set(graph).reading
    with pytest.raises(InputError, match="key in a multigraph"):
        portfolio.feedback_arc_set(list(nx.MultiDiGraph(["ab", "ba", "ab"]).edges))


def test_a_side_file_may_price_arcs(write):
    costs = write("arc,cost\na -> b,5\nb -> a,3\n", "costs.csv")
    instance = portfolio.read(write("a b\nb a\n"), problem="feedback-arc-set", weights=costs, header=False)
    assert portfolio.solve(instance).solution == ["b -> a"]


def test_parallel_edges_are_a_cycle_against_brute_force(tmp_path):
    for seed in range(25):
        rng = random.Random(seed)
        graph = nx.MultiGraph([rng.sample(range(7), 2) for _ in range(10)])
        rests = (rest for size in range(len(graph), 0, -1) for rest in itertools.combinations(graph, size))
        best = len(graph) - len(next(rest for rest in rests if nx.is_forest(graph.subgraph(rest))))
        assert portfolio.feedback_vertex_set(graph).cost == best
        assert portfolio.feedback_vertex_set(igraph.Graph(list(graph.edges()))).cost == best
        ending = ["gml", "graphml", "links.json", "adjacency.json"][seed % 4]
        WRITERS[ending](graph, path := tmp_path / f"graph.{ending}")
        assert portfolio.solve(path, problem="feedback-vertex-set").cost == best


@pytest.mark.parametrize("ending", ["gml", "graphml", "links.json", "cytoscape.json"])
def test_every_attribute_is_named(ending, tmp_path):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, dict.fromkeys(graph, "red" if ending == "graphml" else {"fill": "red"}), "style")
    nx.set_edge_attributes(graph, 1999, "since")
    graph.graph["title"] = "roads"
    WRITERS[ending](graph, path := tmp_path / f"graph.{ending}")
    reading = portfolio.read(path, problem="vertex-cover").reading
    assert all(name in reading for name in ("style", "since", "data" if "cyto" in ending else "title"))


def test_an_attribute_that_may_switch_edges_off_is_asked_about(tmp_path):
    graph = nx.Graph([(1, 2, {"open": True}), (3, 4, {"open": False})])
    for ending in ("graphml", "links.json"):
        WRITERS[ending](graph, path := tmp_path / f"graph.{ending}")
        with pytest.raises(InputError, match="--where open"):
            portfolio.read(path, problem="vertex-cover")
        costs = [portfolio.solve(portfolio.read(path, problem="vertex-cover", where=w)).cost for w in ("open", "none")]
        assert costs == [1, 2]


def test_a_column_of_notes_is_not_read_as_items(write):
    path = write("".join(f"p{n}\tabout p{n}\t{items}\n" for n, items in enumerate(["a\tb", "b", "a\tb\tc", "c"])))
    with pytest.raises(InputError, match="as in 3- for all after it"):
        portfolio.read(path, problem="set-cover", name_column=1)
    assert portfolio.solve(portfolio.read(path, problem="set-cover", name_column=1, item_columns="3-")).cost == 1


def test_a_frame_s_cells_keep_their_types():
    day = pd.Timestamp("2024-01-01")
    frame = pd.DataFrame({"set": [0, day, (1, 2)], "items": [[0, "a, b"], [False, 2.5], ["a, b", 2.5]]})
    result = portfolio.set_cover(frame.assign(cost=[1 / 3, 1e-30, 5]))
    assert result.solution == [0, day] and set(result.assignment) == {0, "a, b", 2.5}
    assert portfolio.set_cover(pd.DataFrame({"set": ["a", "b"], "items": [(1, 2), (2,)]})).solution == ["a"]
    assert portfolio.set_cover(pd.DataFrame({"set": ["a", "a", "b"], "item": [(1, 2), (2, 2), (2, 1)]})).cost == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"nodes": ["a", "b"], "edges": [{"from": "a", "to": "b", "arrows": "to"}]}', "--directed"),
        ('{"nodes": ["a", "b"], "edges": [{"from": "a", "to": "b", "type": "directed"}]}', "--directed"),
        ('{"nodes": ["a", "b"], "edges": [["a", "b"]], "weights": [3, 4]}', "may hold costs"),
        ('{"nodes": [{"id": "a", "data": {"demand": 2}}], "edges": []}', "may hold demands"),
        ("1 2\n2 3\n3 4\n-1\n", "'-1' stands beside"),
        ("n=9 m=3\n1 2\n2 3\n3 4\n", "9 vertices are declared"),
    ],
)
def test_what_could_change_a_dominating_set_is_asked_about(text, cause, write):
    with pytest.raises(InputError, match=cause):
        portfolio.read(write(text), problem="dominating-set")


def test_a_mapping_of_a_problem_s_parts_is_refused_whatever_its_keys():
    for function in (portfolio.vertex_cover, portfolio.set_cover):
        with pytest.raises(InputError, match="'E' seems to be a part"):
            function({"V": [1, 2, 3], "E": [(1, 2), (2, 3)]})


def test_no_keyword_is_accepted_and_then_ignored(write):
    matrix = write("%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n2 1 4\n3 2 5\n")
    directions = (portfolio.read(matrix, problem="feedback-vertex-set", directed=each) for each in (False, True))
    assert [portfolio.solve(instance).cost for instance in directions] == [0, 1]
    assert portfolio.solve(matrix, problem="feedback-arc-set").cost == 9
    with pytest.raises(InputError, match="takes only none"):
        portfolio.read(matrix, problem="feedback-arc-set", weight_column=2)
    genes = write("P1\tfirst\ta\tb\nP2\tsecond\tb\n", "sets.gmt")
    assert portfolio.solve(portfolio.read(genes, problem="set-cover", name_column=2)).solution == ["first"]
    with pytest.raises(InputError, match="no columns to name"):
        portfolio.p_center({("a", "s"): 1}, 1, point_column=1)
