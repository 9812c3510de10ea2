"""Rows that may be something other than sets. Once they are sets, that no longer shows."""

import numpy as np

from portfolio.preprocess.formats.tables.amounts import is_amount, is_whole
from portfolio.preprocess.model.data import Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.native.arrays import Rows

FEW_ROWS = 4  # fewer rows may have any shape


def refuse_amounts(members: Rows, labels: Names, advice: str) -> None:
    """Refuse rows of one length that hold numbers as labels would not: repeated in a row, or fractions that differ."""
    sizes = members.sizes()
    if len(sizes) < FEW_ROWS or sizes.min() != sizes.max() or sizes[0] < 3:
        return
    table = members.items.reshape(len(sizes), -1)
    repeats = (np.diff(np.sort(table, axis=1), axis=1) == 0).any(axis=1)
    are_repeated = 2 * repeats.sum() >= len(table)
    are_unshared = np.mean(np.bincount(members.items) == 1) > 0.8
    if not (are_repeated or are_unshared) or not all(map(is_amount, labels.all())):
        return
    if are_repeated or not all(is_whole(str(label)) for label in labels.all()):
        cause = f"numbers such as {labels.all()[0]!r} may be labels, or else distances or amounts"
        raise InputError(f"{cause}; write 1 where one is near enough and else 0, or for labels {advice}")


def refuse_memberships(members: Rows) -> None:
    """Refuse pairs whose first labels come in runs and never stand second, as the names of sets would."""
    if members.num_rows < FEW_ROWS or (members.sizes() != 2).any():
        return
    firsts, seconds = members.items.reshape(-1, 2).T
    runs = 1 + np.count_nonzero(np.diff(firsts))
    if 2 < runs == len(np.unique(firsts)) <= len(firsts) / 2 and not np.isin(firsts, seconds).any():
        raise InputError("each pair may be a set of two, or a set's name and a member; pass Python sets, or a mapping")
