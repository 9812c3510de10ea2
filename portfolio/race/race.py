"""The race of engines on all the kernels of a call: it gives CPUs to the jobs that the scheduler chooses.

It never blocks on a worker, so it can stop at any moment. One that fails in any way is dropped, and the race goes on.
"""

import time
from collections.abc import Iterable, Mapping
from typing import IO

from portfolio.race.copies import Copy
from portfolio.race.crews import Crew
from portfolio.race.events import EventLog
from portfolio.race.jobs import Contest, Entry, Job
from portfolio.race.memory import MemoryLimit
from portfolio.race.scheduler import charge, claims_on
from portfolio.workers.handle import Worker
from portfolio.workers.hosts import Host
from portfolio.workers.pool import WorkerPool
from portfolio.workers.wire import pickled_file

TICK_SECONDS = 0.03  # between choices of the jobs that run, unless something calls for one
_LONGEST_TICK_SECONDS = 0.5  # a longer one means that we were suspended, and the workers with us


class Race:
    def __init__(self, pool: WorkerPool, memory: MemoryLimit, log: EventLog) -> None:
        self._pool = pool
        self._memory = memory
        self._log = log
        self._entries: list[Entry] = []
        self._crews: dict[Job, Crew] = {}
        self._part_files: dict[Contest, IO[bytes]] = {}
        self._running: dict[Copy, Crew] = {}
        self._copies: dict[Worker, Copy] = {}
        self._cores: Mapping[Host, int] = {}  # that the last choice had
        self._most_cpus = 1  # that it has ever had, or may come to have
        self._charged_at = time.monotonic()
        self._is_stale = False  # the last choice should not wait for the next tick

    @property
    def has_work(self) -> bool:
        return not all(entry.is_exhausted for entry in self._entries)

    @property
    def running(self) -> int:
        return len(self._running)

    @property
    def share_on_notes(self) -> float:
        """The fraction of the running copies that wait for notes, which pass through the coordinator."""
        crews = dict.fromkeys(self._running.values())
        return sum(crew.job.running for crew in crews if crew.trades_notes) / max(1, len(self._running))

    def sizes(self) -> list[int]:
        """Return the number of variables in each part that is still open."""
        return [contest.bounds.part.formula.num_variables for contest in self._open_contests()]

    def proved(self) -> float | None:
        """Return how far the best search has come in the part that is furthest behind. None if no search can tell."""
        forecasts = [
            max((job.progress for job in contest.jobs if job.progress is not None and job.progress < 1), default=None)
            for contest in self._open_contests()
        ]
        known = [forecast for forecast in forecasts if forecast is not None]
        return min(known) if known and len(known) == len(forecasts) else None

    def enter(self, entry: Entry) -> None:
        self._charge()
        self._entries.append(entry)
        for contest in entry.contests:
            self._crews |= {job: Crew(entry, contest, job, self._pool) for job in contest.jobs}
        self._is_stale = True

    def leave(self, entry: Entry) -> None:
        self._charge()
        self._entries.remove(entry)
        for crew in [crew for crew in self._crews.values() if crew.entry is entry]:
            crew.review(self._most_cpus)
            self._crews.pop(crew.job).close()
        for contest in self._part_files.keys() & set(entry.contests):
            self._part_files.pop(contest).close()
        self._forget_stopped()
        self._is_stale = True

    def give_up(self) -> None:
        """End every job, since no host is left to run one."""
        for crew in self._crews.values():
            crew.close()
            crew.contest.jobs.clear()
        self._forget_stopped()

    def direct(self, cores: Mapping[Host, int], most_cpus: int) -> None:
        """Choose anew who runs on these cores, if that is due; and send the running copies their news."""
        self._most_cpus = max(self._most_cpus, most_cpus)
        if self._is_stale or cores != self._cores or time.monotonic() >= self._charged_at + TICK_SECONDS:
            self._charge()
            for crew in self._crews.values():
                crew.review(self._most_cpus)
            self._assign(cores)
        for crew in dict.fromkeys(self._running.values()):
            crew.serve()

    def hear(self, senders: Iterable[Worker]) -> None:
        """Book the reports of those senders that are ours."""
        for copy in filter(None, map(self._copies.get, senders)):
            copy.read()
            crew = self._crews[copy.job]
            is_starving = copy.lacks_work and crew.job.running < crew.job.started  # a suspended copy may have work
            self._is_stale |= bool(copy.is_finished or copy.failure() or crew.contest.bounds.is_closed or is_starving)

    def _charge(self) -> None:
        now = time.monotonic()
        seconds = min(now - self._charged_at, _LONGEST_TICK_SECONDS)
        self._charged_at = now
        for crew in dict.fromkeys(self._running.values()):
            crew.charge(seconds)
            crew.count()
        if self._running and any(worker.is_ready for worker in self._copies):  # or else the host is still starting
            for contest in self._open_contests():
                charge(contest, seconds)

    def _open_contests(self) -> list[Contest]:
        contests = (contest for entry in self._entries for contest in entry.contests)
        return [contest for contest in contests if contest.jobs and not contest.bounds.is_closed]

    def _assign(self, cores: Mapping[Host, int]) -> None:
        """Give out the cores. Copies that lose theirs are suspended first, so that too many never compute."""
        cpus = sum(cores.values())
        claims = claims_on(cpus, self._open_contests(), self._log.seconds, self._most_cpus) if cpus else []
        # A copy is bound to its host, so jobs that have some choose before the others take its cores.
        claims[:cpus] = sorted(claims[:cpus], key=lambda job: not job.started)
        free = dict(cores)
        chosen: dict[Copy, Crew] = {}
        new: list[tuple[Crew, Host]] = []
        for job in claims:
            if len(chosen) + len(new) == cpus:
                break
            crew = self._crews[job]
            if copy := crew.best_waiting(chosen, lambda host: free.get(host, 0) > 0):
                chosen[copy] = crew
                free[copy.worker.host] -= 1
            elif job.started + sum(other is crew for other, _ in new) < job.most_copies(self._most_cpus):
                new.append((crew, host := max(free, key=free.__getitem__)))
                free[host] -= 1
        self._forget_stopped()
        for copy in self._running.keys() - chosen.keys():
            copy.worker.set_running(False)
        for copy in chosen:
            copy.worker.set_running(True)
        for crew, host in new:
            if copy := crew.start(host, self._file_of(crew.contest), self._most_cpus, self._memory.size):
                chosen[copy] = crew
                self._copies[copy.worker] = copy
        for crew in (*self._running.values(), *chosen.values()):  # the running ones last, to have the table's last word
            crew.count()
        self._running = chosen
        self._cores = cores
        self._is_stale = False

    def _forget_stopped(self) -> None:
        self._copies = {copy.worker: copy for crew in self._crews.values() for copy in crew.copies}
        self._running = {copy: crew for copy, crew in self._running.items() if copy.worker in self._copies}

    def _file_of(self, contest: Contest) -> IO[bytes]:
        if contest not in self._part_files:
            part = contest.bounds.part
            self._part_files[contest] = pickled_file((part.formula, part.network))
        return self._part_files[contest]
