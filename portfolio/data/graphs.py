"""Graphs: those of NetworkX, igraph and rustworkx, matrices, frames, mappings and edges."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from portfolio.data.attributes import records_of, unused_attributes, with_edge_records
from portfolio.data.doubts import refuse_parts
from portfolio.data.frames import Table, has_headings, incidence, names_of, read_table, table_of, table_of_frame
from portfolio.data.labels import (
    Weights,
    by_label,
    is_frame,
    is_missing,
    is_series,
    kind_of,
    members_of,
    priced,
    refuse_unusable,
    rows_of,
)
from portfolio.data.reach import Reach
from portfolio.data.sets import without_padding
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.matrices import adjacency_graph
from portfolio.preprocess.formats.tables.graphs import graph_of_sheet
from portfolio.preprocess.model.data import Choices, Graph, Names
from portfolio.preprocess.model.errors import InputError


def graph_from(problem: str, graph: Any, weights: Weights) -> Graph:
    data = structure_of(graph, Hints("json", problem))
    return with_vertex_weights(data, graph, weights)


def with_vertex_weights(data: Graph, graph: Any, weights: Weights) -> Graph:
    data = replace(data, unused=[*data.unused, *unused_attributes(graph, weights, None)])
    if isinstance(weights, str):
        attribute = dict(zip(data.choices.names.all(), _attribute(graph, weights), strict=True))
        return replace(data, choices=priced(data.choices, attribute, False, f"the attribute {weights!r}"))
    return replace(data, choices=priced(data.choices, by_label(weights), data.choices.names.is_ordered))


def _attribute(graph: Any, name: str) -> list[Any]:
    if (records := records_of(graph, "node")) is None:
        raise InputError("weights can name an attribute only of a NetworkX, igraph or rustworkx graph")
    return [record.get(name) if isinstance(record, Mapping) else getattr(record, name, None) for record in records]


def structure_of(graph: Any, hints: Hints) -> Graph:
    """Return the graph without any weights of vertices. Numbers on edges are kept if the problem weighs edges."""
    if isinstance(graph, Reach):
        return _from_reach(graph)
    if hasattr(graph, "get_edgelist"):  # igraph
        names = Names.of(graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount()), True)
        if len(set(names.all())) < names.count or any(map(is_missing, names.all())):
            raise InputError("the vertices' names must be distinct, and none may be missing")
        edges = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
        return Graph(Choices.unpriced(names), edges, graph.is_directed(), is_multigraph=not graph.is_directed())
    if hasattr(graph, "node_indices"):  # rustworkx
        return _from_library(graph.edge_list(), graph.node_indices(), hasattr(graph, "in_degree"))
    if hasattr(graph, "is_directed") and hasattr(graph, "nodes"):  # NetworkX
        return _from_library(graph.edges(), graph.nodes, graph.is_directed())
    if hasattr(graph, "tocoo"):
        return _from_matrix(graph, hints)
    if table := table_of(graph):
        return _from_table(table, hints)
    refuse_unusable(graph, "a graph")
    if is_frame(graph):
        return _from_frame(graph, hints)
    if (kind := kind_of(graph)).startswith("networkx.") and kind.endswith(("EdgeView", "EdgeDataView")):
        if hints.problem == "dominating-set" and kind.startswith(("networkx.Out", "networkx.In")):
            raise InputError(
                "these edges have directions; pass the graph to follow them, or list(edges) to ignore them"
            )
        rows = list(graph) if kind.endswith("DataView") else [edge[:2] for edge in graph]
        data = _from_triples([(*edge[:2], edge[-1]) if len(edge) > 2 else edge for edge in rows], hints)
        return replace(data, is_multigraph=kind.startswith("networkx.Multi"))
    if (kind.startswith("networkx.") and not isinstance(graph, Mapping)) or kind == "networkx.NodeView":
        raise InputError(f"expected a graph, its edges or its adjacency, not a {kind}")
    if isinstance(graph, Mapping) or (is_series(graph) and not all(type(edge) is tuple for edge in graph)):
        return _from_mapping(graph, hints)
    return _from_rows(np.asarray(graph) if getattr(graph, "ndim", 1) == 2 else list(map(members_of, graph)), hints)


def _from_reach(reach: Reach) -> Graph:
    family = reach.as_family()
    if list(reach) != reach.points:
        raise InputError("a graph needs the sites to be the points; with other sites, use set_cover")
    edges = np.stack([family.rows.items, family.rows.owners()], axis=1)
    return Graph(family.choices, edges[edges[:, 0] != edges[:, 1]], is_directed=True)


def _from_edges(edges: list[Collection[Any]], vertices: Iterable[Hashable] = ()) -> Graph:
    rows, names = without_padding(edges, vertices)
    if (rows.sizes() != 2).any():
        raise InputError(f"every edge must be a pair of vertices, unlike {edges[int(np.argmax(rows.sizes() != 2))]!r}")
    return Graph(Choices.unpriced(names), rows.items.reshape(-1, 2))


def _from_library(edges: Iterable[Any], vertices: Iterable[Hashable], is_directed: bool) -> Graph:
    """A library lists an undirected edge once, so one that comes again is a parallel edge."""
    return replace(_from_edges(list(edges), vertices), is_directed=is_directed, is_multigraph=not is_directed)


def _from_triples(edges: list[Any], hints: Hints, vertices: Iterable[Hashable] = ()) -> Graph:
    """An edge's third entry, if it has one, is a weight or a mapping of attributes."""
    graph = _from_edges([edge[:2] for edge in edges], vertices)
    if all(len(edge) == 2 for edge in edges):
        return graph
    thirds: list[Any] = [edge[2] if len(edge) > 2 else {} for edge in edges]
    records = [dict(third) if isinstance(third, Mapping) else {"weight": third} for third in thirds]
    return with_edge_records(graph, records, hints)


def _from_matrix(matrix: Any, hints: Hints, names: Names | None = None) -> Graph:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, and edges must be two columns, not {matrix.shape}")
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        ends = entries.nonzero()
        values = entries.data[entries.data != 0]
    else:
        if len(matrix) > 3 and not hints.weighs_edges and _holds_distances(matrix):
            raise InputError("this matrix looks like distances; compare it, as in `matrix <= radius` or `matrix != 0`")
        ends = np.nonzero(np.nan_to_num(matrix, posinf=0))
        values = matrix[ends]
    choices = Choices.unpriced(names or Names.of(range(matrix.shape[0])))
    weights = None if (values == 1).all() else by_label(values) if hints.weighs_edges else []
    assert not isinstance(weights, Mapping)
    return adjacency_graph(choices, np.stack(ends, axis=1), weights, replace(hints, directed=True))


def _holds_distances(matrix: Any) -> bool:
    is_edge = np.nan_to_num(matrix, posinf=0) != 0
    np.fill_diagonal(is_edge, True)
    return bool(is_edge.all()) and len(np.unique(matrix)) > 2


def _from_table(table: Table, hints: Hints) -> Graph:
    """Without an index, a square of marks has its vertices' names at the top."""
    if len(table.headings) == len(table.row_labels) > 2 and (matrix := incidence(table)) is not None:
        return _from_matrix(matrix, hints, Names.of(table.headings, is_ordered=True))
    return read_table(table, graph_of_sheet, hints)


def _from_rows(rows: Any, hints: Hints) -> Graph:
    """Two columns are edges, and a square of numbers is a matrix."""
    is_array = isinstance(rows, np.ndarray)
    count = len(rows)
    if (
        is_array
        and rows.dtype.kind in "biuf"
        and (rows.shape[1] != 2 or (count == 2 and rows.dtype.kind in "bf" and np.isin(rows, (0, 1)).all()))
    ):
        if rows.shape == (3, 3) and not np.isin(rows, (0, 1)).all() and not np.array_equal(rows, rows.T):
            raise InputError(
                "this array could be a matrix, or three edges with weights; pass `array != 0`, or `array[:, :2]`"
            )
        return _from_matrix(rows, hints)
    rows = rows_of(rows) if is_array else rows
    if count > 2 and all(
        len(row) == count and all(isinstance(entry, Number) and entry in (0, 1) for entry in row) for row in rows
    ):
        return _from_matrix(np.array(rows), hints)
    if (odd := next((row for row in rows if len(row) != 2 and not _has_data(row)), None)) is not None:
        advice = "give a weight as in (tail, head, {'weight': 2})"
        raise InputError(f"every edge must be a pair of vertices, unlike {odd!r}; {advice}")
    return _from_triples(rows, hints)


def _has_data(edge: Any) -> bool:
    """A third entry that cannot be a vertex like the first two."""
    if len(edge) != 3 or not isinstance(edge, tuple | list):
        return False
    return isinstance(edge[2], Mapping) or (
        isinstance(edge[2], Number) and not any(type(end) is type(edge[2]) for end in edge[:2])
    )


def _from_mapping(graph: Any, hints: Hints) -> Graph:
    """Each vertex to its neighbours, or each edge to its data."""
    refuse_parts(graph, ("edges", "links"), "pass the edges, or a NetworkX graph")
    entries = list(graph.items())
    if entries and all(type(key) is tuple and len(key) == 2 for key, _ in entries):
        values = [value for _, value in entries]
        if all(isinstance(value, Number) for value in values):
            return _from_triples([(*key, value) for key, value in entries], hints)
        if all(type(value) is dict and all(isinstance(key, str) for key in value) for value in values):
            raise InputError("this mapping's keys could be edges or vertices; pass list(mapping) for edges")
    edges = [
        (tail, head, heads[head]) if isinstance(heads, Mapping) else (tail, head)
        for tail, heads in entries
        for head in members_of(heads)
        if not is_missing(head)
    ]
    return _from_triples(edges, hints, graph.keys())


def _from_frame(frame: Any, hints: Hints) -> Graph:
    is_numeric = all(getattr(dtype, "kind", "O") in "biuf" for dtype in frame.dtypes)
    is_pair_of_edges = frame.shape == (2, 2) and not has_headings(frame) and incidence(frame) is None
    is_square = set(frame.index) == set(frame.columns)
    if is_square and not is_numeric and has_headings(frame) and (marks := incidence(frame[frame.index])) is not None:
        return _from_matrix(marks, hints, names_of(frame.index))
    if is_square and is_numeric and not is_pair_of_edges:
        if not has_headings(frame):
            return _from_rows(frame[frame.index].to_numpy(dtype=float), hints)
        names = names_of(frame.index)
        return _from_matrix(frame[frame.index].to_numpy(dtype=float, na_value=0), hints, names)
    if not has_headings(frame) and frame.index.nlevels == 1:
        return _from_rows(frame.to_numpy(), hints)
    return read_table(table_of_frame(frame, str(hints.problem)), graph_of_sheet, hints)
