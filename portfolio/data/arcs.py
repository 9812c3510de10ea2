"""Graphs for the feedback problems, where it matters which way an edge points, and where arcs may have weights."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from portfolio.data.attributes import records_of, unused_attributes
from portfolio.data.graphs import structure_of, with_vertex_weights
from portfolio.data.labels import Weights, by_label, is_frame, is_series, listed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.plausibility import checked
from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.problems.feedback import with_arcs_as_choices


def vertex_graph(source: Any, weights: Weights, directed: bool | None) -> Graph:
    """Return the graph of a feedback vertex set. Only a library's graph or a matrix knows whether it is directed."""
    graph = with_vertex_weights(structure_of(source, Hints("json", "vertex-cover")), source, weights)
    knows = any(hasattr(source, name) for name in ("is_directed", "node_indices"))
    if directed not in (None, True, False):
        raise InputError(f"directed must be true or false, not {directed!r}")
    if knows and directed and not graph.is_directed:
        raise InputError("directed=True, but the graph is undirected")
    if directed is None and not (knows or graph.is_directed):
        raise InputError("these edges may or may not have directions; say directed=True or directed=False")
    return graph if directed is None else replace(graph, is_directed=directed)


def arc_graph(source: Any, weights: Weights) -> Graph:
    """Return the graph of a feedback arc set, whose choices are pairs of a tail and a head."""
    column = weights if isinstance(weights, str) else None if weights is None else "none"
    hints = Hints("json", "feedback-arc-set", weight_column=column)
    graph = structure_of(source, hints)
    records = records_of(source, "edge")
    if records is None:
        graph = replace(graph, is_directed=True)
    else:
        graph = replace(graph, unused=unused_attributes(source, None, weights))
    if weights is not None and graph.edge_weights is None:
        given = _given_weights(graph, source, weights, records)
        graph = replace(graph, edge_weights=given, edges_priced_by="the weights")
    for arc, weight in zip(_arcs_of(graph), graph.edge_weights or (), strict=False):
        if weight is None:
            raise InputError(f"the arc {arc!r} has no weight")
    cleaned = checked("feedback-arc-set", graph, Question(), hints)
    assert isinstance(cleaned, Graph)
    graph = with_arcs_as_choices(cleaned, lambda tail, head: (tail, head))
    return replace(graph, choices=replace(graph.choices, names=replace(graph.choices.names, is_ordered=True)))


def _arcs_of(graph: Graph) -> list[tuple[Any, Any]]:
    return list(zip(*map(graph.choices.names.take, graph.edges.T), strict=True))


def _given_weights(graph: Graph, source: Any, weights: Weights, records: list[Any] | None) -> list[Any]:
    """Return a weight for each arc: by an attribute's name, by the arc's ends, by a frame's row, or in order."""
    if isinstance(weights, str):
        if records is None:
            raise InputError(f"weights names {weights!r}, but these arcs have no attributes or columns")
        return [record.get(weights) if isinstance(record, Mapping) else None for record in records]
    is_column = is_frame(source) and is_series(weights) and weights.index.equals(source.index)  # type: ignore[union-attr]
    given = listed(weights) if is_column else by_label(weights)
    if isinstance(given, Mapping):
        arcs = _arcs_of(graph)
        for label in given.keys() - set(arcs):
            raise InputError(f"{label!r} is not in the instance")
        return [given.get(arc) for arc in arcs]
    if given is None or len(given) != len(graph.edges):
        raise InputError(f"expected {len(graph.edges)} weights, one for each arc, found {len(given or ())}")
    return given
