"""Linear rows as clauses, for the engines that need those. New variables follow the formula's own, and cost nothing."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, count, product

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags, longs
from portfolio.preprocess.reductions.undo import Reduction

_MOST_SUM_CLAUSES = 60_000  # of a tree of sums, which propagates well; a larger one gives way to a binary adder
_PAIRWISE = 7


@dataclass(frozen=True)
class Padding:
    """A projected solution is only a guide: the new variables are all false in it."""

    own: int
    added: int

    def lift(self, values: Flags) -> Flags:
        return values[: self.own]

    def project(self, values: Flags) -> Flags:
        return np.concatenate([values, flags(self.added)])


def encode_rows(formula: Formula) -> Reduction:
    encoder = Encoder(formula.num_variables)
    for literals, coefficients, bound in formula.linear.to_lists():
        encoder.at_least(literals, coefficients, bound)
    added = encoder.top - formula.num_variables
    costs = np.concatenate([formula.costs, longs(added)])
    encoded = Formula(formula.clauses, costs, formula.constant).with_clauses(encoder.clauses)
    return Reduction(encoded, [Padding(formula.num_variables, added)])


class Encoder:
    def __init__(self, top: int) -> None:
        self.top = top  # the highest variable in use
        self.clauses: list[list[int]] = []

    def _fresh(self) -> int:
        self.top += 1
        return self.top

    def at_least(self, literals: Sequence[int], coefficients: Sequence[int], bound: int) -> None:
        """What is counted is the false literals, or the true ones if all weigh alike and that is less."""
        spare = sum(coefficients) - bound
        false = [-literal for literal in literals]
        if len(set(coefficients)) > 1:
            limiting = self.limit(list(zip(coefficients, false, strict=True)), spare)
            self.clauses += limiting(spare)
        elif (most := spare // coefficients[0]) == 0:
            self.clauses += ([literal] for literal in literals)
        elif most == 1 and len(literals) <= _PAIRWISE:
            self.clauses += map(list, combinations(literals, 2))
        elif len(literals) - most == 2:
            self._at_least_two(literals)
        else:
            self._at_most_so_many(false, most)

    def _at_least_two(self, literals: Sequence[int]) -> None:
        """Each prefix has one true literal, or two, only if the one before it does with this literal's help."""
        one = literals[0]
        had_two = list[int]()
        for literal in literals[1:]:
            next_one = self._fresh()
            next_two = self._fresh()
            self.clauses += ([-next_one, one, literal], [-next_two, *had_two, one], [-next_two, *had_two, literal])
            one = next_one
            had_two = [next_two]
        self.clauses.append(had_two)

    def _at_most_so_many(self, literals: list[int], most: int) -> None:
        from pysat.card import CardEnc, EncType

        is_narrow = min(most, len(literals) - most) <= 4
        encoded = CardEnc.atmost(
            literals, most, self.top, encoding=EncType.seqcounter if is_narrow else EncType.kmtotalizer
        )
        self.top = max(self.top, encoded.nv)
        self.clauses += encoded.clauses

    def limit(self, terms: Sequence[tuple[int, int]], most: int) -> Callable[[int], list[list[int]]]:
        """Count the coefficients of the true literals. Returns what gives the clauses for any limit up to `most`."""
        top = self.top
        known = len(self.clauses)
        fitting = sorted(term for term in terms if term[0] <= most)
        too_dear = [[-literal] for coefficient, literal in terms if coefficient > most]
        sums = self._sums(fitting, most, known + _MOST_SUM_CLAUSES + 20 * len(terms)) if fitting else {}
        if sums is None:
            self.top = top
            del self.clauses[known:]
            bits = self._binary_sum(fitting)
            return lambda limit: too_dear + list(_not_above(bits, limit)) if limit >= 0 else [[]]
        return lambda limit: (
            too_dear + [[-literal] for total, literal in sums.items() if total > limit] if limit >= 0 else [[]]
        )

    def _sums(self, terms: list[tuple[int, int]], most: int, room: int) -> dict[int, int] | None:
        """A generalised totalizer (Joshi, Martins and Manquinho, 2015): a literal for each sum that can be reached."""
        if len(terms) == 1:
            return dict(terms)
        left = self._sums(terms[: len(terms) // 2], most, room)
        right = left and self._sums(terms[len(terms) // 2 :], most, room)
        if not left or not right or len(self.clauses) + (len(left) + 1) * (len(right) + 1) > room:
            return None
        sums: dict[int, int] = defaultdict(self._fresh)
        for (first, ours), (second, theirs) in product([(0, 0), *left.items()], [(0, 0), *right.items()]):
            if reasons := [-literal for literal in (ours, theirs) if literal]:
                self.clauses.append([*reasons, sums[min(first + second, most + 1)]])
        return dict(sums)

    def _binary_sum(self, terms: Sequence[tuple[int, int]]) -> list[int]:
        """The bits of the sum, lowest first; 0 stands for one that is never set (Eén and Sörensson, 2006)."""
        columns: dict[int, list[int]] = defaultdict(list)
        for coefficient, literal in terms:
            for place in range(coefficient.bit_length()):
                columns[place] += [literal] * (coefficient >> place & 1)
        bits: list[int] = []
        for place in count():
            if place > max(columns, default=-1):
                return bits
            column = columns[place]
            start = 0
            while len(column) - start > 1:
                inputs = column[start : start + 3]
                start = min(start + 3, len(column))
                low = self._fresh()
                carry = self._fresh()
                self.clauses += _adder(inputs, low, carry)
                column.append(low)
                columns[place + 1].append(carry)
            bits.append(column[-1] if column else 0)
        return bits


def _not_above(bits: Sequence[int], most: int) -> Iterator[list[int]]:
    for place, bit in enumerate(bits if most.bit_length() <= len(bits) else ()):
        higher = [bits[above] for above in range(place + 1, len(bits)) if most >> above & 1]
        if bit and not most >> place & 1 and all(higher):
            yield [-bit, *(-each for each in higher)]


def _adder(inputs: list[int], low: int, carry: int) -> Iterator[list[int]]:
    for signs in product((1, -1), repeat=len(inputs)):
        yield [
            *(-sign * literal for sign, literal in zip(signs, inputs, strict=True)),
            low if signs.count(1) % 2 else -low,
        ]
    yield from ([-first, -second, carry] for first, second in combinations(inputs, 2))
    yield from ([*others, -carry] for others in combinations(inputs, len(inputs) - 1))
