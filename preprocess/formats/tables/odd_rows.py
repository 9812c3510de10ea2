"""Rows of one length that may be something other than sets. Once they are sets, that no longer shows."""

import numpy as np

from portfolio.preprocess.formats.tables.amounts import is_amount
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.native.arrays import Rows

_FEW = 4  # fewer rows may have any shape


def odd_rows(members: Rows, labels: Names, may_be_pairs: bool) -> list[str]:
    """A warning if they look like memberships, or like amounts."""
    sizes = members.sizes()
    if len(sizes) < _FEW or sizes.min() != sizes.max() or sizes[0] < 2:
        return []
    table = members.items.reshape(len(sizes), -1)
    if sizes[0] == 2:
        runs = 1 + np.count_nonzero(np.diff(table[:, 0]))
        is_grouped = may_be_pairs and 2 < runs == len(np.unique(table[:, 0])) <= len(table) / 2
        if is_grouped and not np.isin(table[:, 0], table[:, 1]).any():
            return ["each pair is taken as a set of two; if it is a set's name and a member, pass a mapping or a frame"]
        return []
    repeats = (np.diff(np.sort(table, axis=1), axis=1) == 0).any(axis=1)
    if 2 * repeats.sum() >= len(table) and all(is_amount(str(label)) for label in labels.all()):
        return ["many rows repeat a number; they are taken as lists of labels, not as distances or amounts"]
    return []
