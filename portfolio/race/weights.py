"""The scheduler's policy: the weight of each job on one part. Jobs get time in proportion to their weights.

A weight is the sum of five things: the prior's share; a minimum for all; a trial for each engine in turn; a bonus for
closing the gap of late; and extra time for the leader. The last four shrink where the prior is sure of one engine.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from portfolio.race.jobs import Job

# The prior's share.
_LONG_SHOT = 0.04  # a share for proofs below this fades,
_LONG_SHOT_SECONDS = 10.0  # to a half after so long
_PATIENCE_SECONDS = 1.0  # halves the share for answers of an engine that finds none
_LEAST_FINISHED = 0.2  # for answers, of an engine that has no more to prove
_LEAST_REFINING = 1.5  # for answers to a cover, of an engine that refines,
_REFINING_SECONDS = 6  # from this second on
_TRUST = 0.9  # a prior that stakes all on one engine, which may be a silent one, leaves so much less for the rest

# The minimum, and the trials.
_MINIMUM = 0.06  # for all engines together
_TRIAL_SECONDS = 0.06, 0.4  # all get the first before any gets the second
_TRIAL_WEIGHT = 0.3  # for one engine at a time, the likeliest that has not had its trial

# The bonus.
_MOST_BONUS = 1.5  # for all the jobs on a part together, beside the prior's 1
_FULL_OUTLOOK = 1.5  # the logarithm of the factor by which the gap must be set to shrink, to earn all of it

# The leader.
_LATE_SECONDS = 10  # after which the prior has likely missed,
_TOLERATED_UNCERTAINTY = 0.25  # if it was less sure than this
_LEADER_WEIGHT = 6.0  # then for the best bound,
_LATE_IMPROVING = 3.0  # and for answers while the gap stands still
_WELL_UNDER_WAY = 0.1  # a steady engine that has come so far leads at once
_SLOW_START_SECONDS = 6.0  # for which an engine counts as the leader,
_STRONG_GAP = 0.03  # if the relaxation that it builds on has come so near the incumbent


@dataclass
class Usage:
    """What the scheduler has seen of one job."""

    seconds: float = 0.0  # on a CPU
    compiling: float = 0.0  # of those, on compiling
    fruitful: float = 0.0  # and those up to its last better solution
    progress: float = 0.0  # of its search, as it last said
    recent_gain: float = 0.0  # how much of the gap it closed, as a logarithm
    recent_seconds: float = 0.0

    @property
    def computing(self) -> float:
        return self.seconds - self.compiling

    @property
    def trials_had(self) -> int:
        return sum(self.computing >= seconds for seconds in _TRIAL_SECONDS)


class Moment(NamedTuple):
    seconds: float  # since the engines started
    quantum: float  # the length of a turn
    for_answers: float  # the fraction of the prior's weight that is for answers, and not for proofs


class Weight(NamedTuple):
    total: float
    bonus: float  # the part of it that was earned by closing the gap


def weigh(jobs: Sequence[Job], usages: Mapping[Job, Usage], moment: Moment) -> dict[Job, Weight]:
    """Copies get the weight of their original, so shares are relative to the originals alone."""
    seconds, _, for_answers = moment
    for_proofs = 1 - for_answers
    originals = [job for job in jobs if not job.variant] or jobs
    proving = _relative({job: _proving(job, usages[job], seconds) for job in jobs}, originals)
    improving = _relative({job: _improving(job, usages[job], seconds) for job in jobs}, originals)
    uncertainty = 1 - _TRUST * max(proving[job] for job in originals) * for_proofs

    outlooks = {job: _outlook(usages[job], moment) for job in jobs}
    best_outlook = max(outlooks.values())
    claims = _relative({job: (outlook / (best_outlook or 1)) ** 2 for job, outlook in outlooks.items()}, jobs)
    # Where answers are all that counts, the quickest gains earn the bonus however wide the gap stays.
    momentum = max(for_answers**4, min(1, best_outlook / _FULL_OUTLOOK))

    on_trial = _next_on_trial(originals, usages)
    excess_uncertainty = max(0, uncertainty - _TOLERATED_UNCERTAINTY) * for_proofs
    is_late = seconds > _LATE_SECONDS
    late_for_answers = excess_uncertainty * _LATE_IMPROVING * (1 - momentum) if is_late else 0

    weights = {}
    for job in jobs:
        usage = usages[job]
        bonus = _MOST_BONUS * uncertainty * momentum * claims[job]
        total = for_proofs * proving[job] + (for_answers + late_for_answers) * improving[job]
        total += uncertainty * _MINIMUM / len(originals) + bonus
        if job is on_trial:
            total += uncertainty * _TRIAL_WEIGHT
        if (job.engine.is_steady and usage.progress > _WELL_UNDER_WAY) or (is_late and _leads(job, usage)):
            total += excess_uncertainty * _LEADER_WEIGHT
        weights[job] = Weight(total, bonus)
    return weights


def _relative(shares: Mapping[Job, float], among: Sequence[Job]) -> dict[Job, float]:
    total = math.fsum(shares[job] for job in among) or 1
    return {job: share / total for job, share in shares.items()}


def _proving(job: Job, usage: Usage, seconds: float) -> float:
    """A long shot is worth most early."""
    if usage.progress >= 1:
        return 0
    if job.proving < _LONG_SHOT:
        return job.proving / (1 + seconds / _LONG_SHOT_SECONDS)
    return job.proving


def _improving(job: Job, usage: Usage, seconds: float) -> float:
    """An engine that has no more to prove takes that share along. One that has long found nothing yields to others."""
    share = job.improving if usage.progress < 1 else max(job.improving, job.proving, _LEAST_FINISHED)
    features = job.account.part.features
    if job.engine.refines and seconds > _REFINING_SECONDS and features and features.is_cover:
        share = max(share, _LEAST_REFINING)
    return share / (1 + (usage.seconds - usage.fruitful) / (_PATIENCE_SECONDS + usage.fruitful))


def _outlook(usage: Usage, moment: Moment) -> float:
    """What a job would close of the gap, at its recent pace, in as much time as has passed."""
    return usage.recent_gain / (usage.recent_seconds + 2 * moment.quantum) * moment.seconds


def _next_on_trial(jobs: Sequence[Job], usages: Mapping[Job, Usage]) -> Job | None:
    untried = (job for job in jobs if usages[job].trials_had < len(_TRIAL_SECONDS))
    return min(untried, key=lambda job: (usages[job].trials_had, -job.proving - job.improving / 4), default=None)


def _leads(job: Job, usage: Usage) -> bool:
    """It has the best bound, or is still starting from a strong relaxation."""
    account = job.account
    if job.engine.builds_on in account.bounds and usage.seconds < _SLOW_START_SECONDS:
        gap = account.upper - account.bounds[job.engine.builds_on]
        if gap < _STRONG_GAP * (account.upper - account.part.formula.constant):
            return True
    return usage.progress < 1 and account.prover == job.engine.name
