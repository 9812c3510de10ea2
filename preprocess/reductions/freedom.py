"""Which way side constraints let a variable move. A covering rule is sound if its repair moves none the other way."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, flags, offsets_of


class Freedom(NamedTuple):
    may_rise: Flags  # making it true harms no side constraint
    may_fall: Flags  # nor does making it false
    harmed: Rows  # per variable, in order, the side constraints that making it true harms
    harms: Longs  # and by how much


def freedom_under(side: Linear, num_variables: int) -> Freedom:
    literals = side.literals.items
    may_fall = flags(num_variables, True)
    may_fall[literals[literals > 0] - 1] = False
    negative = np.flatnonzero(literals < 0)
    variables = -1 - literals[negative]
    entries = negative[np.argsort(variables, kind="stable")]
    counts = np.bincount(variables, minlength=num_variables)
    harmed = Rows(offsets_of(counts), side.literals.owners()[entries])
    return Freedom(counts == 0, may_fall, harmed, side.coefficients[entries])


def may_replace(freedom: Freedom, old: int, new: int) -> bool:
    """Whether every side constraint survives it, be `new` true already or not."""
    if not freedom.may_fall[old]:
        return False
    offsets, harmed = freedom.harmed
    own = offsets[old]
    for position in range(offsets[new], offsets[new + 1]):
        while own < offsets[old + 1] and harmed[own] < harmed[position]:
            own += 1
        if own == offsets[old + 1] or harmed[own] != harmed[position] or freedom.harms[own] < freedom.harms[position]:
            return False
    return True
