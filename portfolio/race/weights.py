"""The scheduler's policy: the weight of each engine on one part. Engines get time in proportion to their weights.

A weight has three terms. The short list's shares add up to 1. The reserves get more as the gap stands still. And a
bonus follows the gap closed, or the progress reported, per CPU second. A search that can tell when it will end earns
the whole bonus if that is in time, and gives way if it is far too late.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

_REAL_SHARE = 0.12  # an engine with less of the short list's weight is one of the reserves too
_MOST_RESERVE = 0.8  # for all the reserves together
_HOPELESS_RESERVE = 0.2  # of that, where no proof is in reach
_WIDENING_SECONDS = 3.0  # without progress, after which they get half of that
_FOR_BOUND = 1.0  # for an engine that is to give a good bound before the timeout, until it has
_BONUS = 1.5  # for engines that are set to cut the gap to a third in as much time again
_PROMISED_BONUS = 6.0  # for a search that expects to end in time
_UNLISTED_TRUST = 0.1  # in a forecast, beside the share of the short list
_HEARING_SECONDS = 1.5  # of a search's own, after which its forecast has settled
_LEAST_LEFT = 0.25  # that bonus grows until so much of the search is left
_MEMORY_FRACTION = 0.3
_HEAD_START_SECONDS = 0.2
_OVERRUN = 10  # a search's estimate of the time that it needs may be wrong by this factor
_LEAST_WEIGHT = 1e-4  # so that a spare CPU has work


class Moment(NamedTuple):
    """Where the race on one part stands."""

    seconds: float  # since its engines started, in this run or in those that it resumes
    stalled: float  # of those, since its gap last shrank by a tenth
    cpus: float  # that it has; at least 1
    cpu_seconds_left: float  # until the timeout
    for_answers: float  # the fraction of the short list's weight that is for answers, and not for proofs
    is_out_of_reach: bool = False  # no proof can come in time
    wants_bound: bool = False  # the timeout is so near that the bound may be all that the proofs leave


@dataclass(eq=False)
class Candidate:
    """What the short list expects of one engine on one part, and what has been seen of it since."""

    proving: float  # its share of the time by the short list, while proofs count
    improving: float  # and while answers do
    rank: int = 0  # among the reserves
    bounds_well: bool = False
    forecasts: bool = False  # it will tell its progress
    seconds: float = 0.0  # on a CPU, but for starting and compiling
    progress: float | None = None  # of its search, as it last said
    recent_gain: float = 0.0  # how much of the gap it closed, as a logarithm

    @property
    def fading_seconds(self) -> float:
        """A gain fades over about so many of the engine's own seconds. So an early streak is soon forgotten."""
        return _MEMORY_FRACTION * (self.seconds + _HEAD_START_SECONDS)

    @property
    def needs(self) -> float | None:
        """The CPU seconds until its search ends, if it can tell. Infinite if it has no more to prove."""
        if self.progress is None:
            return None
        return self.seconds * (1 - self.progress) / self.progress if 0 < self.progress < 1 else math.inf

    def may_prove(self, cpu_seconds_left: float) -> bool:
        return self.needs is None or self.needs <= _OVERRUN * cpu_seconds_left

    def is_hopeless(self, moment: Moment) -> bool:
        """Return whether its search cannot end in time. One with no more to prove goes on for answers."""
        return not self.may_prove(moment.cpu_seconds_left) and self.progress != 1

    def is_promising(self, moment: Moment) -> bool:
        """Return whether it expects to end in time, and the race has run for long enough to believe that."""
        believable = _OVERRUN * moment.seconds * moment.cpus
        return self.needs is not None and self.needs <= min(moment.cpu_seconds_left, believable)


class Weight(NamedTuple):
    total: float
    bonus: float  # the part of it that was earned by closing the gap


def weigh(candidates: Sequence[Candidate], moment: Moment) -> list[Weight]:
    """Return the weight of each candidate."""
    proving = _relative([each.proving * each.may_prove(moment.cpu_seconds_left) for each in candidates])
    improving = _relative([each.improving for each in candidates])
    for_proofs = 1 - moment.for_answers
    listed = [
        for_proofs * proof + moment.for_answers * answer for proof, answer in zip(proving, improving, strict=True)
    ]

    def place_in_queue(index: int) -> tuple[bool, bool, int]:
        return candidates[index].is_hopeless(moment), not proving[index], candidates[index].rank

    reserves = [0.0] * len(candidates)
    minor = [index for index, share in enumerate(listed) if share < _REAL_SHARE]
    for place, index in enumerate(sorted(minor, key=place_in_queue), 1):
        reserves[index] = 1 / place
    widening = _MOST_RESERVE * moment.stalled / (moment.stalled + _WIDENING_SECONDS)
    if moment.is_out_of_reach:
        widening *= _HOPELESS_RESERVE
    if not any(proving):  # the list has given way
        widening += for_proofs
    for index, each in enumerate(candidates):
        listed[index] += _FOR_BOUND * (moment.wants_bound and each.bounds_well and each.progress is None)
    terms = zip(listed, _relative(reserves), _bonuses(candidates, moment, widening), strict=True)
    return [Weight(share + widening * reserve + bonus + _LEAST_WEIGHT, bonus) for share, reserve, bonus in terms]


def _bonuses(candidates: Sequence[Candidate], moment: Moment, widening: float) -> list[float]:
    """Return each candidate's bonus. All goes to the search that expects to end first, or else most to the fastest."""
    if favourite := _favourite(candidates, moment):
        # The further it has come, the surer its estimate, and the less the others' answers can still matter.
        left = 1 - (favourite.progress or 0)
        bonus = _PROMISED_BONUS * (1 - moment.for_answers * left) ** 2 / max(_LEAST_LEFT, left)
        return [bonus * (each is favourite) for each in candidates]
    paces = [each.recent_gain / each.fading_seconds for each in candidates]
    best_pace = max(paces)
    expected_gain = best_pace * moment.seconds  # in as much time again
    only_answers_count = moment.for_answers**4  # then the fastest earns the bonus, however slow it is
    standstill = widening / 2  # and so it does where the gap stands still
    bonus = min(_BONUS, _BONUS * max(expected_gain, only_answers_count) + standstill)
    return [bonus * claim for claim in _relative([(pace / (best_pace or 1)) ** 2 for pace in paces])]


def _favourite(candidates: Sequence[Candidate], moment: Moment) -> Candidate | None:
    """Return the search to back, if any expects to end in time.

    Forecasts are often several times too high or too low. So the short list has a say too, and a search that it
    prefers is heard first.
    """
    if not any(each.is_promising(moment) for each in candidates):
        return None
    forecasts = {each: each.needs for each in candidates if each.needs is not None}
    favourite = min(forecasts, key=lambda each: forecasts[each] / (each.proving + _UNLISTED_TRUST) ** 2)
    preferred = (each for each in candidates if each.forecasts and each.proving > favourite.proving)
    is_early = any(each.seconds < _HEARING_SECONDS and each.may_prove(moment.cpu_seconds_left) for each in preferred)
    return None if is_early else favourite


def _relative(shares: Sequence[float]) -> list[float]:
    total = math.fsum(shares) or 1
    return [share / total for share in shares]
