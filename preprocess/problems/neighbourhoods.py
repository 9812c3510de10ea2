"""Who is next to whom in a graph, or within some distance."""

import numpy as np

from portfolio.preprocess.model.data import Graph
from portfolio.preprocess.model.limits import MAX_CLAUSES, check_count
from portfolio.preprocess.native.arrays import Rows

_PAIRS_AT_ONCE = 20_000_000


def dominators(graph: Graph, distance: int = 1, is_total: bool = False) -> Rows:
    """Per vertex, those with a path to it of at most `distance` edges; itself too, unless the domination is total."""
    count = graph.choices.names.count
    vertices = np.arange(count, dtype=np.int32)
    tails = graph.edges[:, 0]
    heads = graph.edges[:, 1]
    dominated = [vertices, heads]
    dominating = [vertices, tails]
    if not graph.is_directed:
        dominated = [*dominated, tails]
        dominating = [*dominating, heads]
    reach = step = Rows.from_pairs(np.concatenate(dominated), np.concatenate(dominating), count)
    for _ in range(distance - 1):
        before = reach
        reach = _composed(reach, step)
        if len(reach.items) == len(before.items):
            break
    return reach.keep_items(reach.items != reach.owners()) if is_total else reach


def neighbours(graph: Graph) -> Rows:
    """Per vertex, the others that share an edge with it in either direction."""
    return dominators(Graph(graph.choices, graph.edges), is_total=True)


def _composed(first: Rows, second: Rows) -> Rows:
    """In batches of rows, since most pairs are found many times."""
    batches = np.cumsum(first.count_per_row(second.sizes()[first.items])) // _PAIRS_AT_ONCE
    composed = Rows.from_lists([])
    for batch in np.unique(batches):
        own = first.keep_rows(batches == batch)
        reached = second.take(own.items)
        composed = composed.followed_by(Rows.from_pairs(own.owners()[reached.owners()], reached.items, own.num_rows))
        check_count(len(composed.items), MAX_CLAUSES, "pairs of vertices within the distance")
    return composed
