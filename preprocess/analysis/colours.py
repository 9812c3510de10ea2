"""Colour refinement: elements that a symmetry maps to each other keep one colour, so many colours rule symmetry out."""

from collections.abc import Iterator

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array

_ROUNDS = 4
# In a larger cover, the symmetries take too long to find.
_MOST_LITERALS = 2_000_000
_MOST_ELEMENTS = 30_000
_LEAST_MEAN_CLASS = 3  # elements


def class_sizes(cover: Formula) -> Iterator[Array]:
    """Yield the sizes of the colour classes after each round, from those by cost and degree on."""
    colours = _scrambled(cover.costs) + cover.occurrences.sizes()
    for _ in range(_ROUNDS):
        yield np.unique(colours, return_counts=True)[1]
        set_colours = cover.sets.count_per_row(_scrambled(colours)[cover.sets.items])
        colours = _scrambled(colours) + cover.occurrences.count_per_row(
            _scrambled(set_colours)[cover.occurrences.items]
        )
    yield np.unique(colours, return_counts=True)[1]


def looks_symmetric(formula: Formula) -> bool:
    """Return whether it is a cover whose elements fall into few classes. Most covers fail within a round."""
    if not formula.is_cover or not 0 < formula.num_literals <= _MOST_LITERALS or formula.num_variables > _MOST_ELEMENTS:
        return False
    return all(_LEAST_MEAN_CLASS * len(sizes) <= formula.num_variables for sizes in class_sizes(formula))


def _scrambled(colours: Array) -> Array:
    mixed = (colours + 1) * 0x5851F42D4C957F2D
    return (mixed ^ mixed >> 29) & 0xFFFFFFFF
