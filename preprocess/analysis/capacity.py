"""Covers with a capacity: one further constraint, which limits the total weight of the chosen elements.

A budget, a fraction that may be left out, and a side constraint such as "at most three of these" all have that form.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Longs, longs


class Capacitated(NamedTuple):
    cover: Formula  # with or without demands
    weights: Longs  # per element
    capacity: int


def capacitated(formula: Formula) -> Capacitated | None:
    """Return the formula as a cover and a capacity, if it is one. In a plain cover nothing weighs anything."""
    weights = longs(formula.num_variables)
    if formula.is_multicover:
        return Capacitated(formula, weights, 0)
    is_demand = formula.linear.is_demand()
    if np.count_nonzero(~is_demand) + np.count_nonzero(~formula.is_set) != 1:
        return None
    limit = formula.side.keep_rows(~formula.side.is_demand())
    if (limit.literals.items > 0).any():
        return None
    weights[-1 - limit.literals.items] = limit.coefficients
    cover = replace(formula.bare, linear=formula.linear.keep_rows(is_demand))
    return Capacitated(cover, weights, int(weights.sum()) - int(limit.bounds[0]))
