"""One copy of an engine at work: the news that it is sent, and the booking of what it reports."""

from typing import Any

import numpy as np

from portfolio.engines.subproblems import Holding, Split, SplitTree, Subproblem
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.jobs import Contest, Entry, Job
from portfolio.race.notes import NoteLog
from portfolio.race.scheduler import credit_gain, credit_progress
from portfolio.workers.handle import Worker
from portfolio.workers.pipe_channel import News
from portfolio.workers.wire import ProtocolError, SolutionStream

HUNG_CHECKS = 50  # health checks in a row that found the worker's CPU idle
_YOUNG_SECONDS = 3.0
_YOUNG_RESTART = 0.7  # a young copy starts over once fixing leaves this fraction of its variables
_OLD_RESTART = 0.3  # and an older one


class Copy:
    def __init__(
        self, entry: Entry, contest: Contest, job: Job, variant: int, kept: Flags | None, worker: Worker, notes: NoteLog
    ) -> None:
        self.job = job
        self.variant = variant
        self._kept = kept  # the fixing under which it was started
        self.worker = worker
        self.seconds = 0.0  # on a CPU
        self.is_compiling = False
        self.is_finished = False
        self._fault: str | None = None
        self._entry = entry
        self._contest = contest
        self._bounds = bounds = contest.bounds
        self._name = job.engine.name
        self.tree: SplitTree | None = bounds.tree_of(self._name) if job.engine.copies == "subproblems" else None
        self._tree_number = 0
        self._notes = notes
        self._withdrawals = bounds.withdrawals
        self._incoming = SolutionStream(bounds.part.formula.num_variables)
        self._outgoing = SolutionStream(bounds.part.formula.num_variables)
        self._own_solution: Flags | None = None
        # What it has been told, and what it has yet to be.
        self._told_bounds: tuple[int, int] | None = None
        self._told_tree = 0
        self._told_notes = 0  # an offset in the log
        self._told_kept: Flags | None = None
        self._told_to_split: Holding | None = None
        self._untold_subproblem: Subproblem | None = None

    @property
    def holding(self) -> Holding | None:
        return self.tree.held.get(self) if self.tree else None

    @property
    def lacks_work(self) -> bool:
        return self.tree is not None and self not in self.tree.held

    def follow_tree(self) -> None:
        """Move to the engine's new tree, if the old one was given up. What is still said of the old one is ignored."""
        if self.tree and self.tree is not (latest := self._bounds.tree_of(self._name)):
            self.tree = latest
            self._tree_number += 1
            self._untold_subproblem = None

    def take_subproblem(self) -> None:
        if self.tree and self.lacks_work and self.worker.is_ready:
            self._untold_subproblem = self.tree.take(self)

    def send_news(self) -> None:
        """Send what has changed, unless the last news is still in the way: then a later call sends only the latest."""
        bounds = self._bounds
        holding = self.holding
        wants_split = holding is not None and holding.is_asked and holding is not self._told_to_split
        kept = bounds.kept if self.tree and bounds.kept is not self._told_kept else None
        is_known = self._told_bounds == (bounds.lower, bounds.upper) and self._told_notes == self._notes.size
        is_known &= self._told_tree == self._tree_number
        has_news = not is_known or wants_split or kept is not None or self._untold_subproblem
        if not has_news or not self.worker.outbox.flush():
            return
        difference = None
        is_cheaper = self._told_bounds is None or self._told_bounds[1] != bounds.upper
        if is_cheaper and bounds.solution is not None and bounds.solution is not self._own_solution:
            difference = self._outgoing.encode(bounds.solution)
        notes, self._told_notes = self._notes.read_from(self._told_notes)
        bits = None if kept is None else np.packbits(kept)
        about_tree = self._tree_number, self._untold_subproblem, wants_split
        self.worker.send(News(bounds.lower, bounds.upper, difference, notes, bits, *about_tree))
        self._told_tree = self._tree_number
        self._told_bounds = bounds.lower, bounds.upper
        self._told_kept = bounds.kept
        self._told_to_split = holding if wants_split else self._told_to_split
        self._untold_subproblem = None

    def read(self) -> None:
        """Book what the worker has sent. Only the last solution is checked, so a chatty engine costs little."""
        solution = None
        claims = []
        try:
            for kind, *content in self.worker.messages():
                if kind == "solution":
                    solution = self._incoming.decode(*content)
                else:
                    claims.append(self._checked(kind, content))
        except (ProtocolError, AttributeError, IndexError, TypeError, ValueError) as error:
            self._fault = f"it sent a bad message ({error})"
        if solution is not None:  # it goes first, since bounds and fixings may rest on it
            self._book_solution(solution)
        for kind, *content in claims:
            self._book(kind, content)

    def _checked(self, kind: str, content: list[Any]) -> tuple[Any, ...]:
        """Return a message that is well formed, and raise `ProtocolError` for any other."""
        match kind, content:
            case ("bound", [int()]) | ("note" | "snapshot", [bytes()]) | ("compiling", [bool()]) | ("finished", []):
                return kind, *content
            case ("closed", [_, int()]) | ("split", [_, Split(), int()]) if self.tree:
                return kind, *content
            case "fixing", [bits, below]:
                return kind, np.unpackbits(bits, count=self._bounds.part.formula.num_variables) > 0, int(below)
            case "progress", [tree, done, of]:
                return kind, tree, float(done), float(of)
            case "failed", [cause]:
                return kind, str(cause)
        raise ProtocolError(f"unexpected {kind!r}")

    def _book_solution(self, solution: Flags) -> None:
        gap = self._gap()
        self._own_solution = solution
        if not self._entry.bounds.offer(self._bounds, solution, self._name):
            self._entry.bounds.discredit(self._name)
            self._fault = "it reported a false solution"
        credit_gain(self._contest, self.job, gap, self._gap(), self._contest.for_answers)

    def _book(self, kind: str, content: list[Any]) -> None:
        if kind == "bound":
            self._book_bound(*content)
        elif kind in ("split", "closed"):
            self._book_in_tree(kind, *content)
        elif kind == "progress":
            self._book_progress(*content)
        elif kind == "fixing" and self._name not in self._entry.bounds.discredited:
            kept, below = content
            self._bounds.fix(kept, below, self._name)
        elif kind == "snapshot" and self._name not in self._entry.bounds.discredited:
            (self._bounds.snapshots[self._name],) = content
        elif kind == "note":
            self._book_note(*content)
        elif kind == "compiling":
            (self.is_compiling,) = content
            self._entry.log.compiling()
        elif kind == "finished":
            self.is_finished = True
        elif kind == "failed":
            (self._fault,) = content

    def _book_bound(self, bound: int) -> None:
        if self._rests_on_withdrawn_fixing():
            return
        gap = self._gap()
        self._entry.bounds.claim(self._bounds, bound, self._name)
        credit_gain(self._contest, self.job, gap, self._gap(), 1 - self._contest.for_answers)

    def _book_in_tree(self, kind: str, tree_number: int | None, *content: Any) -> None:
        self.follow_tree()
        assert self.tree
        is_stale = tree_number is not None and tree_number != self._tree_number
        if self._fault or is_stale or self._rests_on_withdrawn_fixing():
            return
        try:
            if kind == "split":
                self.tree.split(self, *content)
            elif (proved := self.tree.close(self, *content)) is not None:
                self.job.progress = None
                self._book_bound(proved)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            self._fault = f"it sent a bad message about its subproblem ({error})"

    def _book_progress(self, tree_number: int | None, done: float, of: float) -> None:
        if self.tree:
            if tree_number != self._tree_number or not (holding := self.holding):
                return
            holding.done = done
            done = self.tree.progress()
        credit_progress(self._contest, self.job, done * of)

    def _book_note(self, note: bytes) -> None:
        try:
            self._notes.append([note])
        except OSError as error:
            self._fault = f"its notes could not be stored ({error.strerror})"

    def _gap(self) -> int:
        return self._bounds.upper - self._bounds.lower

    def failure(self) -> str | None:
        """Return why the copy must be dropped, if it must. One that waits for a subproblem does not hang."""
        if self.lacks_work:
            self.worker.idle_checks = 0
        return self._fault or self.worker.failure() or ("it hangs" if self.worker.idle_checks >= HUNG_CHECKS else None)

    def is_stuck_on_last_order(self) -> bool:
        """Return whether its worker died while idle, or takes longer over older work than a new one would to start."""
        worker = self.worker
        is_slow = worker.inbox.is_closed or self.seconds > worker.host.start_seconds
        return worker.orders > 1 and not worker.is_ready and is_slow

    def is_outdated(self) -> bool:
        """Return whether the copy should start over, under the part's latest fixing."""
        bounds = self._bounds
        if self._rests_on_withdrawn_fixing():
            return True
        if self.tree or bounds.kept is self._kept or self._name in bounds.fixed_by:
            return False
        if self.job.engine.copies == "team" and self.job.started > 1:  # all members must have one formula
            return True
        fraction = bounds.count_free(bounds.kept) / max(1, bounds.count_free(self._kept))
        return fraction <= (_YOUNG_RESTART if self.seconds < _YOUNG_SECONDS else _OLD_RESTART)

    def _rests_on_withdrawn_fixing(self) -> bool:
        return self._withdrawals != self._bounds.withdrawals
