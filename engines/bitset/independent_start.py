"""Where a search for an independent set starts, when some vertices are fixed in or out of the cover."""

from typing import NamedTuple

import numpy as np

from portfolio.preprocess.native.arrays import Longs, LongTable, Rows, Signs
from portfolio.preprocess.native.bits import bit_rows


class Start(NamedTuple):
    taken: Longs  # the vertices that are in the independent set
    candidates: Longs  # a bitset of those that may join them


def start_under(signs: Signs, adjacent: LongTable) -> Start | None:
    """Return the start for these signs of the cover's variables, or None if they leave an edge uncovered."""
    taken = np.flatnonzero(signs < 0)
    is_taken, is_free = bit_rows(Rows.from_lists([taken.tolist(), np.flatnonzero(signs == 0).tolist()]), len(signs))
    blocked = np.bitwise_or.reduce(adjacent[taken], axis=0)
    return None if (blocked & is_taken).any() else Start(taken, is_free & ~blocked)
