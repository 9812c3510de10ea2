"""What the nodes and edges of a graph in memory carry beside its structure."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.formats.tables.headings import Role, role_of
from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.errors import InputError


def records_of(graph: Any, kind: str) -> list[Any] | None:
    """Return the data of each "node" or "edge" of an igraph, rustworkx or NetworkX graph, and else None."""
    if hasattr(graph, "get_edgelist"):
        return [each.attributes() for each in (graph.vs if kind == "node" else graph.es)]
    if hasattr(graph, "node_indices"):
        return list(graph.nodes() if kind == "node" else graph.edges())
    if hasattr(graph, "is_directed"):
        return [each[-1] for each in (graph.nodes(data=True) if kind == "node" else graph.edges(data=True))]
    return None


def _keys_of(records: list[Any]) -> list[Any]:
    return list(dict.fromkeys(chain.from_iterable(record for record in records if isinstance(record, Mapping))))


def unused_attributes(graph: Any, node_cost: object, edge_cost: object) -> list[str]:
    """Name those of a library's graph. There, only an attribute that the caller names is a cost."""
    unused: list[str] = []
    for kind, cost in (("node", node_cost), ("edge", edge_cost)):
        if hasattr(graph, "get_edgelist"):
            keys = [key for key in (graph.vs if kind == "node" else graph.es).attributes() if key != "name"]
        elif kind == "edge" and hasattr(graph, "adjacency") and not graph.is_multigraph():  # far quicker than its edges
            records = chain.from_iterable(heads.values() for _, heads in graph.adjacency())
            keys = list(dict.fromkeys(chain.from_iterable(records)))
        else:
            keys = _keys_of(records_of(graph, kind) or [])
        unused += (f"{kind} attribute {key!r}" for key in keys if not isinstance(cost, str) or key != cost)
    return unused


def with_edge_records(graph: Graph, records: list[dict[Any, Any]], hints: Hints) -> Graph:
    """Return the graph with the attribute that holds its edges' costs, if it needs those, and name the others."""
    keys = _keys_of(records)
    cost = None
    if hints.weighs_edges:
        called = [key for key in keys if role_of(str(key)) is Role.COST]
        numeric = [key for key in keys if any(is_amount(record.get(key)) for record in records)]
        cost = hints.weight_column or (called[0] if len(called) == 1 else None)
        if cost is None and numeric:
            raise InputError(f"the attributes {numeric} may hold the arcs' costs; name one as weights, or pass pairs")
    unused = [f"edge attribute {key!r}" for key in keys if key != cost]
    if cost is None:
        return replace(graph, unused=unused)
    weights = [record.get(cost) for record in records]
    _, firsts = np.unique(graph.edges, axis=0, return_index=True)
    if weights and all(weights[first] == 0 for first in firsts):
        raise InputError("each arc's third entry may be its key in a multigraph; pass the graph, or pairs")
    return replace(graph, unused=unused, edge_weights=weights, edges_priced_by=f"their {cost!r}")
