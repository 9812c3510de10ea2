"""Which jobs have a CPU just now. Each gets time in proportion to its weight, so a wrong guess costs a constant factor.

It is proportional-share scheduling by lag: a job is owed the time that its weight has come to, less what it got. An
engine whose weight comes to more than a whole CPU passes the rest on to its copies.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from portfolio.options import Options
from portfolio.race.accounts import Account
from portfolio.race.hosts import Host
from portfolio.race.jobs import Job
from portfolio.race.weights import Moment, Usage, Weight, is_promising, weigh

_QUANTUM_SECONDS = 0.06, 0.5  # what a waiting job must be owed to get a CPU: at first, and at most
_FOR_ANSWERS = 0.1, 0.5  # of the short list's weight: at first, and at the timeout or without a solution
_PROVABLE_PER_SECOND = 1500  # variables; with more, a proof within the timeout is not worth planning for
_VARIABLES_PER_STEP = 20  # but no more count than so many for each step of cost between the bounds
_LITERALS_PER_SECOND = 2e6  # at which a worker starts
_MINOR_CPUS = 0.15  # a job with less must be owed the time for its start too, which also saves memory
_SPARE_WORTH = 1e-3  # of a copy that should only run on a CPU that nothing else wants
_HORIZON_SECONDS = 3600  # the time that counts as left, without a timeout


class Placement(Protocol):
    """What the scheduler sees of a job's worker."""

    host: Host
    is_running: bool
    is_ready: bool
    is_compiling: bool


@dataclass
class Clock:
    """Of one part."""

    seconds: float = 0.0  # since its engines started
    stalled: float = 0.0  # since its gap last shrank by a tenth
    gain: float = 0.0  # since then
    left: float = _HORIZON_SECONDS
    for_answers: float = _FOR_ANSWERS[0]  # what answers count for just now; bounds count for the rest


class Scheduler:
    def __init__(self, options: Options) -> None:
        self._goal = options.goal
        self._timeout = options.timeout
        self.usages: dict[Job, Usage] = defaultdict(Usage)  # by original
        self.earned: dict[Job, float] = defaultdict(float)  # of a job's seconds, those that it got for closing the gap
        self._owed: dict[Job, float] = defaultdict(float)
        self._weights: dict[Job, Weight] = {}  # in CPUs
        self._clocks: dict[Account, Clock] = defaultdict(Clock)

    def choose(
        self, live: Sequence[Job], elapsed: float, hosts: Sequence[Host], workers: Mapping[Job, Placement]
    ) -> dict[Job, Host]:
        """The jobs that should have a CPU, so many seconds into the call; and where."""
        by_account: dict[Account, list[Job]] = defaultdict(list)
        for job in live:
            by_account[job.account].append(job)
        cpus = max(1, sum(host.cores for host in hosts))  # a cluster may have no worker yet
        shares = sum(account.share for account in by_account)
        self._weights = {}
        for account, jobs in by_account.items():
            stage = min(job.stage for job in jobs)
            jobs = [job for job in jobs if job.stage == stage]
            self._weights |= self._divide(cpus * account.share / shares, jobs, self._moment(account, elapsed))
        free = {host: host.cores for host in hosts}
        chosen = {}
        for job in sorted(self._weights, key=lambda job: self._wait(job, workers.get(job))):
            host = workers[job].host if job in workers else max(free, key=free.__getitem__, default=None)
            if host and free.get(host):
                chosen[job] = host
                free[host] -= 1
        return chosen

    def forget(self, accounts: Sequence[Account]) -> dict[Job, float]:
        """Drop all that is known of these parts. Returns the seconds that their jobs had earned."""
        earned = {job: seconds for job, seconds in self.earned.items() if job.account in accounts}
        for by_job in (self.usages, self.earned, self._owed, self._weights):
            for job in [job for job in by_job if job.account in accounts]:
                del by_job[job]
        for account in accounts:
            self._clocks.pop(account, None)
        return earned

    def _divide(self, cpus: float, jobs: Sequence[Job], moment: Moment) -> dict[Job, Weight]:
        """Pieces of one search come before other engines; copies with other seeds, only as far as answers count."""
        teams: dict[Job, list[Job]] = defaultdict(list)
        for job in jobs:
            teams[job.original].append(job)
        weights = weigh(list(teams), self.usages, moment)
        total = sum(weight.total for weight in weights.values())
        divided = {}
        for original, team in teams.items():
            own = cpus * weights[original].total / total
            earned = weights[original].bonus / weights[original].total
            worth = self._worth_of_copies(original, moment)
            for place, job in enumerate(team):
                share = max(min(1, own - place), own / (100 * cpus * (place + 1))) * (worth if place else 1)
                divided[job] = Weight(share, share * earned)
        return divided

    def _worth_of_copies(self, original: Job, moment: Moment) -> float:
        """Other seeds do little for a search that expects to end in time."""
        if original.engine.splits:
            return 1
        return _SPARE_WORTH if is_promising(self.usages[original], moment) else moment.for_answers

    def _moment(self, account: Account, elapsed: float) -> Moment:
        clock = self._clocks[account]
        least, most = _FOR_ANSWERS
        left = _HORIZON_SECONDS if self._timeout is None else max(0, self._timeout - elapsed)
        if self._goal == "improve":
            for_answers = 1.0
        elif self._goal == "auto" and _size(account) > _PROVABLE_PER_SECOND * (self._timeout or math.inf):
            for_answers = (1 + most) / 2
        elif account.solution is None:
            for_answers = most
        elif self._goal == "auto" and self._timeout:
            for_answers = least + (most - least) * min(1, elapsed / self._timeout) ** 2
        else:
            for_answers = least
        clock.for_answers = for_answers
        clock.left = left
        return Moment(clock.seconds, clock.stalled, left, for_answers)

    def _wait(self, job: Job, worker: Placement | None) -> float:
        """How long until it is owed its turn."""
        needed = 0.0
        if worker is None or not worker.is_running:
            needed += _quantum(self.usages[job.original])
        if worker is None and self._weights[job].total < _MINOR_CPUS:
            needed += job.account.part.formula.num_literals / _LITERALS_PER_SECOND
        return (needed - self._owed[job]) / self._weights[job].total

    def charge(self, seconds: float, workers: Mapping[Job, Placement]) -> None:
        """Settle the time since the last choice."""
        running = {job: worker for job, worker in workers.items() if worker.is_running}
        if not any(worker.is_ready for worker in workers.values()):  # the host is still starting
            return
        for account in {job.account for job in self._weights}:
            self._clocks[account].seconds += seconds
            self._clocks[account].stalled += seconds
        scale = len(self._weights.keys() & running.keys()) / (sum(each.total for each in self._weights.values()) or 1)
        for job, weight in self._weights.items():
            self._owed[job] += seconds * min(1, scale * weight.total)
            if job in running:
                self._spend(job, seconds, running[job])

    def _spend(self, job: Job, seconds: float, worker: Placement) -> None:
        """Time on a CPU that was spare is no lasting debt."""
        weight = self._weights[job]
        self._owed[job] = max(self._owed[job] - seconds, -_QUANTUM_SECONDS[1])
        self.earned[job] += seconds * weight.bonus / weight.total
        if worker.is_ready and not worker.is_compiling:
            usage = self.usages[job.original]
            usage.recent_gain *= math.exp(-seconds / usage.memory)
            usage.seconds += seconds

    def credit_answer(self, job: Job, gap_before: float, gap_after: float) -> None:
        self._credit(job, gap_before, gap_after, self._clocks[job.account].for_answers)

    def credit_bound(self, job: Job, gap_before: float, gap_after: float) -> None:
        self._credit(job, gap_before, gap_after, 1 - self._clocks[job.account].for_answers)

    def _credit(self, job: Job, gap_before: float, gap_after: float, worth: float) -> None:
        """One report counts as a halving of the gap at most, since a first answer or bound may be very poor."""
        if not 0 < gap_after < gap_before:
            return
        gain = worth * math.log(min(2, gap_before / gap_after))
        self.usages[job.original].recent_gain += gain
        clock = self._clocks[job.account]
        clock.gain += gain
        if clock.gain > 0.1:
            clock.stalled = clock.gain = 0.0

    def credit_progress(self, job: Job, done: float) -> None:
        """What is left of a search counts as its gap, unless it is far too much."""
        usage = self.usages[job.original]
        before = usage.progress or 0
        usage.progress = done
        if usage.may_prove(self._clocks[job.account].left):
            self.credit_bound(job, 1 - before, 1 - done)


def _size(account: Account) -> float:
    """In variables: a network's own, and not those of its clauses."""
    part = account.part
    variables = len(part.network.network.domains) if part.network else part.formula.num_variables
    unit = part.features.cost_unit if part.features else 1
    return min(variables, _VARIABLES_PER_STEP * ((account.upper - account.lower) // max(1, unit)))


def _quantum(usage: Usage) -> float:
    first, longest = _QUANTUM_SECONDS
    return min(longest, first + usage.seconds / 4)
