"""A cover with a few side constraints, solved as plain covers, which all the reductions and specialists can take.

The bare cover is a relaxation: its bounds count, and so do its solutions once they are mended. If its optimum breaks a
narrow constraint, we branch on how that is met, and each branch is a plain cover again. A wide one is moved into the
costs, with a multiplier. These covers are raced beside the formula as it is, and get less time the longer they take.
"""

import heapq
import math
import time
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
from portfolio.race.accounts import Account, Accounts
from portfolio.race.coordinator import Race
from portfolio.race.resources import Resources
from portfolio.solver.background import in_background
from portfolio.solver.journal import Journal
from portfolio.solver.ledger import Ledger, Side
from portfolio.solver.model import Model
from portfolio.solver.preparation import prepare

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
    def __init__(
        self, race: Race, accounts: Accounts, account: Account, resources: Resources, journal: Journal
    ) -> None:
        self._race = race
        self._accounts = accounts
        self._account = account
        self._resources = resources
        self._journal = journal
        self._formula = account.part.formula
        self._mender = Mender(self._formula, resources.options.seed)
        self._open: list[Branch] = []
        self._began = time.monotonic()
        self._patience = _ROOT_PATIENCE_SECONDS
        self._mending_seconds = 0.0
        self._debt = 0.0  # in seconds, to the formula as it is
        self._is_settled: Callable[[], bool] = lambda: False

    def run(self, is_settled: Callable[[], bool]) -> None:
        """Until that holds, the account is closed, or plain covers can show no more."""
        self._is_settled = is_settled
        self._open = [Branch(self._account.lower, 0, [])]
        while self._open and not self._must_stop():
            branch = heapq.heappop(self._open)
            if not self._explore(branch):
                return
            self._raise_bound(Branch(self._account.upper, 0, []), self._account.upper)

    def _must_stop(self) -> bool:
        is_over = self._is_settled() or self._resources.deadline.passed()
        return is_over or self._account.is_closed or RELAXATION in self._accounts.discredited

    def _explore(self, branch: Branch) -> bool:
        """Whether the branch is done with: it holds nothing better, or its children are open."""
        reduction = Reduction(self._formula.with_clauses(branch.clauses))
        propagate(reduction)
        if reduction.formula.has_empty_clause:
            return True
        values = self._solve(Relaxed(reduction.formula.bare, reduction.lift), branch)
        if not branch.clauses:
            self._patience = _PATIENCE_ROOTS * (time.monotonic() - self._began)
        if values is None or branch.bound >= self._account.upper:
            return branch.bound >= self._account.upper
        broken = self._formula.side.keep_rows(~self._formula.side.satisfied(values))
        literals = broken.literals
        remedies = literals.keep_items(values[np.abs(literals.items) - 1] != (literals.items > 0))
        narrowest = int(np.argmin(remedies.sizes()))
        if remedies.sizes()[narrowest] > _MOST_BRANCHES:
            if not self._is_free(values):
                self._search_multiplier(branch, broken.take(np.array([narrowest])), values)
            return branch.bound >= self._account.upper
        for clauses in _ways_to_meet(remedies.row(narrowest).tolist()):
            heapq.heappush(self._open, Branch(branch.bound, branch.height - 1, branch.clauses + clauses))
        return True

    def _search_multiplier(self, branch: Branch, row: Linear, short: Flags) -> None:
        """The next multiplier makes the best cover that falls short of the row as dear as the best that meets it."""
        formula = self._formula
        enough = self._account.solution
        tried = set()
        while enough is not None and branch.bound < self._account.upper:
            gain = int(row.activities(enough)[0] - row.activities(short)[0])
            slope = Fraction(max(1, formula.cost_of(enough) - formula.cost_of(short)), gain)
            multiplier = slope.limit_denominator(math.ceil(_MULTIPLIER_STEPS / min(1.0, float(slope))))
            relaxed = None if multiplier in tried else _priced(formula.with_clauses(branch.clauses), row, multiplier)
            tried.add(multiplier)
            if relaxed is None or (values := self._solve(relaxed, branch)) is None:
                return
            if row.satisfied(values)[0]:
                enough = values
            else:
                short = values

    def _solve(self, relaxed: Relaxed, branch: Branch) -> Flags | None:
        """Its optimum, lifted. None if that came to no longer matter, or could not be found."""
        ledger = Ledger(Model(relaxed.cover), _Silence(self._journal))
        instance = ledger.model.as_instance()
        resources = self._resources
        self._repay()
        began = time.monotonic()
        in_background(
            partial(prepare, instance, None, resources.options, resources.deadline),
            ledger.take,
            resources,
            self._journal,
        )
        self._debt += (time.monotonic() - began) / self._share()
        if (accounts := ledger.accounts) is None:
            return None
        self._race.enter(instance, accounts)
        try:
            self._follow(relaxed, ledger, accounts, branch)
        finally:
            self._race.leave(accounts)
        values = ledger.conclusion().values
        return relaxed.lift(values) if ledger.is_closed and values is not None and not self._must_stop() else None

    def _share(self) -> float:
        return max(_LEAST_SHARE, _FIRST_SHARE / (1 + (time.monotonic() - self._began) / self._patience))

    def _repay(self) -> None:
        """The race stands still while we reduce, and small covers end there. So the formula as it is gets a turn."""
        if self._debt > _LEAST_TURN_SECONDS:
            turn = self._resources.deadline.portion(1, self._debt)
            self._race.run(lambda: turn.passed() or self._must_stop(), self._accounts)
            self._debt = 0.0

    def _follow(self, relaxed: Relaxed, ledger: Ledger, accounts: Accounts, branch: Branch) -> None:
        """Race, and pass each better bound and solution on."""
        seen = ledger.model.cost_limit

        def has_news() -> bool:
            for account in accounts.by_part:
                account.share = self._share() / len(accounts.by_part)
            if accounts.discredited:  # we may have passed its bounds on
                self._accounts.discredit(RELAXATION)
            self._raise_bound(branch, relaxed.bound(ledger.lower))
            is_over = ledger.is_closed or branch.bound >= self._account.upper or self._must_stop()
            return is_over or (ledger.upper < seen and self._may_mend())

        while True:
            self._race.run(has_news, accounts)
            has_news()
            if ledger.upper >= seen:
                return
            seen = ledger.upper
            if (values := ledger.conclusion().values) is not None:
                self._take(relaxed.lift(values), ledger.found_by or RELAXATION)
            if ledger.is_closed or self._must_stop():
                return

    def _raise_bound(self, branch: Branch, bound: int) -> None:
        branch.bound = max(branch.bound, bound)
        least = min(branch.bound, self._account.upper, *(other.bound for other in self._open[:1]))
        self._accounts.claim(self._account, least, RELAXATION)

    def _is_free(self, values: Flags) -> bool:
        """Then the side constraints are the whole problem, as a budget is, and the cover is no guide to it."""
        return self._formula.cost_of(values) == self._formula.constant

    def _may_mend(self) -> bool:
        return self._mending_seconds + _LEAST_MENDING_SECONDS < _MENDING_FRACTION * (time.monotonic() - self._began)

    def _take(self, values: Flags, source: str) -> None:
        account = self._account
        if self._formula.cost_of(values) >= account.upper or self._accounts.offer(account, values, source):
            return
        if self._is_free(values):
            return
        began = time.monotonic()
        seconds = max(_LEAST_MENDING_SECONDS, _MENDING_FRACTION * (began - self._began) - self._mending_seconds)
        channel = MemoryChannel(self._formula)
        channel.upper = account.upper
        channel.lower = account.lower

        def mend() -> Iterator[Flags]:
            self._mender.mend(values, channel, self._resources.deadline.portion(1, seconds))
            if channel.solution is not None:
                yield channel.solution

        in_background(
            mend, lambda mended: self._accounts.offer(account, mended, RELAXATION), self._resources, self._journal
        )
        self._mending_seconds += time.monotonic() - began


class _Silence:
    """A relaxation's progress is not the user's."""

    def __init__(self, journal: Journal) -> None:
        self.warn = journal.warn

    def improved(self, side: Side, source: str) -> None:
        pass


def _ways_to_meet(remedies: list[int]) -> Iterator[list[list[int]]]:
    """Disjoint cases in which one of these literals is true. The positive ones together make a set, and need one."""
    earlier: list[list[int]] = []
    for literal in remedies:
        if literal < 0:
            yield [*earlier, [literal]]
            earlier.append([-literal])
    if positive := [literal for literal in remedies if literal > 0]:
        yield [*earlier, positive]


def _priced(formula: Formula, row: Linear, multiplier: Fraction) -> Relaxed | None:
    """The row's Lagrangian relaxation, in integers. None if those would grow too large."""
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
