"""The join of two tables, with the state that stands for each pair. Only plain dominance is used, and no prices."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple


class State(NamedTuple):
    """The elements of a subtree hit at most these sets of its boundary, and cost at least so much."""

    hits: Sequence[int]
    cost: int


class Join:
    def __init__(self, left: Sequence[State], right: Sequence[State], boundary: list[int], closed: list[int]) -> None:
        """The closed sets lie wholly in the two subtrees, so one of them must hit each."""
        self._bits = {row: 1 << place for place, row in enumerate(boundary + closed)}
        self._boundary = boundary
        self._all_closed = sum(map(self._bits.__getitem__, closed))
        self._left = list(map(self._mask_of, left))
        self._right = list(map(self._mask_of, right))
        least: dict[int, int] = {}
        for first, second, mask in self._compatible():
            cost = left[first].cost + right[second].cost
            least[mask] = min(cost, least.get(mask, cost))
        self.states: list[State] = []
        self._having = dict.fromkeys(boundary, 0)  # per set, the bitset of the states that hit it
        by_merit = sorted(least, key=lambda mask: (least[mask], -mask.bit_count()))
        self._heirs = {mask: self._heir_of(mask, least[mask]) for mask in by_merit}

    def pairs(self) -> Iterator[tuple[int, int, int]]:
        """The numbers of two compatible states, and of a new one that hits no less and costs no more."""
        for first, second, mask in self._compatible():
            yield first, second, self._heirs[mask]

    def _mask_of(self, state: State) -> int:
        return sum(map(self._bits.__getitem__, state.hits))

    def _compatible(self) -> Iterator[tuple[int, int, int]]:
        for first, ours in enumerate(self._left):
            needed = self._all_closed & ~ours
            for second, theirs in enumerate(self._right):
                if theirs & needed == needed:
                    yield first, second, ours | theirs

    def _heir_of(self, mask: int, cost: int) -> int:
        """No state so far is dearer. If none of them hits all that this one does, it is kept itself."""
        hits = [row for row in self._boundary if mask & self._bits[row]]
        number = len(self.states)
        dominating = (1 << number) - 1
        for row in hits:
            dominating &= self._having[row]
        if dominating:
            return dominating.bit_length() - 1
        for row in hits:
            self._having[row] |= 1 << number
        self.states.append(State(hits, cost))
        return number
