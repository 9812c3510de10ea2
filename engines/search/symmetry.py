"""The symmetries of a cover, which bliss finds through igraph. Each is an array with the image of every element."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from portfolio.preprocess.analysis.colours import class_sizes
from portfolio.preprocess.analysis.components import component_labels
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Ints, Rows


def symmetries_of(cover: Formula) -> list[Ints]:
    """Return generators of the group that keeps the sets and the costs."""
    count = cover.num_variables
    colours = np.unique(cover.costs, return_inverse=True)[1]
    edges = np.stack([cover.sets.items, cover.sets.owners() + count], axis=1)
    graph = _igraph().Graph(count + cover.num_clauses, edges)
    images = graph.automorphism_group(color=[*(colours + 1).tolist(), *[0] * cover.num_clauses])
    symmetries = (np.array(image[:count], np.int32) for image in images)
    return [symmetry for symmetry in symmetries if (symmetry != np.arange(count)).any()]


def orbit_labels(symmetries: Sequence[Ints], count: int) -> Ints:
    """Return a label for each element's orbit under the group that these generate. The labels count from 0."""
    table = np.stack([np.arange(count, dtype=np.int32), *symmetries], axis=1)
    return component_labels(Rows(np.arange(0, table.size + 1, table.shape[1]), table.ravel()), count)


def orbits_of(cover: Formula, least_size: int) -> Array:
    """Return a label for each element's orbit. If none can have so many elements, each gets a label of its own."""
    if any(sizes.max() < least_size for sizes in class_sizes(cover)):
        return np.arange(cover.num_variables)
    return orbit_labels(symmetries_of(cover), cover.num_variables)


def _igraph() -> Any:
    """Unless it is kept from doing so, igraph imports matplotlib, which is slow and writes to the home folder."""
    hidden = {} if "matplotlib" in sys.modules else {"matplotlib": None}
    sys.modules.update(hidden)  # type: ignore[arg-type]
    try:
        import igraph
    finally:
        for name in hidden:
            del sys.modules[name]
    return igraph
