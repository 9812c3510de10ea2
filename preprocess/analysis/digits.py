"""Variables that are the binary digits of an integer: each counts twice as much as the one before, wherever it is."""

import numpy as np

from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Array, Longs

MOST_DIGITS = 10  # a longer run counts as several integers


def digit_places(rows: Linear, costs: Array) -> Longs:
    """Return each variable's place in its integer, which is 0 for a first digit and for a plain 0-1 variable.

    A coefficient at its row's bound counts as any greater one, since the row holds for the same solutions.
    """
    numbers = np.arange(len(costs))
    variables = np.abs(rows.literals.items) - 1
    degrees = np.bincount(variables, minlength=len(costs))
    follows = np.zeros(len(costs), bool)
    follows[1:] = (costs[1:] == 2 * costs[:-1]) & (degrees[1:] == degrees[:-1]) & (degrees[1:] > 0)
    if follows.any():
        order = np.argsort(variables, kind="stable")
        positions = np.flatnonzero(np.repeat(follows, degrees))
        own = order[positions]
        earlier = order[positions - degrees[variables[own]]]
        owners = rows.literals.owners()
        is_double = rows.coefficients[own] == np.minimum(2 * rows.coefficients[earlier], rows.bounds[owners[own]])
        is_double &= owners[own] == owners[earlier]
        is_double &= (rows.literals.items[own] > 0) == (rows.literals.items[earlier] > 0)
        follows[variables[own[~is_double]]] = False
    firsts = np.maximum.accumulate(np.where(follows, 0, numbers))
    return np.asarray((numbers - firsts) % MOST_DIGITS)
