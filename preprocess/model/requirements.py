"""An instance as the requirements that its user made, so that we can say which of them clash."""

from collections.abc import Callable
from typing import NamedTuple

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Array, flags


class Requirements(NamedTuple):
    background: Formula  # what the problem itself means, which can always be met
    rows: Linear  # as `Formula.with_rows` takes them
    owners: Array  # per row, its requirement
    name_of: Callable[[int], str]

    def only(self, kept: Array) -> Formula:
        is_kept = flags(int(self.owners.max(initial=0)) + 1)
        is_kept[kept] = True
        return self.background.with_side(self.rows.keep_rows(is_kept[self.owners]))
