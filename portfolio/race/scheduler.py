"""Which jobs have CPUs just now. Each gets time in proportion to its weight, so a wrong guess costs a constant factor.

A job keeps the whole CPUs that its weight comes to, with a copy of its engine on each. The fractions take turns by lag:
a job is owed the time that its weight has come to, less what it got.
"""

import math
from bisect import bisect
from collections.abc import Sequence

import numpy as np

from portfolio.preprocess.native.arrays import Floats
from portfolio.race.jobs import Contest, Job
from portfolio.race.weights import Moment, weigh
from portfolio.subproblems.part_bounds import PartBounds

_FIRST_QUANTUM = 0.06  # seconds that a waiting job must be owed to get a CPU
_LONGEST_QUANTUM = 0.5
_FOR_ANSWERS = 0.1, 0.5  # of the short list's weight: at first, and at the timeout or without a solution
_WITHOUT_HOPE = 0.95  # and once the gap cannot close in time
_TRIAL_FRACTION = 0.1  # of the timeout, before that is judged
_SILENT_FRACTION = 0.8  # or so much, while the likeliest prover has said nothing
_OPTIMISM = 3  # a proof may come so many times sooner than it seems
_NEAR_STEPS = 2  # of cost; so narrow a gap can close at any moment
_SAMPLE_GROWTH = 1.1  # of the time, between two records of the bound
_BOUND_FRACTION = 0.4  # of the timeout, after which a good bound is made sure of
_PROVABLE_PER_SECOND = 1500  # variables; with more, a proof within the timeout is not worth planning for
_VARIABLES_PER_STEP = 20  # but no more count than so many for each step of cost between the bounds
_LITERALS_PER_SECOND = 2e6  # at which a worker starts
_MINOR_CPUS = 0.15  # a job with less must be owed the time for its start too, which also saves memory
_SPARE_WORTH = 1e-3  # of a copy that should only run on a CPU that nothing else wants
_HORIZON_SECONDS = 3600  # the time that counts as left, without a timeout
_MOST_DOUBLINGS = 32  # of all shares, to fill the CPUs that the leading jobs cannot use
_BISECTIONS = 16
_ROUNDING = 1e-3  # of a CPU
_NOTABLE_GAIN = 0.1  # of the gap
_STALE_GAIN = 0.02  # of the gap; under an incumbent that is so much better, a tree has shrunk and its forecast is void


def claims_on(cpus: int, contests: Sequence[Contest], elapsed: float, most_cpus: int) -> list[Job]:
    """Return the jobs in the order in which they should get CPUs, each once for every CPU that it may have."""
    total_share = sum(contest.bounds.share for contest in contests)
    jobs: list[tuple[Job, PartBounds]] = []
    rows = []
    for contest in contests:
        own_cpus = cpus * contest.bounds.share / total_share
        moment = _moment(contest, elapsed, max(1.0, own_cpus))
        stage = min(job.stage for job in contest.jobs)
        due = [job for job in contest.jobs if job.stage == stage]
        weights = weigh(due, moment)
        total = sum(weight.total for weight in weights)
        for job, weight in zip(due, weights, strict=True):
            job.earned = weight.bonus / weight.total
            jobs.append((job, contest.bounds))
            rows.append((own_cpus * weight.total / total, _worth_of_copies(job, moment), job.most_copies(most_cpus)))
    if not jobs:
        return []
    steady = []
    taking_turns = []
    for (job, bounds), share in zip(jobs, _filled(cpus, *np.array(rows).T).tolist(), strict=True):
        job.cpus = share
        whole = int(share + _ROUNDING)
        steady += [job] * whole
        if whole < job.most_copies(most_cpus):
            taking_turns.append((_wait(job, whole, bounds), job))
    return steady + [job for _, job in sorted(taking_turns, key=lambda turn: turn[0])]


def _filled(cpus: int, shares: Floats, worths: Floats, most: Floats) -> Floats:
    """Return each job's CPUs. What passes one CPU counts at the worth of copies, and all shares grow to make up."""

    def usable(doublings: float) -> Floats:
        grown = shares * 2**doublings
        return np.minimum(most, np.minimum(grown, 1) + worths * np.maximum(grown - 1, 0))

    low = 0.0
    high = 0.0 if usable(0).sum() >= cpus - _ROUNDING else float(_MOST_DOUBLINGS)
    for _ in range(_BISECTIONS if high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if usable(middle).sum() < cpus else (low, middle)
    return usable(high)


def _worth_of_copies(job: Job, moment: Moment) -> float:
    """Return what a further copy is worth beside the first. Other seeds help only as far as answers count."""
    if job.engine.shares_work:
        return 1
    return _SPARE_WORTH if job.is_promising(moment) else moment.for_answers


def _moment(contest: Contest, elapsed: float, cpus: float) -> Moment:
    least, most = _FOR_ANSWERS
    goal = contest.options.goal
    timeout = contest.options.timeout
    is_out_of_reach = goal == "auto" and timeout is not None and _is_out_of_reach(contest, elapsed, timeout)
    if goal == "improve":
        contest.for_answers = 1.0
    elif is_out_of_reach:
        contest.for_answers = _WITHOUT_HOPE
    elif goal == "auto" and _size(contest.bounds) > _PROVABLE_PER_SECOND * (timeout or math.inf):
        contest.for_answers = (1 + most) / 2
    elif contest.bounds.solution is None:
        contest.for_answers = most
    elif goal == "auto" and timeout:
        contest.for_answers = least + (most - least) * min(1, elapsed / timeout) ** 2
    else:
        contest.for_answers = least
    contest.cpu_seconds_left = cpus * (_HORIZON_SECONDS if timeout is None else max(0, timeout - elapsed))
    wants_bound = goal != "improve" and elapsed > _BOUND_FRACTION * (timeout or math.inf)
    earlier_seconds = sum(job.earlier_seconds for job in contest.jobs) / cpus
    times = earlier_seconds + contest.seconds, contest.stalled, cpus, contest.cpu_seconds_left
    return Moment(*times, contest.for_answers, is_out_of_reach, wants_bound)


def _is_out_of_reach(contest: Contest, elapsed: float, timeout: float) -> bool:
    """Return whether a cover's gap cannot close in time: no search expects to end, and the bound rises too slowly."""
    bounds = contest.bounds
    features = bounds.part.features
    if not features or not features.is_multicover or contest.seconds < _TRIAL_FRACTION * timeout:
        return False
    if any(job.needs is not None and job.needs <= _OPTIMISM * contest.cpu_seconds_left for job in contest.jobs):
        return False
    # One long call of a SAT solver can meet the first bound, and gives no sign before it does.
    leader = max(contest.jobs, key=lambda job: job.proving)
    has_spoken = leader.progress is not None or bounds.bounds.get(leader.engine.name, 0) > bounds.first_lower
    if not has_spoken and not leader.forecasts and elapsed < _SILENT_FRACTION * timeout:
        return False
    earlier = contest.earlier_bounds[bisect(contest.earlier_bounds, (contest.seconds / 2,)) - 1][1]
    pace = (bounds.lower - earlier) / (contest.seconds / 2)
    gap = bounds.upper - bounds.lower
    return gap > max(_OPTIMISM * pace * (timeout - elapsed), _NEAR_STEPS * features.cost_unit)


def _size(bounds: PartBounds) -> float:
    """Return the variables that a proof has to deal with: a network's own, and not those of its clauses."""
    part = bounds.part
    variables = len(part.network.network.domains) if part.network else part.formula.num_variables
    unit = part.features.cost_unit if part.features else 1
    return min(variables, _VARIABLES_PER_STEP * ((bounds.upper - bounds.lower) // max(1, unit)))


def _wait(job: Job, whole: int, bounds: PartBounds) -> float:
    """Return how long it is until the job is owed a turn on one CPU more than its whole ones."""
    fraction = max(job.cpus - whole, _ROUNDING**3)
    needed = 0.0
    if job.running <= whole:
        needed += min(_LONGEST_QUANTUM, _FIRST_QUANTUM + job.seconds / 4)
    if job.started <= whole and fraction < _MINOR_CPUS:
        needed += bounds.part.formula.num_literals / _LITERALS_PER_SECOND
    return (needed - job.owed) / fraction


def charge(contest: Contest, seconds: float) -> None:
    """Settle the time since the last choice. Time on a CPU that was spare is no lasting debt."""
    contest.seconds += seconds
    contest.stalled += seconds
    if contest.seconds > _SAMPLE_GROWTH * contest.earlier_bounds[-1][0]:
        contest.earlier_bounds.append((contest.seconds, contest.bounds.lower))
    for job in contest.jobs:
        lower, upper = job.bounds_at_progress
        if job.forecasts and upper - contest.bounds.upper > _STALE_GAIN * (upper - lower):
            job.progress = None
        job.owed = max(job.owed + seconds * (job.cpus - job.running), -_LONGEST_QUANTUM)
        if job.computing:
            job.recent_gain *= math.exp(-seconds * job.computing / job.fading_seconds)
            job.seconds += seconds * job.computing


def credit_gain(contest: Contest, job: Job, gap_before: float, gap_after: float, worth: float) -> None:
    """Credit the job with closing the gap: by half at most, since a first answer or bound may be very poor."""
    if not 0 < gap_after < gap_before:
        return
    gain = worth * math.log(min(2, gap_before / gap_after))
    job.recent_gain += gain
    contest.gain += gain
    if contest.gain > _NOTABLE_GAIN:
        contest.stalled = contest.gain = 0.0


def credit_progress(contest: Contest, job: Job, done: float) -> None:
    """Count what is left of the job's search as its gap, unless that is far too much."""
    before = job.progress or 0
    job.progress = done
    job.bounds_at_progress = contest.bounds.lower, contest.bounds.upper
    if job.may_prove(contest.cpu_seconds_left):
        credit_gain(contest, job, 1 - before, 1 - done, 1 - contest.for_answers)
