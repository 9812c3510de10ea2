"""Which jobs have a CPU just now. Each gets time in proportion to its weight, so a wrong guess costs a constant factor.

It is proportional-share scheduling by lag: a job is owed the time that its weight has come to, less what it got.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Protocol

from portfolio.options import Options
from portfolio.race.accounts import Account
from portfolio.race.hosts import Host
from portfolio.race.jobs import Job
from portfolio.race.weights import Moment, Usage, Weight, weigh

# The quantum is what a waiting job must be owed to get a CPU.
_FIRST_QUANTUM_SECONDS = 0.06
_QUANTUM_FRACTION = 0.03  # of the time so far, on top of that
_LONGEST_QUANTUM_SECONDS = 0.5
_COPY_QUANTA = 1.5  # so that other parts go before further copies
_LITERALS_PER_SECOND = 2e6  # at which a worker starts; it must be owed that time too, which also saves memory

# The fraction of the prior's weight that is for answers.
_LEAST_FOR_ANSWERS = 0.05  # proofs need good solutions too
_MOST_FOR_ANSWERS = 0.6  # at the very start, and at the timeout
_HOPELESS_FOR_ANSWERS = 0.8  # where no proof can be expected
_OPENING_SECONDS = 0.2  # local search gains most at first
_STALE_SECONDS = 20.0  # without a better solution, they halve what the timeout adds
_PROVABLE_VARIABLES_PER_SECOND = 1500  # beyond this, a proof within the timeout is not worth planning for

_LEAST_MEMORY_SECONDS = 0.3  # gains count for about so long,
_MEMORY_FRACTION = 0.35  # plus this fraction of the time so far
_LARGEST_GAIN = 0.7  # of one report: about a halving of the gap


class Placement(Protocol):
    """What the scheduler sees of a job's worker."""

    host: Host
    is_running: bool
    is_ready: bool
    is_compiling: bool


class Scheduler:
    def __init__(self, jobs: Sequence[Job], options: Options) -> None:
        self._goal = options.goal
        size = sum(account.part.formula.num_variables for account in {job.account for job in jobs})
        self._is_hopeless = size > _PROVABLE_VARIABLES_PER_SECOND * (options.timeout or math.inf)
        self.usages: dict[Job, Usage] = defaultdict(Usage)
        self.earned: dict[Job, float] = defaultdict(float)  # of a job's seconds, those that it got for closing the gap
        self._owed: dict[Job, float] = defaultdict(float)
        self._weights: dict[Job, Weight] = {}
        self._seconds = 0.0  # since the engines started
        self._answered_at = 0.0  # the last better solution

    @property
    def copying_for_answers(self) -> float:
        """How much answers count in choosing the engines to copy."""
        return _HOPELESS_FOR_ANSWERS if self._goal == "improve" or self._is_hopeless else _LEAST_FOR_ANSWERS

    def choose(
        self, live: Sequence[Job], elapsed: float, hosts: Sequence[Host], workers: Mapping[Job, Placement]
    ) -> dict[Job, Host]:
        """The jobs that should have a CPU, once the fraction `elapsed` of the timeout has passed; and where."""
        by_account: dict[Account, list[Job]] = defaultdict(list)
        for job in live:
            by_account[job.account].append(job)
        self._weights = {}
        for account, jobs in by_account.items():
            stage = min(job.stage for job in jobs)
            moment = Moment(self._seconds, self._quantum(), self._for_answers(account, elapsed))
            self._weights |= weigh([job for job in jobs if job.stage == stage], self.usages, moment)
        free = {host: host.cores for host in hosts}
        chosen = {}
        for job in sorted(self._weights, key=lambda job: self._wait(job, workers.get(job))):
            host = workers[job].host if job in workers else max(free, key=free.__getitem__, default=None)
            if host and free.get(host):
                chosen[job] = host
                free[host] -= 1
        return chosen

    def _wait(self, job: Job, worker: Placement | None) -> float:
        """How long until it is owed its turn."""
        needed = 0.0
        if worker is None or not worker.is_running:
            needed += self._quantum() * (_COPY_QUANTA if job.variant else 1)
        if worker is None:
            needed += job.account.part.formula.num_literals / _LITERALS_PER_SECOND
        return (needed - self._owed[job]) / self._weights[job].total

    def _quantum(self) -> float:
        return min(_LONGEST_QUANTUM_SECONDS, _FIRST_QUANTUM_SECONDS + _QUANTUM_FRACTION * self._seconds)

    def _for_answers(self, account: Account, elapsed: float) -> float:
        if self._goal == "improve":
            return 1.0
        if self._goal == "auto" and self._is_hopeless:
            return _HOPELESS_FOR_ANSWERS
        if account.solution is None:
            return _MOST_FOR_ANSWERS / 2
        opening = _MOST_FOR_ANSWERS * _OPENING_SECONDS / (_OPENING_SECONDS + 3 * self._seconds)
        freshness = (_STALE_SECONDS + self._answered_at) / (_STALE_SECONDS + self._seconds)
        closing = _MOST_FOR_ANSWERS * elapsed**3 * freshness if self._goal == "auto" else 0
        return max(_LEAST_FOR_ANSWERS, opening, closing)

    def charge(self, seconds: float, workers: Mapping[Job, Placement]) -> None:
        """Settle the time since the last choice."""
        running = {job: worker for job, worker in workers.items() if worker.is_running}
        if any(worker.is_ready for worker in workers.values()):  # else the host is still starting
            self._settle_shares(seconds, running)
        for job, worker in running.items():
            if worker.is_ready:
                self.usages[job].seconds += seconds
            if worker.is_compiling:
                self.usages[job].compiling += seconds

    def _settle_shares(self, seconds: float, running: Mapping[Job, Placement]) -> None:
        self._seconds += seconds
        cpus = len(self._weights.keys() & running.keys())
        total = sum(weight.total for weight in self._weights.values())
        fading = math.exp(-seconds / (_LEAST_MEMORY_SECONDS + _MEMORY_FRACTION * self._seconds))
        for job, weight in self._weights.items():
            usage = self.usages[job]
            usage.recent_gain *= fading
            usage.recent_seconds *= fading
            self._owed[job] += seconds * min(1, cpus * weight.total / total)
            if job in running:
                usage.recent_seconds += seconds
                self._owed[job] -= seconds
                self.earned[job] += seconds * weight.bonus / weight.total

    def credit_answer(self, job: Job, gap_before: int, gap_after: int) -> None:
        if gap_after < gap_before:
            self.usages[job].fruitful = self.usages[job].seconds
            self._answered_at = self._seconds
        self._credit(job, gap_before, gap_after)

    def credit_bound(self, job: Job, gap_before: float, gap_after: float) -> None:
        if self._goal != "improve":
            self._credit(job, gap_before, gap_after)

    def credit_progress(self, job: Job, done: float) -> None:
        """What is left of a search counts as its gap."""
        self.credit_bound(job, 1 - self.usages[job].progress, 1 - done)
        self.usages[job].progress = done

    def _credit(self, job: Job, before: float, after: float) -> None:
        if 0 < after < before:
            self.usages[job].recent_gain += min(_LARGEST_GAIN, math.log(before / after))
