"""The file in which one prover derives bounds on one part. Any checkpoint can be the end of that part's piece."""

import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from portfolio.certificate.text import Spelling, at_least, making, negated
from portfolio.engines.protocol import Channel
from portfolio.preprocess.model.formula import Formula

_CHECKPOINT_FRACTION = 0.15  # of the time so far, between two checkpoints; each is as long as the objective


@dataclass(frozen=True)
class Assignment:
    """What a prover is told beside the formula."""

    path: Path
    part: int
    spelling: Spelling

    @property
    def bound_label(self) -> str:
        return f"@bound{self.part}"

    @property
    def index_path(self) -> Path:
        return self.path.with_name(f"{self.path.name}.index")

    def best_checkpoint(self) -> tuple[int, int]:
        """Its bound, and the length of the file up to it. Both are 0 if there is none."""
        lines = self.index_path.read_text().split("\n")[:-1] if self.index_path.exists() else []
        bound, length = lines[-1].split() if lines else (0, 0)
        return int(bound), int(length)


class Target(NamedTuple):
    """A new variable that says "the part costs at least so much", with the labels of its two directions."""

    cost: int
    reached: str
    dear: str  # if it is true
    cheap: str  # if it is false


class Piece:
    def __init__(self, assignment: Assignment, formula: Formula, channel: Channel) -> None:
        self.spelling = assignment.spelling
        self._assignment = assignment
        self._costs: Sequence[int] = formula.costs.tolist()
        self._channel = channel
        assignment.index_path.write_text("")
        self._file = assignment.path.open("w", encoding="ascii", newline="\n")
        self.write = self._file.write
        self._count = 0
        self._bound = 0
        self._began = self._checked_at = time.process_time()

    def fresh_variable(self) -> str:
        self._count += 1
        return f"_p{self._assignment.part}_{self._count}"

    def derive(self, step: str) -> str:
        """Returns the new constraint's label."""
        self._count += 1
        self.write(f"@{self._count} {step};\n")
        return f"@{self._count}"

    def take_in(self, path: Path) -> None:
        """Append the text of a file, and delete that."""
        with path.open(encoding="ascii", newline="\n") as source:
            shutil.copyfileobj(source, self._file)
        path.unlink()

    def forget(self, labels: Sequence[str]) -> None:
        if labels:
            self.write(f"del id {' '.join(labels)};\n")

    def costs_at_least(self, bound: int, scale: int = 1) -> str:
        return at_least([scale * cost for cost in self._costs], self.spelling.positive, bound)

    def define_target(self, cost: int) -> Target:
        reached = self.fresh_variable()
        literals = self.spelling.positive
        spare = sum(self._costs) - cost + 1
        dear = at_least([cost, *self._costs], [negated(reached), *literals], cost)
        cheap = at_least([spare, *self._costs], [reached, *map(negated, literals)], spare)
        labels = (
            self.derive(f"red {dear} : {making(reached, False)}"),
            self.derive(f"red {cheap} : {making(reached, True)}"),
        )
        return Target(cost, reached, *labels)

    def reach(self, target: Target, unit: str) -> None:
        """The unit says that the target's variable is true."""
        self.checkpoint(target.cost, f"pol {target.dear} {unit} {target.cost} * +")

    def wants_checkpoint(self, bound: int) -> bool:
        now = time.process_time()
        is_due = now - self._checked_at >= _CHECKPOINT_FRACTION * (now - self._began)
        return bound > self._bound and (is_due or bound >= self._channel.best().upper)

    def checkpoint(self, bound: int, step: str) -> None:
        """The step derives that the part costs at least so much. Only once that is on disk does the race hear it."""
        self.write(f"{self._assignment.bound_label} {step};\n")
        self._file.flush()
        with self._assignment.index_path.open("a") as index:
            index.write(f"{bound} {self._file.tell()}\n")
        self._bound = bound
        self._checked_at = time.process_time()
        self._channel.report_bound(bound)

    def close(self) -> None:
        self._file.close()
