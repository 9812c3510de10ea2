"""Problems from Python data. NetworkX graphs and SciPy matrices are recognised without importing either."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, Unpack

import numpy as np

from portfolio.api import SolveArguments, solve
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.graphs import graph_formula
from portfolio.preprocess.model.instance import CoverInstance, Instance
from portfolio.preprocess.model.tables import Entry, Table, check_domains, check_table, network_from_tables
from portfolio.preprocess.model.units import Units, scale_weights, to_decimal
from portfolio.preprocess.native.arrays import Longs, Rows, longs
from portfolio.result import Result

Weights = Mapping[Any, Any] | Iterable[Any] | None


def hitting_set(sets: Any, weights: Weights = None, **arguments: Unpack[SolveArguments]) -> Result:
    """The cheapest elements that hit every set.

    `sets` is an iterable of iterables of hashable labels, or a sparse matrix with a row per set and a column per
    element. `weights` maps each element to its cost, or lists the costs of the elements 0, 1, 2, ...
    """
    weights = _by_label(weights)
    if _is_sparse(sets):
        rows, labels = _matrix_rows(sets), list[Hashable](range(sets.shape[1]))
    else:
        numbers: dict[Hashable, int] = {label: number for number, label in enumerate(weights or ())}
        rows = _numbered(sets.values() if isinstance(sets, Mapping) else sets, numbers)
        labels = list(numbers)
    costs, units = _costs(labels, weights)
    return solve(CoverInstance("hitting-set", Formula.from_sets(rows, costs), labels, units), **arguments)


def set_cover(
    sets: Any,
    weights: Weights = None,
    *,
    universe: Iterable[Hashable] | None = None,
    **arguments: Unpack[SolveArguments],
) -> Result:
    """The cheapest sets that cover the universe, which is their union unless it is given.

    `sets` maps names to iterables, or lists iterables (named 0, 1, 2, ...), or is a sparse matrix with a row per
    item to cover and a column per set. `weights` maps the names to costs, or lists the costs in order.
    """
    if _is_sparse(sets):
        labels = list[Hashable](range(sets.shape[1]))
        rows, numbers = _matrix_rows(sets), dict[Hashable, int]((row, row) for row in range(sets.shape[0]))
    else:
        named = sets if isinstance(sets, Mapping) else dict(enumerate(sets))
        labels, numbers = list(named), {}
        rows = _numbered(named.values(), numbers).transposed(len(numbers))
    if universe is not None:  # an item in no set gets an empty row, and so cannot be covered
        wanted = np.array([numbers.get(item, rows.num_rows) for item in universe], np.int64)
        rows = rows.followed_by(Rows.from_lists([[]])).take(wanted)
    costs, units = _costs(labels, _by_label(weights, labels))
    return solve(CoverInstance("set-cover", Formula.from_sets(rows, costs), labels, units), **arguments)


def dominating_set(graph: Any, weights: Weights | str = None, **arguments: Unpack[SolveArguments]) -> Result:
    """The cheapest vertices such that every vertex is one of them or has an edge from one.

    `graph` is a NetworkX graph, a sparse adjacency matrix (entry [u, v] is an edge from u to v), a mapping from
    each vertex to its neighbours, or an iterable of edges; the last two are undirected. `weights` maps vertices
    to costs, lists the costs of the vertices 0, 1, 2, ..., or names a NetworkX node attribute.
    """
    return solve(_graph_instance("dominating-set", graph, weights), **arguments)


def vertex_cover(graph: Any, weights: Weights | str = None, **arguments: Unpack[SolveArguments]) -> Result:
    """The cheapest vertices that touch every edge. The arguments are those of `dominating_set`."""
    return solve(_graph_instance("vertex-cover", graph, weights), **arguments)


def weighted_csp(domains: Sequence[int], functions: Iterable[Sequence[Any]], upper_bound: object = None) -> Instance:
    """A weighted CSP to pass to `solve`. Variable `i` takes a value from 0 to `domains[i] - 1`.

    A function is `(scope, table)`, where the table is nested lists or an array with an axis per variable, or
    `(scope, {values: cost}, default_cost)`. A cost of `math.inf` forbids. A solution costs less than `upper_bound`.
    """
    sizes = _integers(domains, "domain sizes")
    check_domains(sizes)
    tables = []
    for scope, costs, *default in functions:
        scope = _integers(scope, "variables of a scope")
        check_table(Table(scope, {}), sizes)
        if isinstance(costs, Mapping):
            listed = {tuple(_integers(np.ravel(key), "values")): _entry(cost) for key, cost in costs.items()}
            tables.append(Table(scope, listed, _entry(default[0] if default else 0)))
        else:
            array, shape = np.array(costs, object), tuple(sizes[variable] for variable in scope)
            if array.ndim > 1 and array.shape != shape:
                raise InputError(f"the table on {scope} has the shape {array.shape}, not {shape}")
            tables.append(Table(scope, [_entry(cost) for cost in array.flat]))
        check_table(tables[-1], sizes)
    return network_from_tables(sizes, tables, None if upper_bound is None else _entry(upper_bound))


def _integers(values: Iterable[Any], what: str) -> list[int]:
    values = list(values)
    if not all(isinstance(value, Integral) for value in values):
        raise InputError(f"the {what} must be integers, not {values!r}")
    return list(map(int, values))


def _entry(cost: object) -> Entry:
    return None if cost == math.inf else to_decimal(cost)


def _is_sparse(data: object) -> bool:
    if isinstance(data, str | bytes):
        raise InputError("expected sets or a graph, not text; to solve a file, use solve(path)")
    return hasattr(data, "tocoo")


def _matrix_rows(matrix: Any) -> Rows:
    rows, columns = matrix.tocoo(copy=True).nonzero()
    return Rows.from_pairs(rows, columns, matrix.shape[0])


def _numbered(groups: Iterable[Iterable[Hashable]], numbers: dict[Hashable, int]) -> Rows:
    """The groups with their labels as numbers; new labels are added to `numbers`."""
    if isinstance(groups, np.ndarray):
        if groups.ndim == 2 and groups.shape[1] > 2 and np.isin(groups, (0, 1)).all():
            raise InputError("this array could be a 0/1 matrix or rows of labels; pass a sparse matrix or lists")
        groups = groups.tolist()
    try:
        return Rows.from_lists([[numbers.setdefault(label, len(numbers)) for label in group] for group in groups])
    except TypeError as error:
        raise InputError(f"expected groups of hashable labels ({error})") from None


def _by_label(weights: Weights, labels: Sequence[Hashable] | None = None) -> Mapping[Any, Any] | None:
    if weights is None or hasattr(weights, "items"):
        return None if weights is None else dict(weights.items())
    listed = list(weights)
    if labels is not None and len(listed) != len(labels):
        raise InputError(f"expected {len(labels)} weights, found {len(listed)}")
    return dict(zip(labels or range(len(listed)), listed, strict=True))


def _costs(labels: Sequence[Hashable], weights: Mapping[Any, Any] | None) -> tuple[Longs, Units]:
    if weights is None:
        return longs(len(labels), 1), Units()
    if missing := [label for label in labels if weights.get(label) is None]:
        raise InputError(f"{missing[0]!r} has no weight")
    return scale_weights(weights[label] for label in labels)


def _graph_instance(problem: str, graph: Any, weights: Weights | str) -> CoverInstance:
    is_networkx = hasattr(graph, "is_directed") and hasattr(graph, "nodes")
    if isinstance(weights, str):
        if not is_networkx:
            raise InputError("weights can name an attribute only of a NetworkX graph")
        weights = dict(graph.nodes(data=weights))
    if _is_sparse(graph):
        if graph.shape[0] != graph.shape[1]:
            raise InputError(f"an adjacency matrix must be square, not {graph.shape}")
        rows, labels = _matrix_rows(graph), list[Hashable](range(graph.shape[0]))
        edges, directed = np.stack([rows.owners(), rows.items], axis=1), True
    else:
        vertices: Iterable[Hashable] = ()
        pairs, directed = graph, is_networkx and graph.is_directed()
        if is_networkx:
            vertices, pairs = graph.nodes, graph.edges()
        elif isinstance(graph, Mapping):
            vertices, pairs = graph, ((tail, head) for tail, heads in graph.items() for head in heads)
        numbers = {vertex: number for number, vertex in enumerate(vertices)}
        rows, labels = _numbered(pairs, numbers), list(numbers)
        if (rows.sizes() != 2).any():
            raise InputError("every edge must be a pair of vertices")
        edges = rows.items.reshape(-1, 2)
    costs, units = _costs(labels, _by_label(weights))
    return CoverInstance(problem, graph_formula(problem, edges, costs, directed), labels, units)
