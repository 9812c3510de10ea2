"""A worker's messages, decoded. Of one batch only the last solution is kept, so that a chatty engine costs little."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from portfolio.engines.protocol import Subtree
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.wire import Inbox, ProtocolError, SolutionStream


@dataclass
class Report:
    solution: Flags | None = None
    bounds: dict[Subtree, int] = field(default_factory=dict)
    fixing: tuple[Flags, int] | None = None  # the variables kept, and the cost below which that holds
    notes: list[bytes] = field(default_factory=list)  # pickled
    progress: list[float] = field(default_factory=list)
    compiling: list[bool] = field(default_factory=list)  # each start and end of a compilation
    is_ready: bool = False
    is_finished: bool = False
    fault: str | None = None


class ReportReader:
    def __init__(self, inbox: Inbox, num_variables: int) -> None:
        self.inbox = inbox
        self._num_variables = num_variables
        self._solutions = SolutionStream(num_variables)

    def read(self) -> Report:
        report = Report()
        try:
            for kind, *content in self.inbox.messages():
                self._decode(report, kind, content)
        except (ProtocolError, AttributeError, IndexError, TypeError, ValueError) as error:
            report.fault = f"it sent a bad message ({error})"
        return report

    def _decode(self, report: Report, kind: str, content: list[Any]) -> None:
        match kind, content:
            case "solution", [difference]:
                report.solution = self._solutions.decode(difference)
            case "bound", [bound, subtree]:
                report.bounds[Subtree(*map(int, subtree))] = int(bound)
            case "fixing", [bits, below]:
                report.fixing = np.unpackbits(bits, count=self._num_variables) > 0, int(below)
            case "note", [bytes(note)]:
                report.notes.append(note)
            case "progress", [done]:
                report.progress.append(float(done))
            case "compiling", [is_compiling]:
                report.compiling.append(bool(is_compiling))
            case "ready", []:
                report.is_ready = True
            case "finished", []:
                report.is_finished = True
            case "failed", [cause]:
                report.fault = str(cause)
            case _:
                raise ProtocolError(f"unexpected {kind!r}")
