"""Feedback sets, connected domination and minimal sets, on one core, beside igraph, NetworkX and PySAT.

python -m benchmarks.implicit [GRAPH-FILE...]      the files are for connected domination
"""

import itertools
import multiprocessing
import random
import sys
from typing import Any

import igraph
import networkx as nx
import numpy as np
from pysat.examples.hitman import Hitman

import portfolio
from benchmarks.siting import timed

_SECONDS = 10
_LISTED = 3000  # by Hitman


def igraph_seconds(graph: igraph.Graph, method: str) -> float | None:
    """None if it does not end in time."""
    process = multiprocessing.get_context("fork").Process(target=lambda: getattr(graph, method)(method="ip"))
    process.start()
    _, seconds = timed(process.join, _SECONDS)
    has_ended = process.exitcode == 0
    process.kill()
    return round(seconds, 2) if has_ended else None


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
        print(f"{method}, a million arcs: {getattr(portfolio, method)(large, cores=1, timeout=_SECONDS)}", flush=True)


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


def compare_backbones(path: str) -> None:
    """On the largest component."""
    instance: Any = portfolio.read(path)
    whole = nx.Graph(instance.data.edges.tolist())
    graph = whole.subgraph(max(nx.connected_components(whole), key=len)).copy()
    ours = portfolio.dominating_set(graph, connected=True, cores=1, timeout=_SECONDS)
    print(f"{path}: {ours}; NetworkX {len(nx.connected_dominating_set(graph))}", flush=True)


if __name__ == "__main__":
    time_feedback_sets()
    time_minimal_sets()
    for argument in sys.argv[1:]:
        compare_backbones(argument)
