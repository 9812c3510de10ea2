"""Feedback sets, connected domination and minimal sets, on one core, beside igraph, NetworkX, HiGHS and PySAT.

python -m benchmarks.implicit [GRAPH-FILE... [--flow] [--seconds 10]]
"""

import argparse
import itertools
import random
from typing import Any

import highspy
import igraph
import networkx as nx
import numpy as np
from pysat.examples.hitman import Hitman

import portfolio
from benchmarks.timing import timed, timed_apart

_SECONDS = 10
_LARGE_SECONDS = 7
_LISTED = 3000  # by Hitman


def igraph_seconds(graph: igraph.Graph, method: str) -> float | None:
    """None if it does not end in time."""
    outcome = timed_apart(lambda: getattr(graph, method)(method="ip"), _SECONDS)
    return round(outcome[1], 2) if outcome else None


def time_feedback_sets() -> None:
    methods = ("feedback_vertex_set", "feedback_arc_set")
    for method, (vertices, arcs) in itertools.product(methods, ((50, 200), (100, 300), (70, 350), (200, 500))):
        random.seed(vertices)
        graph = igraph.Graph.Erdos_Renyi(n=vertices, m=arcs, directed=True)
        ours = getattr(portfolio, method)(graph, cores=1, timeout=_SECONDS)
        print(f"{method}, {vertices} and {arcs}: {ours}; igraph {igraph_seconds(graph, method)} s", flush=True)
    ends = np.random.default_rng(0).integers(0, 200_000, (1_000_000, 2))
    large = igraph.Graph(edges=ends[ends[:, 0] != ends[:, 1]], directed=True).simplify()
    for method in methods:
        result, seconds = timed(getattr(portfolio, method), large, cores=1, timeout=_LARGE_SECONDS)
        rest = large.copy()
        (rest.delete_vertices if method == methods[0] else rest.delete_edges)(result.solution)
        assert rest.is_dag()
        print(f"{method}, a million arcs: {result}; {seconds:.1f} s in all", flush=True)


def time_minimal_sets() -> None:
    generator = random.Random(0)
    families = {
        "22 disjoint pairs": [[2 * pair, 2 * pair + 1] for pair in range(22)],
        "40 random sets of 6 among 45": [generator.sample(range(45), 6) for _ in range(40)],
    }
    for name, sets in families.items():
        count, seconds = timed(portfolio.minimal_hitting_sets(sets).count)
        _, ours = timed(list, itertools.islice(portfolio.minimal_hitting_sets(sets), _LISTED))
        _, theirs = timed(list, itertools.islice(Hitman(sets, htype="lbx").enumerate(), _LISTED))
        print(f"{name}: {count / seconds / 1e6:.1f} million a second; {_LISTED} in {ours:.3f} s, Hitman {theirs:.2f} s")


def is_proved_by_flow(graph: nx.Graph, seconds: float) -> bool:
    """With HiGHS. One chosen neighbour of a vertex of least degree sends a unit to each chosen vertex."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": seconds}.items():
        highs.setOptionValue(name, value)
    count = len(graph)
    chosen = {vertex: highs.addBinary(obj=1) for vertex in graph}
    flows = {arc: highs.addVariable() for arc in graph.to_directed().edges}
    first = min(graph, key=graph.degree)
    roots = {vertex: highs.addBinary() for vertex in (first, *graph[first])}
    highs.addConstr(highs.qsum(roots.values()) == 1)
    for vertex in graph:
        inflow = highs.qsum(flows[other, vertex] for other in graph[vertex])
        outflow = highs.qsum(flows[vertex, other] for other in graph[vertex])
        highs.addConstr(highs.qsum(chosen[other] for other in (vertex, *graph[vertex])) >= 1)
        highs.addConstr(outflow <= count * chosen[vertex])
        highs.addConstr(inflow - outflow + count * roots.get(vertex, 0) >= chosen[vertex])
    highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def compare_backbones(path: str, seconds: float, with_flow: bool) -> None:
    """On the largest component."""
    instance: Any = portfolio.read(path)
    whole = nx.Graph(instance.data.edges.tolist())
    whole.remove_edges_from(list(nx.selfloop_edges(whole)))
    graph = whole.subgraph(max(nx.connected_components(whole), key=len)).copy()
    ours = portfolio.dominating_set(graph, connected=True, cores=1, timeout=seconds)
    if with_flow:
        print(f"{path}: {ours}; HiGHS proves it: {is_proved_by_flow(graph, seconds)}", flush=True)
    else:
        print(f"{path}: {ours}; NetworkX {len(nx.connected_dominating_set(graph))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.implicit")
    parser.add_argument("graphs", nargs="*", help="for connected domination, in place of the other tasks")
    parser.add_argument("--seconds", type=float, default=_SECONDS)
    parser.add_argument("--flow", action="store_true", help="compare with a flow model in HiGHS, not with NetworkX")
    args = parser.parse_args()
    for path in args.graphs:
        compare_backbones(path, args.seconds, args.flow)
    if not args.graphs:
        time_feedback_sets()
        time_minimal_sets()


if __name__ == "__main__":
    main()
