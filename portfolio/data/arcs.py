"""Graphs for the feedback problems, where it matters which way an edge points, and where arcs may have weights."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from portfolio.data.graphs import graph_from
from portfolio.data.labels import Weights, by_label
from portfolio.preprocess.model.data import Choices, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.problems.feedback import distinct_arcs


def feedback_graph(problem: str, source: Any, weights: Weights, directed: bool | None) -> Graph:
    is_arcs = problem == "feedback-arc-set"
    graph = graph_from(problem, source, None if is_arcs else weights)
    knows = any(hasattr(source, name) for name in ("is_directed", "node_indices"))
    if directed not in (None, True, False):
        raise InputError(f"directed must be true or false, not {directed!r}")
    if knows and directed and not graph.is_directed:
        raise InputError("directed=True, but the graph is undirected")
    if directed is None and not (knows or graph.is_directed or is_arcs):
        raise InputError("these edges may or may not have directions; say directed=True or directed=False")
    if directed is not None or not knows:
        graph = replace(graph, is_directed=directed is not False)
    return _with_priced_arcs(graph, source, weights) if is_arcs and graph.is_directed else graph


def _with_priced_arcs(graph: Graph, source: Any, weights: Weights) -> Graph:
    """Parallel arcs are one choice, which costs as much as they do together."""
    arcs, places = distinct_arcs(graph)
    tails, heads = (graph.choices.names.take(ends) for ends in arcs.T)
    names = Names.of(zip(tails, heads, strict=True), is_ordered=True)
    given = _attribute(source, weights) if isinstance(weights, str) else by_label(weights)
    if isinstance(given, Mapping):
        for label in given:
            names.number_of(label)
        given = [given.get(names.all()[place]) for place in places.tolist()]
    if given is not None and len(given) != len(places):
        raise InputError(f"expected {len(places)} weights, one for each arc, found {len(given)}")
    totals: list[Any] = [None] * names.count
    for place, weight in zip(places.tolist(), given or [1] * len(places), strict=True):
        if weight is None:
            raise InputError(f"the arc {names.all()[place]!r} has no weight")
        is_parallel = totals[place] is not None
        totals[place] = Fraction(to_number(totals[place])) + Fraction(to_number(weight)) if is_parallel else weight
    choices = Choices.unpriced(names).priced(totals, "" if given is None else "the weights")
    return replace(graph, choices=choices, edges=arcs, vertices=graph.choices.names)


def _attribute(graph: Any, name: str) -> list[Any]:
    if hasattr(graph, "get_edgelist"):
        return list(graph.es[name]) if name in graph.es.attributes() else [None] * graph.ecount()
    if hasattr(graph, "node_indices"):
        return [data.get(name) if isinstance(data, Mapping) else None for data in graph.edges()]
    if hasattr(graph, "is_directed"):
        return [value for *_, value in graph.edges(data=name)]
    raise InputError("weights can name an attribute only of a NetworkX, igraph or rustworkx graph")
