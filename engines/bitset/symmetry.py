"""The orbits of a cover's elements under its symmetries, which bliss finds through igraph."""

import sys
from typing import Any

import numpy as np

from portfolio.preprocess.analysis.components import component_labels
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Rows

_REFINEMENT_ROUNDS = 4


def orbits_of(cover: Formula, least_size: int) -> Array:
    """Return a label for each element's orbit. If none can have so many elements, each gets a label of its own."""
    count = cover.num_variables
    colours = np.unique(cover.costs, return_inverse=True)[1]
    if _largest_class(cover, colours) < least_size:
        return np.arange(count)
    edges = np.stack([cover.sets.items, cover.sets.owners() + count], axis=1)
    graph = _igraph().Graph(count + cover.num_clauses, edges)
    symmetries = graph.automorphism_group(color=[*(colours + 1).tolist(), *[0] * cover.num_clauses])
    return component_labels(Rows.from_lists(pair for image in symmetries for pair in enumerate(image[:count])), count)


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


def _largest_class(cover: Formula, colours: Array) -> int:
    """No orbit is larger than a class of colour refinement, which shows most covers to be rigid at once."""
    for _ in range(_REFINEMENT_ROUNDS):
        set_colours = cover.sets.count_per_row(_scrambled(colours)[cover.sets.items])
        neighbours = cover.occurrences.count_per_row(_scrambled(set_colours)[cover.occurrences.items])
        colours = _scrambled(colours) + neighbours
    return int(np.unique(colours, return_counts=True)[1].max())


def _scrambled(colours: Array) -> Array:
    mixed = (colours + 1) * 0x5851F42D4C957F2D
    return (mixed ^ mixed >> 29) & 0xFFFFFFFF
