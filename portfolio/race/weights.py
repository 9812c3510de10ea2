"""The scheduler's policy: the weight of each engine on one part. Engines get time in proportion to their weights.

A weight has three terms. The short list's shares add up to 1. The reserves get more as the gap stands still. And a
bonus follows the gap closed, or the progress reported, per CPU second. A search that can tell when it will end earns
the whole bonus if that is in time, and gives way if it is far too late.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from portfolio.race.jobs import Job

_REAL_SHARE = 0.12  # an engine with less of the short list's weight is one of the reserves too
_MOST_RESERVE = 0.8  # for all the reserves together
_WIDENING_SECONDS = 3.0  # without progress, after which they get half of that
_BONUS = 1.5  # for engines that are set to cut the gap to a third in as much time again
_PROMISED_BONUS = 6.0  # for a search that expects to end in time
_LEAST_LEFT = 0.25  # that bonus grows until so much of the search is left
_MEMORY_FRACTION = 0.3
_HEAD_START_SECONDS = 0.2
_OVERRUN = 10  # a search's estimate of the time that it needs may be wrong by this factor
_LEAST_WEIGHT = 1e-4  # so that a spare CPU has work


@dataclass
class Usage:
    """What the scheduler has seen of one engine on one part, over all its copies."""

    seconds: float = 0.0  # on a CPU, but for compiling
    progress: float | None = None  # of its search, as it last said
    recent_gain: float = 0.0  # how much of the gap it closed, as a logarithm

    @property
    def memory(self) -> float:
        """A gain fades over about so many of the engine's own seconds. So an early streak is soon forgotten."""
        return _MEMORY_FRACTION * (self.seconds + _HEAD_START_SECONDS)

    @property
    def needs(self) -> float | None:
        """The seconds until its search ends, if it can tell. Infinite if it has no more to prove."""
        if self.progress is None:
            return None
        return self.seconds * (1 - self.progress) / self.progress if 0 < self.progress < 1 else math.inf

    def may_prove(self, left: float) -> bool:
        return self.needs is None or self.needs <= _OVERRUN * left


class Moment(NamedTuple):
    seconds: float  # since the part's engines started
    stalled: float  # of those, since its gap last shrank by a tenth
    left: float  # until the timeout
    for_answers: float  # the fraction of the short list's weight that is for answers, and not for proofs


class Weight(NamedTuple):
    total: float
    bonus: float  # the part of it that was earned by closing the gap


def weigh(jobs: Sequence[Job], usages: Mapping[Job, Usage], moment: Moment) -> dict[Job, Weight]:
    """There is one job for each engine."""
    proving = _relative({job: job.proving for job in jobs if usages[job].may_prove(moment.left)})
    improving = _relative({job: job.improving for job in jobs})
    listed = {job: (1 - moment.for_answers) * proving.get(job, 0) + moment.for_answers * improving[job] for job in jobs}
    minor = [job for job in jobs if listed[job] < _REAL_SHARE]
    waiting = sorted(minor, key=lambda job: (_is_hopeless(usages[job], moment), not proving.get(job), job.rank))
    reserves = _relative({job: 1 / place for place, job in enumerate(waiting, 1)})
    widening = _MOST_RESERVE * moment.stalled / (moment.stalled + _WIDENING_SECONDS)
    if not any(proving.values()):  # the list has given way
        widening += 1 - moment.for_answers

    paces = {job: usages[job].recent_gain / usages[job].memory for job in jobs}
    best_pace = max(paces.values())
    claims = _relative({job: (pace / (best_pace or 1)) ** 2 for job, pace in paces.items()})
    # Where the gap stands still or only answers count, the fastest earns it, however slow.
    bonus = min(_BONUS, _BONUS * max(best_pace * moment.seconds, moment.for_answers**4) + widening / 2)
    if promising := [job for job in jobs if is_promising(usages[job], moment)]:
        favourite = min(promising, key=lambda job: usages[job].needs or 0)
        claims = dict.fromkeys(jobs, 0.0) | {favourite: 1.0}
        # The further it has come, the surer its estimate, and the less the others' answers can still matter.
        left = 1 - (usages[favourite].progress or 0)
        bonus = _PROMISED_BONUS * (1 - moment.for_answers * left) ** 2 / max(_LEAST_LEFT, left)

    weights = {}
    for job in jobs:
        earned = bonus * claims[job]
        weights[job] = Weight(listed[job] + widening * reserves.get(job, 0) + earned + _LEAST_WEIGHT, earned)
    return weights


def _relative(shares: Mapping[Job, float]) -> dict[Job, float]:
    total = math.fsum(shares.values()) or 1
    return {job: share / total for job, share in shares.items()}


def _is_hopeless(usage: Usage, moment: Moment) -> bool:
    """An engine with no more to prove is not: it goes on for answers."""
    return not usage.may_prove(moment.left) and usage.progress != 1


def is_promising(usage: Usage, moment: Moment) -> bool:
    """It expects to end in time, and has run for long enough to be believed."""
    return usage.needs is not None and usage.needs <= min(moment.left, _OVERRUN * moment.seconds)
