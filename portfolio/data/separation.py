"""A user's function as the lazy sets of a hitting set problem."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.data.labels import members_of, used_up
from portfolio.preprocess.model.data import Family, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.lazy import LazySets
from portfolio.preprocess.native.arrays import Flags, Rows, longs

Separate = Callable[[list[Any]], Iterable[Iterable[Any]] | None]


class Separation(LazySets):
    """Without weights, its sets may bring new elements, and the problem is then posed again with those."""

    is_users_code = True

    def __init__(self, separate: Separate, family: Family, pose: Callable[[Family], Instance]) -> None:
        if not callable(separate):
            raise InputError(f"separate must be a function of the chosen elements, not {separate!r}")
        self._separate = separate
        self._family = family
        self._pose = pose
        self._labels: list[Hashable] = list(family.choices.names.all())
        self._numbers = {label: number for number, label in enumerate(self._labels)}

    def instance(self) -> Instance:
        instance = self._pose(self._family)
        instance.lazy = self
        return instance

    def missed(self, chosen: Flags) -> Rows:
        numbers = np.flatnonzero(chosen).tolist()
        given: Any = self._separate([self._labels[number] for number in numbers])
        if isinstance(given, str | bytes) or not (given is None or isinstance(given, Iterable)):
            raise InputError(f"separate must return a list of sets, or nothing, not {given!r}")
        sets = [list(map(self._number_of, members_of(group))) for group in used_up(() if given is None else given)]
        selection = set(numbers)
        for members in sets:
            if hit := selection.intersection(members):
                raise InputError(f"separate returned a set that the chosen elements hit, by {self._labels[min(hit)]!r}")
        return Rows.from_lists(sets)

    def _number_of(self, label: Hashable) -> int:
        if label not in self._numbers:
            if self._family.choices.priced_by:
                raise InputError(f"separate returned {label!r}, which has no weight")
            self._numbers[label] = len(self._labels)
            self._labels.append(label)
        return self._numbers[label]

    def grown(self) -> Instance | None:
        choices = self._family.choices
        if choices.names.count == len(self._labels):
            return None
        choices = replace(choices, names=Names.of(self._labels), costs=longs(len(self._labels), 1))
        self._family = replace(self._family, choices=choices)
        instance = self.instance()
        if instance.formula.num_variables > len(self._labels):
            raise InputError("with coefficients this large, name every element beforehand, by giving weights")
        return instance
