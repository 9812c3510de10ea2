"""A selection that follows a growing family of sets, at a cost that does not grow with the family."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from portfolio.preprocess.native.arrays import Flags, flags


class IncrementalCover:
    def __init__(self, costs: Sequence[int]) -> None:
        """`costs` may grow."""
        self.costs = costs
        self.cost = 0
        self.sets: list[Sequence[int]] = []
        self.chosen: set[int] = set()
        self.unhit: set[int] = set()
        self._sets_of: dict[int, list[int]] = defaultdict(list)
        self._hits: list[int] = []  # per set, its chosen elements
        self._hitters: list[int] = []  # and their XOR
        self._critical_sets: dict[int, int] = defaultdict(int)  # per chosen element, the sets that it alone hits

    def add_set(self, members: Sequence[int]) -> None:
        row = len(self.sets)
        self.sets.append(members)
        self._hits.append(0)
        self._hitters.append(0)
        self.unhit.add(row)
        for element in members:
            self._sets_of[element].append(row)
            if element in self.chosen:
                self._hit_by(element, [row])

    def values(self) -> Flags:
        values = flags(len(self.costs))
        values[np.fromiter(self.chosen, np.intp, len(self.chosen))] = True
        return values

    def move_to(self, chosen: set[int]) -> None:
        for element in chosen ^ self.chosen:
            self._toggle(element)

    def repair(self) -> bool:
        """Hit every set, where possible by exchanging an element for one that is no dearer. False if a set is empty."""
        while self.unhit:
            if not (members := self.sets[min(self.unhit)]):
                return False
            exchanges = (
                (self.costs[new] - self.costs[old], new, old) for new in members for old in self._relieved_by(new)
            )
            extra, new, old = min(exchanges, default=(0, -1, -1))
            cheapest = min(members, key=lambda element: (self.costs[element], -len(self._sets_of[element])))
            for element in (new, old) if new >= 0 and extra < self.costs[cheapest] else (cheapest,):
                self._toggle(element)
        return True

    def _relieved_by(self, new: int) -> list[int]:
        """The chosen elements that would be needless beside this one."""
        shared: dict[int, int] = {}
        for row in self._sets_of[new]:
            if self._hits[row] == 1:
                shared[self._hitters[row]] = shared.get(self._hitters[row], 0) + 1
        return [old for old, count in shared.items() if count == self._critical_sets[old]]

    def _toggle(self, element: int) -> None:
        rows = self._sets_of[element]
        if element in self.chosen:
            self.chosen.remove(element)
            self.cost -= self.costs[element]
            self._unhit_by(element, rows)
        else:
            self.chosen.add(element)
            self.cost += self.costs[element]
            self._hit_by(element, rows)

    def _hit_by(self, element: int, rows: Sequence[int]) -> None:
        hits = self._hits
        hitters = self._hitters
        for row in rows:
            before = hits[row]
            if before == 0:
                self.unhit.remove(row)
                self._critical_sets[element] += 1
            elif before == 1:
                self._critical_sets[hitters[row]] -= 1
            hits[row] = before + 1
            hitters[row] ^= element

    def _unhit_by(self, element: int, rows: Sequence[int]) -> None:
        hits = self._hits
        hitters = self._hitters
        self._critical_sets[element] = 0
        for row in rows:
            hits[row] = after = hits[row] - 1
            hitters[row] ^= element
            if after == 0:
                self.unhit.add(row)
            elif after == 1:
                self._critical_sets[hitters[row]] += 1
