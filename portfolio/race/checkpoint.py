"""Keeps a checkpoint up to date while a call runs, and gives a resumed call what the checkpoint holds.

The solution and the bound of the whole formula always carry over. The state of a part does if the reductions give that
very part again, and is else not used; so no change to the reductions can make it say something false.
"""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace

from portfolio.preprocess.model.digest import digest_of
from portfolio.preprocess.model.errors import InputError
from portfolio.race.checkpoint_file import Saved, read_checkpoint, refusal, write_checkpoint
from portfolio.race.events import EventLog, Observer
from portfolio.race.jobs import Contest, Entry
from portfolio.subproblems.model_bounds import ModelBounds
from portfolio.subproblems.proof_state import (
    SOURCE,
    ProofState,
    Standing,
    restore,
    solution_in,
    state_of,
    text_of_flags,
)

_INTERVAL_SECONDS = 1.0
_SAVING_FRACTION = 0.02  # of the time, at most
_HASTE = 8  # a new snapshot holds much work, and so waits for only so small a part of the interval
_MOST_IDLE_PARTS = 32  # whose states are kept although they are not in the race


class Checkpoint(Observer):
    def __init__(self, path: str, bounds: ModelBounds, log: EventLog) -> None:
        """Give the bounds what the file holds, or begin it. Raises `InputError` if it is not this formula's."""
        self._path = path
        self._bounds = bounds
        self._log = log
        self._racing: dict[Contest, str] = {}  # with their digests
        self._saved_at = 0.0
        self._interval = 0.0
        self._snapshots: list[bytes] = []  # as they were then
        digest = digest_of(bounds.model.formula, bounds.model.cost_limit)
        self._saved = self._written = read_checkpoint(path) or Saved(digest, ProofState(), {})
        if self._saved.digest != digest:
            raise refusal(path, "it belongs to another instance, or to another question")
        with self._refusing():
            if (solution := solution_in(self._saved.whole, bounds.model.formula)) is not None:
                bounds.offer(solution, SOURCE)
        bounds.claim(self._saved.whole.bounds.get(SOURCE, 0), SOURCE)
        try:
            write_checkpoint(path, self._saved)
        except OSError as error:
            raise InputError(f"cannot write the checkpoint: {error.strerror}", source=path) from None

    @contextlib.contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise refusal(self._path, f"it is damaged ({error})") from None

    def enter(self, entry: Entry) -> None:
        """Give the kernel's parts their saved states, and follow them."""
        for contest in entry.contests:
            digest = digest_of(contest.bounds.part.formula)
            if state := self._saved.parts.get(digest):
                with self._refusing():
                    restore(state, contest.bounds, entry.bounds)
                _restore_standings(state, contest)
                count = sum(len(tree.subproblems) for tree in state.trees.values())
                self._log.note(f"resumed a part from the checkpoint; open subproblems: {count}")
            self._racing[contest] = digest

    def leave(self, entry: Entry, is_whole: bool) -> None:
        """After an exception, such as Ctrl-C in the middle of a split, a tree may lack a leaf and is not looked at."""
        if is_whole:
            self._take_states()
        for contest in entry.contests:
            del self._racing[contest]

    def tick(self, log: EventLog) -> None:
        began = time.monotonic()
        snapshots = [snapshot for contest in self._racing for snapshot in contest.bounds.snapshots.values()]
        wait = self._interval if snapshots == self._snapshots else self._interval / _HASTE
        if began >= self._saved_at + wait:
            self.save()
            self._saved_at = began
            self._interval = max(_INTERVAL_SECONDS, (time.monotonic() - began) / _SAVING_FRACTION)
            self._snapshots = snapshots

    def save(self) -> None:
        self._take_states()
        if self._saved == self._written:
            return
        try:
            write_checkpoint(self._path, self._saved)
        except OSError as error:
            self._log.warn(f"could not write {self._path}: {error.strerror}")
        else:
            self._written = self._saved

    def _take_states(self) -> None:
        digest, whole, parts = self._saved
        bounds = self._bounds
        if not bounds.model.is_changed:
            whole = ProofState(text_of_flags(bounds.best_values()), {SOURCE: int(bounds.lower)})
        racing = {digest: _state_with_standings(contest) for contest, digest in self._racing.items()}
        idle = [(digest, state) for digest, state in parts.items() if digest not in racing]
        self._saved = Saved(digest, whole, dict(idle[-_MOST_IDLE_PARTS:]) | racing)


def _state_with_standings(contest: Contest) -> ProofState:
    """Only the engines that will go on keep their standing. The others start again, and have to earn a new one."""
    state = state_of(contest.bounds)
    going_on = state.trees.keys() | state.snapshots.keys()
    jobs = (job for job in contest.jobs if job.engine.name in going_on)
    return replace(state, standings={job.engine.name: Standing(job.seconds, job.recent_gain) for job in jobs})


def _restore_standings(state: ProofState, contest: Contest) -> None:
    for job in contest.jobs:
        if standing := state.standings.get(job.engine.name):
            job.seconds = job.earlier_seconds = standing.seconds
            job.recent_gain = standing.recent_gain
