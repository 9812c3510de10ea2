"""The `coverage` engine: simulated annealing for maximum coverage, which mostly moves a site to one near it.

It takes a formula whose clauses each have one costly variable of their own, an item's value, and whose one row is a
budget on the other variables, the sites.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from portfolio.engines.local.pacing import MAX_TOTAL_COST
from portfolio.engines.local.pool import Pool, Record, discard, insert, new_pool, new_record, save
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Floats, Ints, Longs, Rows, exact_sum, flags, ints, longs
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_SPARE, _COVERED, _MOST_COVERED = range(3)
_FIRST_STEPS_PER_SITE, _GROWTH, _MOST_GROWTHS = 2000, 3, 6
_STAGES = 100
_HOT, _COLD = 0.03, 0.002  # as shares of what a chosen site covers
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


def _new_plan(formula: Formula, seed: int) -> tuple[Plan, Ints] | None:
    """With each item's variable; None if the formula is of another shape."""
    (budget, coefficients, (bound,)), count = formula.linear, formula.num_variables
    is_value = formula.costs[formula.sets.items] > 0
    excuses, sites = formula.sets.items[is_value], formula.sets.keep_items(~is_value)
    is_plain = (
        (formula.clauses.items > 0).all() and (budget.items < 0).all() and not formula.costs[-1 - budget.items].any()
    )
    if not is_plain or (formula.sets.count_per_row(is_value) > 1).any() or len(np.unique(excuses)) < len(excuses):
        return None
    values, prices = longs(formula.num_clauses), longs(count)
    values[formula.sets.owners()[is_value]], prices[-1 - budget.items] = formula.costs[excuses], coefficients
    state = flags(count), new_pool(count), ints(len(values)), ints(len(values)), longs(count), new_record(flags(count))
    counters = np.array([exact_sum(prices) - int(bound), 0, 0])
    return Plan(sites, sites.transposed(count), values, prices, *state, counters, random_state(seed)), excuses


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    if formula.has_empty_clause or (made := _new_plan(formula, task.seed)) is None:
        return
    plan, excuses = made
    dice = -np.log((np.arange(_DICE) + 0.5) / _DICE)
    has_own_variable = (
        formula.sets.count_per_row(
            (formula.degrees() == 1)[formula.sets.items] & (plan.prices == 0)[formula.sets.items]
        )
        > 0
    )
    if not (has_own_variable | (plan.values > 0)).all():
        return
    is_free = (plan.prices == 0) & (formula.costs == 0)
    for cycle in count():
        for heat in np.geomspace(_HOT, _COLD, _STAGES):
            if channel.best().is_closed:
                return
            chosen = max(1, int(plan.chosen.size[0]))
            steps = _FIRST_STEPS_PER_SITE * _GROWTH ** min(cycle, _MOST_GROWTHS) * chosen // _STAGES
            if _anneal(plan, dice * heat * plan.counters[_COVERED] / chosen, steps) or not cycle:
                solution = plan.record.values | is_free
                solution[excuses] = ~formula.satisfied(solution)[plan.values > 0]
                channel.report_solution(solution)


@compiled()
def _anneal(plan: Plan, tolerances: Floats, steps: int) -> int:
    """Returns whether it has found a better plan."""
    counters, before = plan.counters, plan.counters[_MOST_COVERED]
    for _ in range(steps):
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
        if counters[_COVERED] > counters[_MOST_COVERED]:
            counters[_MOST_COVERED] = counters[_COVERED]
            save(plan.record, plan.is_chosen)
    return counters[_MOST_COVERED] > before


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
        others, other = plan.hits[item] - (sign < 0), plan.hitters[item] ^ site * (sign < 0)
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
    return features.rows == 1 and features.excused_share == 1 and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("coverage", "simulated annealing for maximum coverage", _run, _handles, takes_rows=True)
