"""Totalizers with a proof. Each output is a new variable that is defined as "these terms add up to at least so much".

The definitions belong to the piece, so all its solvers share them; each solver gets the clauses that it needs. After
Berg, Bogaerts, Nordström, Oertel and Vandesande, *Certified Core-Guided MaxSAT Solving*, 2023.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from portfolio.certificate.lemmas import LoggedSolver
from portfolio.certificate.piece import Piece
from portfolio.certificate.text import at_least, making, negated, variable_of

Terms = tuple[tuple[int, str], ...]  # weights and literals


class Output(NamedTuple):
    literal: str
    forward: str | None  # the label of "if it is true, they do"; None for a single term, which is its own output
    backward: str | None  # and of "if they do, it is true"


class Definitions:
    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        self._outputs: dict[tuple[Terms, int], Output] = {}
        self._linked: set[tuple[str, ...]] = set()

    def output(self, terms: Terms, least: int) -> Output:
        if len(terms) == 1:
            return Output(terms[0][1], None, None)
        if (terms, least) not in self._outputs:
            name = self.piece.fresh_variable()
            weights, literals = zip(*terms, strict=True)
            spare = sum(weights) - least + 1
            forward = at_least([least, *weights], [negated(name), *literals], least)
            backward = at_least([spare, *weights], [name, *map(negated, literals)], spare)
            self._outputs[terms, least] = Output(
                name,
                self.piece.derive(f"red {forward} : {making(name, False)}"),
                self.piece.derive(f"red {backward} : {making(name, True)}"),
            )
        return self._outputs[terms, least]

    def link(self, whole: Output, halves: tuple[tuple[Terms, int], ...]) -> list[str]:
        """The clause "if the halves reach these sums, the whole's output is true". A sum of 0 says nothing."""
        reasons = [self.output(*half) for half in halves if half[1]]
        literals = [whole.literal, *(negated(reason.literal) for reason in reasons)]
        if tuple(literals) not in self._linked:
            self._linked.add(tuple(literals))
            added = "".join(f" {reason.forward} +" for reason in reasons if reason.forward)
            dropped = "".join(f" {variable_of(each)} w" for terms, least in halves if not least for _, each in terms)
            self.piece.write(f"pol {whole.backward}{added}{dropped} s;\n")
        return literals


class TooLargeError(Exception):
    pass


class Totalizers:
    """Those of one solver. A tree's outputs grow on demand, and a sum past the cap counts as the cap."""

    def __init__(self, definitions: Definitions, solver: LoggedSolver) -> None:
        self._definitions = definitions
        self._solver = solver
        self._numbers = {name: number for number, name in enumerate(solver.names, 1)}
        self._sums: dict[Terms, tuple[int, list[int]]] = {}  # the cap that a node has been built for, and its sums
        self.room = float("inf")  # in clauses

    def literal(self, name: str) -> int:
        """The solver's number for it."""
        if negated(name) in self._numbers:
            return -self._numbers[negated(name)]
        if name not in self._numbers:
            self._numbers[name] = self._solver.add_variable(name)
        return self._numbers[name]

    def at_least(self, terms: Terms, least: int) -> Output:
        """The terms can reach that sum. Its output is true in the solver whenever they do."""
        self._build(terms, least)
        return self._definitions.output(terms, least)

    def _build(self, terms: Terms, cap: int) -> list[int]:
        if len(terms) == 1:
            return [terms[0][0]]
        built, sums = self._sums.get(terms, (0, []))
        is_count = all(weight == 1 for weight, _ in terms)
        if is_count and built >= min(cap, len(terms)):
            return sums[:cap]
        left = terms[: len(terms) // 2]
        right = terms[len(terms) // 2 :]
        reached = set()
        for first, second in self._pairs(self._build(left, cap), self._build(right, cap)):
            total = min(first + second, cap)
            reached.add(total)
            if not is_count or built < first + second <= cap:
                whole = self._definitions.output(terms, total)
                literals = self._definitions.link(whole, ((left, first), (right, second)))
                self._solver.add_clause(list(map(self.literal, literals)))
        self._sums[terms] = cap, sorted(reached)
        return sorted(reached)

    def _pairs(self, left: list[int], right: list[int]) -> Iterator[tuple[int, int]]:
        self.room -= len(left) * len(right)
        if self.room < 0:
            raise TooLargeError
        return filter(any, product([0, *left], [0, *right]))
