"""Graph problems as hitting sets. Edges are arrays of shape (count, 2), with vertices counted from 0."""

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Longs, Rows

GRAPH_PROBLEMS = ("dominating-set", "vertex-cover")


def graph_formula(problem: str, edges: Array, costs: Longs, directed: bool = False) -> Formula:
    """A vertex dominates itself and the heads of its edges. A loop is covered only by its own vertex."""
    tails, heads = edges[:, 0], edges[:, 1]
    if problem == "vertex-cover":
        sets = Rows.from_pairs(np.repeat(np.arange(len(edges)), 2), edges.ravel(), len(edges))
    else:
        vertices = np.arange(len(costs), dtype=np.int32)
        dominated, dominating = [vertices, heads], [vertices, tails]
        if not directed:
            dominated, dominating = [*dominated, tails], [*dominating, heads]
        sets = Rows.from_pairs(np.concatenate(dominated), np.concatenate(dominating), len(costs))
    return Formula(Rows(sets.offsets, sets.items + 1), costs)
