"""The problems on sets and graphs, from Python data."""

import time
from collections.abc import Iterator
from typing import Any, Unpack

from portfolio.api import solve_built
from portfolio.data.arcs import arc_graph, vertex_graph
from portfolio.data.graphs import graph_from
from portfolio.data.labels import Weights, by_label, is_missing, label_list, priced, used_up
from portfolio.data.observations import observations_from
from portfolio.data.separation import Separate, Separation
from portfolio.data.sets import family_from
from portfolio.keywords import (
    Amount,
    BudgetKeywords,
    CoverKeywords,
    DominatingSetKeywords,
    ImplicitKeywords,
    Labels,
    SelectionKeywords,
    Values,
    documented,
    given_keywords,
)
from portfolio.preprocess.formats import posed
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.plausibility import checked
from portfolio.preprocess.formats.questions import resolved
from portfolio.preprocess.model.alignment import per_label
from portfolio.preprocess.model.data import Choices, Family, Graph, Names, restricted
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import GRAPH_PROBLEMS, Question
from portfolio.preprocess.native.arrays import Rows
from portfolio.preprocess.problems.distinguishing import Distinguishing
from portfolio.result import Result


@documented
def hitting_set(
    sets: Any, weights: Weights = None, *, separate: Separate | None = None, **keywords: Unpack[CoverKeywords]
) -> Result:
    """The cheapest elements that hit every set.

    `sets` is an iterable of iterables of hashable labels, or a matrix or frame with a row per set and a column per
    element. `weights` maps each element to its cost, or lists the costs of the elements 0, 1, 2, ...
    """
    return _solve("hitting-set", sets, weights, given_keywords(hitting_set, keywords), separate=separate)


@documented
def set_cover(
    sets: Any, weights: Weights = None, *, universe: Labels | None = None, **keywords: Unpack[CoverKeywords]
) -> Result:
    """The cheapest sets that cover the universe, which is their union unless it is given.

    `sets` maps names to iterables, or lists iterables (named 0, 1, 2, ...), or is a matrix or frame with a row per
    item to cover and a column per set. `weights` maps the names to costs, or lists the costs in order.
    """
    return _solve("set-cover", sets, weights, given_keywords(set_cover, keywords), universe=universe)


@documented
def max_coverage(
    sets: Any, budget: Amount, weights: Weights = None, values: Values | None = None, **keywords: Unpack[BudgetKeywords]
) -> Result:
    """The sets, costing at most `budget` together, that cover the most value. The `Result`'s cost is that value.

    `sets` and `weights` are those of `set_cover`. `values` maps each item to its value, which is 1 by default.
    """
    return _solve(
        "max-coverage", sets, weights, given_keywords(max_coverage, {**keywords, "budget": budget, "values": values})
    )


@documented
def dominating_set(graph: Any, weights: Weights = None, **keywords: Unpack[DominatingSetKeywords]) -> Result:
    """The cheapest vertices such that every vertex is one of them or has an edge from one.

    `graph` is a NetworkX, igraph or rustworkx graph, an adjacency matrix (entry [u, v] is an edge from u to v), a
    mapping from each vertex to its neighbours, or edges; the last two are undirected. `weights` maps vertices to
    costs, lists the costs of the vertices 0, 1, 2, ..., or names a node attribute.
    """
    return _solve("dominating-set", graph, weights, given_keywords(dominating_set, keywords))


@documented
def vertex_cover(graph: Any, weights: Weights = None, **keywords: Unpack[SelectionKeywords]) -> Result:
    """The cheapest vertices that touch every edge. `graph` and `weights` are as for `dominating_set`."""
    return _solve("vertex-cover", graph, weights, given_keywords(vertex_cover, keywords))


@documented
def independent_set(graph: Any, weights: Weights = None, **keywords: Unpack[SelectionKeywords]) -> Result:
    """The heaviest vertices with no edge among them. `graph` and `weights` are as for `dominating_set`."""
    return _solve("independent-set", graph, weights, given_keywords(independent_set, keywords))


@documented
def clique(graph: Any, weights: Weights = None, **keywords: Unpack[SelectionKeywords]) -> Result:
    """The heaviest vertices of which every two share an edge. `graph` and `weights` are as for `dominating_set`."""
    return _solve("clique", graph, weights, given_keywords(clique, keywords))


@documented
def feedback_vertex_set(
    graph: Any, weights: Weights = None, *, directed: bool | None = None, **keywords: Unpack[ImplicitKeywords]
) -> Result:
    """The cheapest vertices whose removal leaves no cycle. `graph` and `weights` are as for `dominating_set`.

    In an undirected graph, an edge that is given twice is one edge.
    """
    return _solve(
        "feedback-vertex-set", graph, weights, given_keywords(feedback_vertex_set, keywords), directed=directed
    )


@documented
def feedback_arc_set(graph: Any, weights: Weights = None, **keywords: Unpack[ImplicitKeywords]) -> Result:
    """The cheapest arcs of a directed graph whose removal leaves no cycle, as pairs of a tail and a head.

    `weights` maps those pairs to costs, lists the costs in the order of the arcs, or names an edge attribute or a
    column. Without it, the numbers in a matrix, in triples or in a column headed "weight" are the costs.
    """
    return _solve("feedback-arc-set", graph, weights, given_keywords(feedback_arc_set, keywords))


@documented
def distinguish(
    table: Any, weights: Weights = None, classes: Any = None, missing: Any = None, **keywords: Unpack[ImplicitKeywords]
) -> Result:
    """The cheapest columns that tell all rows of a table apart, or all rows of unlike class.

    `table` is a frame, an array or a list of rows, and `weights` prices its columns. `classes` has one for each row, or
    names a column. A missing value tells nothing apart: None, NaN, and the value or values of `missing`. The pairs of
    rows that no column tells apart are in the `Result`'s `uncovered`.
    """
    started = time.monotonic()

    def build(question: Question, hints: Hints) -> Instance:
        for name in question.given().keys() - {"constraints", "include", "exclude"}:
            raise InputError(f"distinguish cannot be combined with {name}")
        rows, names, codes, numbers = observations_from(table, classes, missing)
        given = by_label(weights)
        columns = priced(Choices.unpriced(names), None if given is None else per_label(given, names, "weights"), True)
        question = resolved(question, Family(columns, Rows.from_lists([]), Names(0)), hints)
        return Distinguishing(columns, rows, codes, numbers, question)

    return solve_built(build, given_keywords(distinguish, keywords), started, stacklevel=3)


def _solve(
    problem: str,
    source: Any,
    weights: Weights,
    keywords: dict[str, Any],
    universe: Labels | None = None,
    separate: Separate | None = None,
    directed: bool | None = None,
) -> Result:
    started = time.monotonic()
    if isinstance(source, Iterator):  # the race converts in a thread of its own, but a cursor may be bound to this one
        source = used_up(source)

    def build(question: Question, _: Hints) -> Instance:
        data: Family | Graph
        if problem == "feedback-arc-set":
            data = arc_graph(source, weights)
        elif problem == "feedback-vertex-set":
            data = vertex_graph(source, weights, directed)
        else:
            data = (graph_from if problem in GRAPH_PROBLEMS else family_from)(problem, source, weights)
        if universe is not None and isinstance(data, Family):
            data = restricted(data, (item for item in label_list(universe, "universe") if not is_missing(item)))
        data = checked(problem, data, question, Hints())
        if separate is None or isinstance(data, Graph):
            return posed(problem, data, question, Hints())
        for name in question.given().keys() & {"demand", "exact", "fraction", "copies", "penalty"}:
            raise InputError(f"separate cannot be combined with {name}")
        return Separation(separate, data, lambda family: posed(problem, family, question, Hints())).instance()

    return solve_built(build, keywords, started, stacklevel=4)
