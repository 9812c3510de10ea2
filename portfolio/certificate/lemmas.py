"""A SAT solver whose learned clauses and cores go into the proof, each as a step that unit propagation checks."""

import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from portfolio.certificate.piece import Piece
from portfolio.certificate.text import clause, negated

_ADDED = ord("a")
_KEPT_CORES = 3000  # far more than a round gathers; older ones have been relaxed or passed over
# The solver would restore what these remove without saying so, and the checker would then miss it.
_OPTIONS = {"elim": 0, "block": 0, "condition": 0, "cover": 0, "decompose": 0}


class LoggedSolver:
    """It has the calls of a PySAT solver that OLL makes. Its variables are numbered from 1, as they are named."""

    def __init__(self, piece: Piece, **options: int) -> None:
        from pysat.solvers import Cadical195

        self._piece = piece
        self._solver = Cadical195(with_proof=True)
        self._solver.configure(_OPTIONS | options)
        self._terms = ["", ""]  # by the log's code of a literal
        self._lemmas: dict[tuple[int, ...], list[str]] = {}  # the labels of those that the solver still has
        self._cores: deque[str] = deque()
        self.names: list[str] = []
        self.add_clause = self._solver.add_clause
        self.conf_budget = self._solver.conf_budget
        self.dec_budget = self._solver.dec_budget
        self.get_core = self._solver.get_core
        self.get_model = self._solver.get_model

    def add_variable(self, name: str) -> int:
        self.names.append(name)
        self._terms += [f"1 {name} ", f"1 {negated(name)} "]
        return len(self.names)

    def spelt(self, literals: Iterable[int]) -> list[str]:
        return [self.names[each - 1] if each > 0 else negated(self.names[-1 - each]) for each in literals]

    def solve_limited(self, assumptions: Sequence[int]) -> bool | None:
        """A core is written at once, since the solver may soon forget the clauses behind it."""
        outcome: bool | None = self._solver.solve_limited(assumptions)
        forgotten = self._write_lemmas()
        if outcome is False:
            core = self.spelt(-literal for literal in self.get_core() or [])
            self._cores.append(self._piece.derive(f"rup {clause(core)}"))
        if len(self._cores) > _KEPT_CORES:
            forgotten.append(self._cores.popleft())
        self._piece.forget(forgotten)
        return outcome

    def _write_lemmas(self) -> list[str]:
        """Returns the labels of the last that were deleted, which a core may still need."""
        forgotten: list[str] = []
        for is_added, codes in self._records():
            key = tuple(sorted(codes))
            if is_added:
                self._piece.forget(forgotten)
                forgotten = []
                text = "".join(map(self._terms.__getitem__, codes))
                self._lemmas.setdefault(key, []).append(self._piece.derive(f"rup {text}>= 1"))
            elif len(key) > 1 and key in self._lemmas:
                forgotten.append(self._lemmas[key].pop())
                if not self._lemmas[key]:
                    del self._lemmas[key]
        return forgotten

    def _records(self) -> Iterator[tuple[bool, list[int]]]:
        """Empty the solver's log. It is binary DRAT: a letter, literals of seven bits a byte, and a zero."""
        import pysolvers

        pysolvers.flushpr(self._solver.prfp)
        descriptor = self._solver.prfile.fileno()
        size = os.lseek(descriptor, 0, os.SEEK_CUR)
        if not size:
            return
        with open(descriptor, "rb", closefd=False) as log:
            log.seek(0)
            data = np.frombuffer(log.read(size), np.uint8)
        os.lseek(descriptor, 0, os.SEEK_SET)
        ends = np.flatnonzero(data < 128)
        starts = np.append(0, ends[:-1] + 1)
        shifts = 7 * (np.arange(len(data)) - np.repeat(starts, ends + 1 - starts))
        numbers = np.add.reduceat((data & 127).astype(np.int64) << shifts, starts)
        codes = numbers.tolist()
        start = 0
        for end in np.flatnonzero(numbers == 0).tolist():
            yield codes[start] == _ADDED, codes[start + 1 : end]
            start = end + 1

    def close(self) -> None:
        """The checker need no longer carry its clauses."""
        self._piece.forget(
            [*self._cores, *(label for key, own in self._lemmas.items() if len(key) > 1 for label in own)]
        )
        self._solver.delete()
