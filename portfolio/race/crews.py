"""The copies of one job: which of them run, how they get their subproblems, and when they are stopped or dropped."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import IO

import numpy as np

from portfolio.engines.protocol import Task
from portfolio.engines.registry import ENGINES
from portfolio.preprocess.model.formula import Formula
from portfolio.race.copies import Copy
from portfolio.race.jobs import Contest, Entry, Job
from portfolio.race.notes import NoteLog
from portfolio.workers.hosts import Host
from portfolio.workers.pipe_channel import run_copy
from portfolio.workers.pool import WorkerPool

_SEED_STRIDE = 1009  # between the seeds of two calls, so that their copies' seeds differ too
_NO_FORMULA = Formula.from_lists([], [])  # a worker gets its part from a file
_COPIES_PER_SPARE = 8  # one subproblem is kept waiting for so many copies, so that a copy seldom waits for a split


class Crew:
    def __init__(self, entry: Entry, contest: Contest, job: Job, pool: WorkerPool) -> None:
        self.entry = entry
        self.contest = contest
        self.job = job
        self.copies: list[Copy] = []
        self._pool = pool
        self._record = entry.log.records[job.engine.name]
        self._notes: dict[int, NoteLog] = defaultdict(NoteLog)  # by fixing: only copies on one formula may share any

    @property
    def trades_notes(self) -> bool:
        """Whether several of its copies run, and wait for each other's notes."""
        return self.job.running > 1 and any(notes.size for notes in self._notes.values())

    def best_waiting(self, chosen: Mapping[Copy, object], has_room: Callable[[Host], bool]) -> Copy | None:
        """Return the copy that should get the next CPU: one that holds a subproblem, or else the first."""
        waiting = (copy for copy in self.copies if copy not in chosen and has_room(copy.worker.host))
        return min(waiting, key=lambda copy: (copy.lacks_work, copy.variant), default=None)

    def start(self, host: Host, part: IO[bytes], most_cpus: int, memory: int) -> Copy | None:
        """Start a further copy, and return it. None if the job can have no more, or the system has no room."""
        job = self.job
        bounds = self.contest.bounds
        options = self.contest.options
        used = job.retired | {copy.variant for copy in self.copies}
        if (variant := next((each for each in range(job.variants(most_cpus)) if each not in used), None)) is None:
            return None
        # Whoever fixes variables needs them all, and a tree search hears of fixings as it runs.
        kept = None if job.engine.name in bounds.fixed_by or job.engine.copies == "subproblems" else bounds.kept
        task = Task(
            _NO_FORMULA,
            options.settings_of(job.engine),
            seed=options.seed * _SEED_STRIDE + variant,
            variant=variant,
            team_size=most_cpus if job.engine.shares_work else 1,
            signs=None if kept is None else kept.astype(np.int8) - 1,
            timeout=self.entry.deadline.remaining(),
            is_saved=options.checkpoint is not None,
            snapshot=bounds.snapshots.get(job.engine.name),
        )
        try:
            worker = self._pool.start(host, job.engine.name, partial(run_copy, job.engine, task), part, memory)
        except OSError as error:
            job.retired.add(variant)
            self._warn_of_drop(f"it could not be started ({error})")
            return None
        copy = Copy(self.entry, self.contest, job, task.variant, kept, worker, self._notes[bounds.count_free(kept)])
        self.copies.append(copy)
        return copy

    def serve(self) -> None:
        """Hand subproblems to the running copies that have none, ask for the splits that this takes, and send news."""
        for copy in self.copies:
            copy.follow_tree()
        running = [copy for copy in self.copies if copy.worker.is_running]
        if running and (tree := running[0].tree):
            for copy in running:
                copy.take_subproblem()
            spares = (len(running) + _COPIES_PER_SPARE - 2) // _COPIES_PER_SPARE
            tree.ask_for_splits(sum(copy.lacks_work for copy in running) + spares, running)
        for copy in running:
            copy.send_news()

    def count(self) -> None:
        """Tell the job and the table of engines what the copies are doing."""
        running = [copy for copy in self.copies if copy.worker.is_running]
        self.job.started = len(self.copies)
        self.job.running = len(running)
        self.job.computing = sum(copy.worker.is_ready and not copy.is_compiling for copy in running)
        if self.copies:
            self._set_state("running" if running else "suspended")

    def charge(self, seconds: float) -> None:
        for copy in self.copies:
            self._record.peak_memory = max(self._record.peak_memory, copy.worker.memory)
            if copy.worker.is_running:
                copy.seconds += seconds
                self._record.seconds += seconds
                self._record.earned += seconds * self.job.earned

    def review(self, most_cpus: int) -> None:
        """Stop the copies that are done, outdated or faulty, and take the job out of its contest if it is over."""
        job = self.job
        is_discredited = job.engine.name in self.entry.bounds.discredited
        is_over_limit = job.seconds - job.earlier_seconds >= job.limit * (most_cpus if job.engine.shares_work else 1)
        for copy in list(self.copies):
            if copy.worker.host.is_lost or copy.is_stuck_on_last_order():  # its work is still open for another
                self._stop(copy, "stopped", is_sound=False)
            elif failure := copy.failure():
                job.retired.add(copy.variant)
                self._stop(copy, "stopped", is_sound=False)
                self._warn_of_drop(failure)
            elif is_discredited:
                self._stop(copy, "dropped", is_sound=False)
            elif copy.is_finished:
                if not self.contest.bounds.is_closed and not copy.is_outdated():  # a bound may yet prove false
                    job.retired.add(copy.variant)
                self._stop(copy, "finished")
            elif is_over_limit or self.contest.bounds.is_closed or copy.is_outdated():
                self._stop(copy, "stopped")
        is_over = is_discredited or is_over_limit or (job.most_copies(most_cpus) <= 0 and not self.copies)
        if is_over and job in self.contest.jobs:
            self.contest.jobs.remove(job)

    def close(self) -> None:
        for copy in list(self.copies):
            self._stop(copy, "stopped")
        for notes in self._notes.values():
            notes.close()

    def _stop(self, copy: Copy, state: str, is_sound: bool = True) -> None:
        """Only the registry's engines keep their workers: others, such as provers, may hold files."""
        self.copies.remove(copy)
        if copy.tree:
            copy.tree.release(copy)
        if is_sound and ENGINES.get(self.job.engine.name) is self.job.engine:
            self._pool.release(copy.worker)
        else:
            self._pool.kill(copy.worker)
        self._set_state(state)
        self.count()

    def _warn_of_drop(self, reason: str) -> None:
        self.entry.log.warn(f"{self.job.engine.name} is dropped: {reason}")
        self._set_state("dropped")

    def _set_state(self, state: str) -> None:
        """An engine that was dropped once stays so."""
        if self._record.state != "dropped":
            self._record.state = state
