"""A cover with a few side constraints, solved as plain covers, which all the reductions and specialists can take.

The bare cover is a relaxation: its bounds count, and so do its solutions once they are mended. If its optimum breaks a
narrow constraint, we branch on how that is met, and each branch is a plain cover again. A wide one is moved into the
costs, with a multiplier. These covers are raced beside the formula as it is, and get less time the longer they take.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

import numpy as np

from portfolio.engines.channels import MemoryChannel
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.mending import Mender
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, exact_sum, flags, longs
from portfolio.preprocess.reductions.propagation import propagate
from portfolio.preprocess.reductions.undo import Reduction
from portfolio.race.call import Call
from portfolio.race.jobs import Entry
from portfolio.race.steps import Step
from portfolio.solver.preparation import prepare
from portfolio.subproblems.model import Model
from portfolio.subproblems.model_bounds import ModelBounds
from portfolio.subproblems.part_bounds import PartBounds

RELAXATION = "relaxation"  # the source of its bounds, and of mended solutions
_FEW = 12  # so many side constraints are few,
_FEW_FRACTION = 0.02  # or so many for each set
_MOST_BRANCHES = 6  # a constraint that can be mended in more ways is wide
_FIRST_SHARE = 6.0  # of the time, beside the 1 of the formula as it is
_LEAST_SHARE = 0.2
_ROOT_PATIENCE_SECONDS = 15.0  # halves the share of the bare cover
_PATIENCE_ROOTS = 4  # and so many times the bare cover's time halve that of the later ones
_LEAST_TURN_SECONDS = 0.1
_MENDING_FRACTION = 0.15  # of the time
_LEAST_MENDING_SECONDS = 0.06
_MULTIPLIER_STEPS = 16  # its denominator gives a multiplier so many steps at least; small costs suit the engines


def has_few_side_constraints(formula: Formula) -> bool:
    side = formula.side.num_rows
    sets = formula.num_clauses + formula.linear.num_rows - side
    return 0 < side <= min(sets / 2, max(_FEW, _FEW_FRACTION * sets))


@dataclass(order=True)
class Branch:
    bound: int
    height: int  # among equals, the deepest goes first
    clauses: list[list[int]] = field(compare=False)


@dataclass(frozen=True)
class Relaxed:
    """A plain cover whose cost, plus `offset` and over `scale`, is a bound on the solutions of a branch."""

    cover: Formula
    lift: Callable[[Flags], Flags]
    offset: int = 0
    scale: int = 1

    def bound(self, lower: int) -> int:
        return -(-(lower + self.offset) // self.scale)


class SideSearch:
    """The branches of one part, whose formula is in the race as it is."""

    def __init__(self, call: Call, entry: Entry, part: PartBounds, is_settled: Callable[[], bool]) -> None:
        self._call = call
        self._entry = entry
        self._part = part
        self._is_settled = is_settled
        self._formula = part.part.formula
        self._mender = Mender(self._formula, call.options.seed)
        self._open = [Branch(part.lower, 0, [])]
        self._began = call.log.seconds
        self._patience = _ROOT_PATIENCE_SECONDS
        self._mending_seconds = 0.0
        self._debt = 0.0  # in seconds, to the formula as it is

    @property
    def _seconds(self) -> float:
        return self._call.log.seconds - self._began

    async def run(self) -> None:
        """Explore branches until the question is settled, the part is closed, or plain covers can show no more."""
        while self._open and not self._must_stop():
            branch = heapq.heappop(self._open)
            if not await self._explore(branch):
                return
            self._raise_bound(Branch(self._part.upper, 0, []), self._part.upper)

    def _must_stop(self) -> bool:
        is_over = self._is_settled() or self._call.deadline.passed()
        return is_over or self._part.is_closed or RELAXATION in self._entry.bounds.discredited

    async def _explore(self, branch: Branch) -> bool:
        """Return whether the branch is done with: it holds nothing better, or its children are open."""
        reduction = Reduction(self._formula.with_clauses(branch.clauses))
        propagate(reduction)
        if reduction.formula.has_empty_clause:
            return True
        values = await self._solve(Relaxed(reduction.formula.bare, reduction.lift), branch)
        if not branch.clauses:
            self._patience = _PATIENCE_ROOTS * self._seconds
        if values is None or branch.bound >= self._part.upper:
            return branch.bound >= self._part.upper
        broken = self._formula.side.keep_rows(~self._formula.side.satisfied(values))
        literals = broken.literals
        remedies = literals.keep_items(values[np.abs(literals.items) - 1] != (literals.items > 0))
        narrowest = int(np.argmin(remedies.sizes()))
        if remedies.sizes()[narrowest] > _MOST_BRANCHES:
            if not self._is_free(values):
                await self._search_multiplier(branch, broken.take(np.array([narrowest])), values)
            return branch.bound >= self._part.upper
        for clauses in _ways_to_meet(remedies.row(narrowest).tolist()):
            heapq.heappush(self._open, Branch(branch.bound, branch.height - 1, branch.clauses + clauses))
        return True

    async def _search_multiplier(self, branch: Branch, row: Linear, short: Flags) -> None:
        """Price the row. Each multiplier makes the best cover that breaks it as dear as the best that meets it."""
        formula = self._formula
        enough = self._part.solution
        tried = set()
        while enough is not None and branch.bound < self._part.upper:
            gain = int(row.activities(enough)[0] - row.activities(short)[0])
            slope = Fraction(max(1, formula.cost_of(enough) - formula.cost_of(short)), gain)
            multiplier = slope.limit_denominator(math.ceil(_MULTIPLIER_STEPS / min(1.0, float(slope))))
            relaxed = None if multiplier in tried else _priced(formula.with_clauses(branch.clauses), row, multiplier)
            tried.add(multiplier)
            if relaxed is None or (values := await self._solve(relaxed, branch)) is None:
                return
            if row.satisfied(values)[0]:
                enough = values
            else:
                short = values

    async def _solve(self, relaxed: Relaxed, branch: Branch) -> Flags | None:
        """Return the relaxed cover's optimum, lifted. None if that came to no longer matter, or could not be found."""
        call = self._call
        bounds = ModelBounds(Model(relaxed.cover), call.log.warn)
        instance = bounds.model.as_instance()
        await self._repay()
        began = self._seconds
        await call.stream(Step(partial(prepare, instance, None, call.options, call.deadline)), bounds.take)
        self._debt += (self._seconds - began) / self._share()
        if bounds.kernel_bounds is None:
            return None
        with call.racing(instance, bounds.kernel_bounds) as entry:
            await self._follow(relaxed, bounds, entry, branch)
        values = bounds.conclusion().values
        return relaxed.lift(values) if bounds.is_closed and values is not None and not self._must_stop() else None

    def _share(self) -> float:
        return max(_LEAST_SHARE, _FIRST_SHARE / (1 + self._seconds / self._patience))

    async def _repay(self) -> None:
        """Give the formula as it is a turn. On one CPU it stands still while we reduce, and small covers end there."""
        if self._debt > _LEAST_TURN_SECONDS and self._call.cpus == 1:
            await self._call.within(1, self._debt).until(lambda: self._must_stop() or self._entry.is_exhausted)
            self._debt = 0.0

    async def _follow(self, relaxed: Relaxed, bounds: ModelBounds, entry: Entry, branch: Branch) -> None:
        """Wait for the relaxed cover's race, and pass each better bound and solution on."""
        seen = bounds.model.cost_limit

        def has_news() -> bool:
            for part in entry.bounds.parts:
                part.share = self._share() / len(entry.bounds.parts)
            if entry.bounds.discredited:  # we may have passed its bounds on
                self._entry.bounds.discredit(RELAXATION)
            self._raise_bound(branch, relaxed.bound(bounds.lower))
            is_over = bounds.is_closed or entry.is_exhausted or branch.bound >= self._part.upper or self._must_stop()
            return is_over or (bounds.upper < seen and self._may_mend())

        while True:
            await self._call.until(has_news)
            if bounds.upper >= seen:
                return
            seen = bounds.upper
            if (values := bounds.conclusion().values) is not None:
                await self._take(relaxed.lift(values), bounds.found_by or RELAXATION)

    def _raise_bound(self, branch: Branch, bound: int) -> None:
        branch.bound = max(branch.bound, bound)
        least = min(branch.bound, self._part.upper, *(other.bound for other in self._open[:1]))
        self._entry.bounds.claim(self._part, least, RELAXATION)

    def _is_free(self, values: Flags) -> bool:
        """Return whether the cover costs nothing. Then a side constraint, such as a budget, is the whole problem."""
        return self._formula.cost_of(values) == self._formula.constant

    def _may_mend(self) -> bool:
        return self._mending_seconds + _LEAST_MENDING_SECONDS < _MENDING_FRACTION * self._seconds

    async def _take(self, values: Flags, source: str) -> None:
        """Offer a relaxed cover's solution to the part, after mending it if it breaks a side constraint."""
        part = self._part
        if self._formula.cost_of(values) >= part.upper or self._entry.bounds.offer(part, values, source):
            return
        if self._is_free(values):
            return
        began = self._seconds
        seconds = max(_LEAST_MENDING_SECONDS, _MENDING_FRACTION * began - self._mending_seconds)
        channel = MemoryChannel(self._formula)
        channel.upper = part.upper
        channel.lower = part.lower
        await self._call.compute(partial(self._mender.mend, values, channel, self._call.deadline.portion(1, seconds)))
        if channel.solution is not None:
            self._entry.bounds.offer(part, channel.solution, RELAXATION)
        self._mending_seconds += self._seconds - began


def _ways_to_meet(remedies: list[int]) -> Iterator[list[list[int]]]:
    """Yield disjoint cases in which one of these literals is true. The positive ones make one set, and one case."""
    earlier: list[list[int]] = []
    for literal in remedies:
        if literal < 0:
            yield [*earlier, [literal]]
            earlier.append([-literal])
    if positive := [literal for literal in remedies if literal > 0]:
        yield [*earlier, positive]


def _priced(formula: Formula, row: Linear, multiplier: Fraction) -> Relaxed | None:
    """Return the row's Lagrangian relaxation, in integers. None if those would grow too large."""
    price, scale = multiplier.as_integer_ratio()
    if scale * formula.worst_cost + price * exact_sum(row.coefficients) > MAX_TOTAL_COST:
        return None
    literals = row.literals.items
    effects = longs(formula.num_variables)
    effects[np.abs(literals) - 1] = row.coefficients * np.sign(literals)
    shortfall = int(row.bounds[0]) - exact_sum(row.coefficients[literals < 0])  # with every variable false
    costs = scale * formula.costs - price * effects
    is_gain = costs < 0
    units = formula.clauses.keep_rows(formula.clauses.sizes() == 1).items
    is_allowed = flags(len(costs), True)
    is_allowed[-1 - units[units < 0]] = False
    is_taken = is_gain & is_allowed
    is_free = is_allowed & ~is_taken
    cover = replace(formula.bare, costs=np.maximum(costs, 0), constant=0).fixed(is_free, is_taken)

    def lift(values: Flags) -> Flags:
        lifted = is_taken.copy()
        lifted[is_free] = values
        return lifted

    offset = scale * formula.constant + price * shortfall - exact_sum(-costs[is_taken])
    return Relaxed(cover, lift, offset, scale)
