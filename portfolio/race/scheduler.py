"""Which jobs have a core just now.

Each gets time in proportion to its weight, so a wrong guess costs a constant factor. A weight is the sum of the
prior's share, a floor, a trial for each engine in turn, a bonus for closing the gap of late, and one for the lead.
"""

import math
from collections.abc import Container, Sequence

from portfolio.options import Options
from portfolio.race.hosts import Host
from portfolio.race.jobs import Job, Roster
from portfolio.race.ledger import Account

_FIRST_QUANTUM, _QUANTUM_SHARE, _LONGEST_QUANTUM = 0.06, 0.03, 0.5  # what a waiting job must be owed to get a core
_LITERALS_PER_SECOND = 2e6  # at which a worker starts; it must be owed that time too, which also saves memory
_TRIAL_SECONDS = 0.06, 0.4  # all get the first before any gets the second
_TRIAL_WEIGHT = 0.3  # for one engine at a time, the likeliest that has not had its trial
_FLOOR = 0.06  # for all engines together
_LEAST_IMPROVING = 0.05  # of the prior's weight: proofs need good solutions too
_MOST_IMPROVING = 0.6  # and this much at the timeout, or while there is no solution
_PATIENCE_SECONDS = 1.0  # halves the share for answers of an engine that finds none
_LONG_SHOT, _LONG_SHOT_SECONDS = 0.04, 10.0  # a share for proofs below this is halved after so long
_STALE_SECONDS = 20.0  # without a better solution, they halve what the timeout adds for answers
_LATE_FROM, _HEDGING = 10, 0.25  # after so many seconds, a prior that leaves more doubt than this has likely missed
_LEADING, _LATE_IMPROVING = 6.0, 3.0  # then for the best bound, and for answers while the gap stands still
_WELL_ON = 0.1  # a steady engine that has come so far leads at once
_SLOW_START_SECONDS, _STRONG_GAP = 6.0, 0.03  # for an engine whose relaxation has come so near the incumbent
_LEAST_FINISHED = 0.2
_LEAST_REFINING, _REFINING_FROM = 1.5, 6  # a share for answers to covers, and the second from which it holds
_OPENING_SECONDS = 0.2  # local search gains most at first
_MEMORY = 0.35  # gains count for about this share of the time so far
_MOST_BONUS = 1.5  # for all the jobs on a part together, beside the prior's 1
_TRUST = 0.9  # a prior that stakes all on one engine, which may be a silent one, leaves so much less for the rest
_FULL_OUTLOOK = 1.5  # the logarithm of the factor by which the gap must be set to shrink, to earn them all
_PROVABLE_VARIABLES_PER_SECOND = 1500  # beyond this, a proof within the timeout is not worth planning for


def _proving(job: Job, seconds: float) -> float:
    """A long shot is worth most early."""
    fading = 1 + seconds / _LONG_SHOT_SECONDS * (job.proving < _LONG_SHOT)
    return job.proving / fading if job.progress < 1 else 0


def _improving(job: Job, seconds: float) -> float:
    """An engine that has no more to prove takes that share along. One that has long found nothing yields to others."""
    share = job.improving if job.progress < 1 else max(job.improving, job.proving, _LEAST_FINISHED)
    if job.engine.refines and seconds > _REFINING_FROM and (features := job.account.part.features):
        share = max(share, _LEAST_REFINING * features.is_cover)
    return share / (1 + (job.used - job.fruitful) / (_PATIENCE_SECONDS + job.fruitful))


def _leads(job: Job) -> bool:
    """It has the best bound, or is still starting from a strong relaxation."""
    account = job.account
    if job.engine.builds_on in account.bounds and job.used < _SLOW_START_SECONDS:
        gap = account.upper - account.bounds[job.engine.builds_on]
        if gap < _STRONG_GAP * (account.upper - account.part.formula.constant):
            return True
    return job.progress < 1 and account.prover == job.engine.name


def _trials_had(job: Job) -> int:
    return sum(job.used - job.compiled >= seconds for seconds in _TRIAL_SECONDS)


class Scheduler:
    def __init__(self, roster: Roster, options: Options) -> None:
        self.roster, self._options = roster, options
        accounts = {job.account for job in roster.jobs}
        size = sum(account.part.formula.num_variables for account in accounts)
        self._is_hopeless = size > _PROVABLE_VARIABLES_PER_SECOND * (options.timeout or math.inf)
        self._seconds = 0.0  # since the engines started
        self._answered = 0.0  # of those, up to the last better solution
        self._cores = 0
        self._weights: dict[Job, float] = {}
        self._bonuses: dict[Job, float] = {}  # as a share of the weight

    def _for_answers(self, account: Account, progress: float) -> float:
        """The part of the prior's weight that is for answers, once the share `progress` of the time has passed."""
        goal = self._options.goal
        if goal == "improve":
            return 1.0
        if goal == "auto" and self._is_hopeless:
            return 0.8
        if account.solution is None:
            return _MOST_IMPROVING / 2
        opening = _MOST_IMPROVING * _OPENING_SECONDS / (_OPENING_SECONDS + 3 * self._seconds)
        freshness = (_STALE_SECONDS + self._answered) / (_STALE_SECONDS + self._seconds)
        return max(_LEAST_IMPROVING, opening, _MOST_IMPROVING * progress**3 * freshness if goal == "auto" else 0)

    def charge(self, seconds: float) -> None:
        """Settle the time since the last choice."""
        self._seconds += seconds
        running = [job for job in self._weights if job.is_running]
        total, fading = sum(self._weights.values()), math.exp(-seconds / (0.3 + _MEMORY * self._seconds))
        for job, weight in self._weights.items():
            job.owed += seconds * (min(1, len(running) * weight / total) - job.is_running)
            job.earned += seconds * job.is_running * self._bonuses[job]
            job.gains, job.effort = job.gains * fading, job.effort * fading + seconds * job.is_running

    def credit(self, job: Job, before: float, after: float, is_answer: bool) -> None:
        """A job has brought what is left to do, be it the gap or its own search, from `before` down to `after`."""
        if after < before and is_answer:
            job.fruitful, self._answered = job.used, self._seconds
        if 0 < after < before and (is_answer or self._options.goal != "improve"):
            job.gains += min(0.7, math.log(before / after))

    def _weigh(self, jobs: Sequence[Job], progress: float) -> dict[Job, float]:
        """Of the jobs on one part."""
        improving, firsts = (
            self._for_answers(jobs[0].account, progress),
            [job for job in jobs if not job.variant] or jobs,
        )
        proving = {job: _proving(job, self._seconds) for job in jobs}
        proofs = sum(proving[job] for job in firsts) or 1
        answers = sum(_improving(job, self._seconds) for job in firsts) or 1
        # What each would close of the gap, at its recent pace, in as much time as has passed.
        outlooks = {job: job.gains / (job.effort + 2 * self._quantum()) * self._seconds for job in jobs}
        best = max(outlooks.values()) or 1
        claims = {job: (outlook / best) ** 2 for job, outlook in outlooks.items()}
        doubt = 1 - _TRUST * max(proving[job] for job in firsts) / proofs * (1 - improving)
        # Where answers are all that counts, the quickest gains earn the bonus however wide the gap stays.
        promise = max(improving**4, min(1, max(outlooks.values()) / _FULL_OUTLOOK))
        bonus = _MOST_BONUS * doubt * promise / (sum(claims.values()) or 1)
        untried = (job for job in firsts if _trials_had(job) < len(_TRIAL_SECONDS))
        on_trial = min(untried, key=lambda job: (_trials_had(job), -proving[job] - job.improving / 4), default=None)
        hedging = max(0, doubt - _HEDGING) * (1 - improving)
        late = hedging * (self._seconds > _LATE_FROM)
        weights = {
            job: (1 - improving) * proving[job] / proofs
            + (improving + late * _LATE_IMPROVING * (1 - promise)) * _improving(job, self._seconds) / answers
            + doubt * (_FLOOR / len(firsts) + _TRIAL_WEIGHT * (job is on_trial))
            + bonus * claims[job]
            + _LEADING * (hedging if job.engine.is_steady and job.progress > _WELL_ON else late * _leads(job))
            for job in jobs
        }
        self._bonuses |= {job: bonus * claims[job] / weights[job] for job in jobs}
        return weights

    def _quantum(self) -> float:
        return min(_LONGEST_QUANTUM, _FIRST_QUANTUM + _QUANTUM_SHARE * self._seconds)

    def live_jobs(self, discredited: Container[str]) -> list[Job]:
        """None means that the race is over."""
        return [
            job
            for job in self.roster.jobs
            if not job.is_over and not job.account.is_closed and job.engine.name not in discredited
        ]

    def choose(self, live: Sequence[Job], progress: float, hosts: Sequence[Host]) -> dict[Job, Host]:
        """The jobs that should have a core now, and where. A job stays on the host where its worker is."""
        if (cores := sum(host.cores for host in hosts)) > self._cores and live:
            self._cores = cores
            self.roster.fill(cores, 0.8 if self._options.goal == "improve" or self._is_hopeless else _LEAST_IMPROVING)
            live = [job for job in self.roster.jobs if job in live or (job.variant and not job.used)]
        by_account: dict[Account, list[Job]] = {}
        for job in live:
            by_account.setdefault(job.account, []).append(job)
        self._weights = {}
        for jobs in by_account.values():
            stage = min(job.stage for job in jobs)
            self._weights |= self._weigh([job for job in jobs if job.stage == stage], progress)

        def turn(job: Job) -> float:
            wait = 0 if job.is_running else self._quantum() * (1.5 if job.variant else 1)  # parts go before copies
            wait += 0 if job.host else job.account.part.formula.num_literals / _LITERALS_PER_SECOND
            return (wait - job.owed) / self._weights[job]

        free, chosen = {host: host.cores for host in hosts}, {}
        for job in sorted(self._weights, key=turn):
            if free and free.get(host := job.host or max(free, key=free.__getitem__)):
                chosen[job], free[host] = host, free[host] - 1
        return chosen
