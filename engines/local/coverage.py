"""The `coverage` engine: simulated annealing for partial covers, which mostly moves a site to one near it.

It takes a formula whose clauses each have a slack variable, which leaves an item uncovered. Its one row is either a
budget on the other variables, the sites, or a limit on the value left out; then the budget falls each time it is met.
Variables in no clause stay false, and rows that this satisfies do not count.
"""

import itertools
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.local.pool import Pool, Record, discard, insert, new_pool, new_record, save
from portfolio.engines.search.subproblem import on_restriction
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, exact_sum, flags, ints, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_SPARE, _COVERED, _MOST_COVERED, _ENOUGH = range(4)
_FIRST_STEPS_PER_SITE = 2000
_GROWTH = 3
_MOST_GROWTHS = 6
_STAGES = 100
_HOT = 0.03  # the first temperature, as a fraction of what a chosen site covers
_COLD = 0.002  # and the last
_FAR_MOVES = 8  # one move in so many goes anywhere
_DICE = 1 << 12


class Plan(NamedTuple):
    sites: Rows  # per item
    items: Rows  # per site
    values: Longs  # per item
    prices: Longs
    is_chosen: Flags
    chosen: Pool
    hits: Ints  # per item, its chosen sites
    hitters: Ints  # and their XOR
    losses: Longs  # per chosen site, the value that it alone covers
    record: Record
    counters: Longs
    random: Longs


class _Shape(NamedTuple):
    slacks: Ints  # per item, its variable
    values: Longs
    prices: Longs  # per variable
    limit: int  # of the row
    is_budget: bool


def _shape_of(formula: Formula) -> _Shape | None:
    (row, coefficients, (bound,)) = formula.linear
    sets = formula.sets
    amounts = longs(formula.num_variables)
    if (formula.clauses.items < 0).any() or (row.items > 0).any():
        return None
    amounts[-1 - row.items] = coefficients
    slacks = sets.items[sets.offsets[1:] - 1]
    limit = exact_sum(coefficients) - int(bound)
    if (formula.degrees()[slacks] > 1).any():
        return None
    for values, prices in ((formula.costs, amounts), (amounts, formula.costs)):
        if not prices[slacks].any() and exact_sum(values[slacks]) == exact_sum(values):
            return _Shape(slacks, values[slacks], prices, limit, prices is amounts)
    return None


def _run(task: Task, channel: Channel) -> None:
    is_used = task.formula.degrees() > 0
    formula = task.formula.restricted(is_used)
    count = formula.num_variables
    if formula.linear.num_rows != 1 or (shape := _shape_of(formula)) is None:
        return
    channel = on_restriction(channel, is_used, formula, Deadline())
    sites = formula.sets.keep_items(formula.sets.items != shape.slacks[formula.sets.owners()])
    state = (
        flags(count),
        new_pool(count),
        ints(sites.num_rows),
        ints(sites.num_rows),
        longs(count),
        new_record(flags(count)),
    )
    counters = np.array(
        [shape.limit if shape.is_budget else exact_sum(shape.prices), 0, -1, exact_sum(shape.values) + 1]
    )
    if not shape.is_budget:
        counters[_ENOUGH] -= shape.limit + 1
    plan = Plan(sites, sites.transposed(count), shape.values, shape.prices, *state, counters, random_state(task.seed))
    dice = -np.log((np.arange(_DICE) + 0.5) / _DICE)
    for cycle in itertools.count():
        for temperature in np.geomspace(_HOT, _COLD, _STAGES):
            if channel.best().is_closed:
                return
            chosen = max(1, int(plan.chosen.size[0]))
            steps = _FIRST_STEPS_PER_SITE * _GROWTH ** min(cycle, _MOST_GROWTHS) * chosen // _STAGES
            if _anneal(plan, dice * temperature * plan.counters[_COVERED] / chosen, steps):
                solution = plan.record.values.copy()
                solution[shape.slacks] = ~formula.satisfied(solution)
                if formula.is_solution(solution):
                    channel.report_solution(solution)


@compiled()
def _anneal(plan: Plan, tolerances: Floats, steps: int) -> int:
    """Returns whether it has found a better plan."""
    counters = plan.counters
    is_better = False
    for _ in range(steps):
        if counters[_COVERED] > counters[_MOST_COVERED] or counters[_COVERED] >= counters[_ENOUGH]:
            is_better |= _keep(plan)
        old = plan.chosen.members[random_below(plan.random, plan.chosen.size[0])] if plan.chosen.size[0] else -1
        is_far = old < 0 or random_below(plan.random, _FAR_MOVES) == 0
        item = random_below(plan.random, len(plan.values)) if is_far else _any_of(plan, plan.items, old)
        new = _any_of(plan, plan.sites, item)
        if new < 0 or plan.is_chosen[new]:
            continue
        tolerance = tolerances[random_below(plan.random, len(tolerances))]
        if plan.prices[new] <= counters[_SPARE]:
            _toggle(plan, new)
        elif old < 0:
            continue
        elif plan.prices[new] > counters[_SPARE] + plan.prices[old]:
            if plan.losses[old] <= tolerance:
                _toggle(plan, old)
        elif plan.losses[old] - _gain(plan, new, old) <= tolerance:
            _toggle(plan, old)
            _toggle(plan, new)
    return is_better


def _keep(plan: Plan) -> bool:
    """Save the plan if it is of use. If it covers enough, the next must cost less."""
    counters = plan.counters
    is_enough = plan.counters[_COVERED] >= plan.counters[_ENOUGH]
    if is_enough or counters[_MOST_COVERED] < counters[_ENOUGH]:
        save(plan.record, plan.is_chosen)
        counters[_MOST_COVERED] = counters[_COVERED]
    if not is_enough:
        return counters[_MOST_COVERED] < counters[_ENOUGH]
    counters[_SPARE] = -1
    while counters[_SPARE] < 0 and plan.chosen.size[0]:
        weakest = plan.chosen.members[0]
        for site in plan.chosen.members[: plan.chosen.size[0]]:
            if plan.losses[site] / (plan.prices[site] + 1e-9) < plan.losses[weakest] / (plan.prices[weakest] + 1e-9):
                weakest = site
        _toggle(plan, weakest)
    return True


def _any_of(plan: Plan, rows: Rows, row: int) -> int:
    size = rows.offsets[row + 1] - rows.offsets[row]
    return rows.items[rows.offsets[row] + random_below(plan.random, size)] if size else -1


def _gain(plan: Plan, new: int, old: int) -> int:
    """What a site would alone cover, with another gone."""
    gain = 0
    for item in plan.items.items[plan.items.offsets[new] : plan.items.offsets[new + 1]]:
        gain += plan.values[item] * ((plan.hits[item] == 0) | ((plan.hits[item] == 1) & (plan.hitters[item] == old)))
    return gain


def _toggle(plan: Plan, site: int) -> None:
    sign = -1 if plan.is_chosen[site] else 1
    for item in plan.items.items[plan.items.offsets[site] : plan.items.offsets[site + 1]]:
        others = plan.hits[item] - (sign < 0)
        other = plan.hitters[item] ^ site if sign < 0 else plan.hitters[item]
        plan.hits[item] += sign
        plan.hitters[item] ^= site
        if others == 0:
            plan.losses[site] += sign * plan.values[item]
            plan.counters[_COVERED] += sign * plan.values[item]
        elif others == 1:
            plan.losses[other] -= sign * plan.values[item]
    plan.is_chosen[site] = sign > 0
    plan.counters[_SPARE] -= sign * plan.prices[site]
    insert(plan.record.changed, site)
    if sign > 0:
        insert(plan.chosen, site)
    else:
        discard(plan.chosen, site)


def _handles(features: Features) -> bool:
    return features.binding_rows == 1 and features.slack_fraction == 1 and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("coverage", "simulated annealing for budgets and fractions", _run, _handles, takes_rows=True)
