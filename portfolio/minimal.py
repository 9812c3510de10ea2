"""All the inclusion-minimal hitting sets."""

from collections.abc import Iterator
from typing import Any

from portfolio.data.sets import family_from
from portfolio.preprocess.analysis.minimal import minimal_covers
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import is_count
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Rows
from portfolio.preprocess.problems import pose
from portfolio.preprocess.problems.integers import IntegerModel


class MinimalSets(Iterator[list[Any]]):
    """An iterator over lists of labels. Each set comes once, and in no particular order."""

    def __init__(self, instance: Instance, max_size: int | None) -> None:
        if max_size is not None and not is_count(max_size):
            raise InputError(f"max_size must be a whole number of 0 or more, not {max_size!r}")
        is_cover = isinstance(instance, Selection) and instance.formula.is_cover and not instance.lazy
        is_counted = isinstance(instance, IntegerModel)
        if not isinstance(instance, Selection) or not is_cover or is_counted or instance.flipped.any():
            raise InputError("minimal sets are for plain covers: no demands, copies, side constraints or maximising")
        count = instance.names.count
        if instance.formula.num_variables > count:
            raise InputError("minimal sets are for covers that leave no item out")
        self._labels = list(instance.names.all())
        self._batches = minimal_covers(instance.formula, count if max_size is None else min(count, int(max_size)))
        self._ready: list[list[Any]] = []  # the next comes last

    def _labelled(self, batch: Rows) -> list[list[Any]]:
        labels = list(map(self._labels.__getitem__, batch.items.tolist()))
        offsets = batch.offsets.tolist()
        return [labels[offsets[row] : offsets[row + 1]] for row in range(batch.num_rows)]

    def __next__(self) -> list[Any]:
        while not self._ready:
            self._ready = self._labelled(next(self._batches))[::-1]
        return self._ready.pop()

    def batches(self) -> Iterator[list[list[Any]]]:
        """The rest, some milliseconds' worth at a time. A batch may be empty."""
        ready = self._ready[::-1]
        self._ready = []
        yield ready
        yield from map(self._labelled, self._batches)

    def count(self) -> int:
        """How many are still to come. It uses them up, and builds no labels."""
        ready = len(self._ready)
        self._ready = []
        return ready + sum(batch.num_rows for batch in self._batches)


def minimal_hitting_sets(sets: Any, max_size: int | None = None) -> MinimalSets:
    """Every hitting set from which no element can be dropped, of at most `max_size` elements; one at a time.

    `sets` is as for `hitting_set`.
    """
    instance = sets if isinstance(sets, Instance) else pose("hitting-set", family_from("hitting-set", sets, None))
    return MinimalSets(instance, max_size)
