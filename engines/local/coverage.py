"""The `coverage` engine: simulated annealing for partial covers, which mostly moves a site to one near it.

Each item is a clause with a slack variable, which leaves it uncovered. One row is either a budget on the other
variables, the sites, or a limit on the value left out; then the budget falls each time it is met. Few moves take the
sites further from meeting any other constraint.
"""

import itertools
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pacing import MAX_TOTAL_COST
from portfolio.engines.search.local.pool import Pool, Record, discard, insert, new_pool, new_record, save
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import (
    Flags,
    Floats,
    Ints,
    Longs,
    Rows,
    exact_sum,
    flags,
    ints,
    longs,
    offsets_of,
)
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_SPARE, _COVERED, _MOST_COVERED, _ENOUGH, _BROKEN = range(5)
_FIRST_STEPS_PER_SITE = 2000
_GROWTH = 3
_MOST_GROWTHS = 6
_STAGES = 100
_HOT = 0.03  # the first temperature, as a fraction of what a chosen site covers
_COLD = 0.002  # and the last
# Where prices differ, a move is also charged for the budget that it takes: this fraction of its mean worth, or less.
_MOST_TOLL = 0.5
_TOLL_FALL = 0.85
_TOLL_RISE = 1.1
_FREE_CYCLE = 3  # one cycle in so many has no toll
_FAR_MOVES = 8  # one move in so many goes anywhere
_HARMFUL_MOVES = 64  # one in so many may break a constraint, which can be the only way across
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
    constraints: Rows  # per site, the other constraints that it is in
    effects: Longs  # and what choosing it adds to each
    surplus: Longs  # per other constraint, negative if it is broken
    record: Record
    counters: Longs
    toll: Floats  # one entry: the value that a unit of the budget is held to be worth
    random: Longs


class _Shape(NamedTuple):
    sites: Rows  # per item
    slacks: Ints  # per item, its variable
    values: Longs
    prices: Longs  # per variable
    limit: int  # of the row
    is_budget: bool
    others: Linear


def _shape_of(formula: Formula) -> _Shape | None:
    """The row is the one that limits most variables. Any that would ease it, such as carries, count as false."""
    side = formula.side
    sets = formula.bare.sets
    if not side.num_rows or not sets.num_rows:
        return None
    row = int(np.argmax(side.literals.count_per_row(side.literals.items < 0)))
    literals, coefficients, (bound,) = side.take(np.array([row]))
    is_limited = literals.items < 0
    amounts = longs(formula.num_variables)
    amounts[-1 - literals.items[is_limited]] = coefficients[is_limited]
    if (limit := exact_sum(amounts) - int(bound)) < 0:
        return None
    is_constrained = np.bincount(np.abs(side.literals.items) - 1, minlength=formula.num_variables) > 0
    lasts = sets.items[sets.offsets[1:] - 1]
    for values, prices in ((formula.costs, amounts), (amounts, formula.costs)):
        is_slack = (formula.bare.degrees() == 1) & (prices == 0) & ((values > 0) | ~is_constrained)
        is_item = is_slack[lasts]
        slacks = lasts[is_item]
        if is_item.any() and exact_sum(values[slacks]) == exact_sum(values):
            items = sets.keep_rows(is_item)
            sites = items.keep_items(items.items != slacks[items.owners()])
            others = Linear.of_clauses(formula.bare.clauses.keep_rows(~is_item))
            others = others.followed_by(side.keep_rows(np.arange(side.num_rows) != row))
            return _Shape(sites, slacks, values[slacks], prices, limit, prices is amounts, others)
    return None


def _new_plan(shape: _Shape, seed: int) -> Plan:
    """Nothing is chosen."""
    count = len(shape.prices)
    items = shape.sites.num_rows
    literals, coefficients, bounds = shape.others
    variables = np.abs(literals.items) - 1
    order = np.argsort(variables, kind="stable")
    surplus = literals.count_per_row(coefficients * (literals.items < 0)) - bounds
    counters = longs(5)
    counters[_SPARE] = shape.limit if shape.is_budget else exact_sum(shape.prices)
    counters[_MOST_COVERED] = -1
    counters[_ENOUGH] = exact_sum(shape.values) + (1 if shape.is_budget else -shape.limit)
    counters[_BROKEN] = np.count_nonzero(surplus < 0)
    return Plan(
        shape.sites,
        shape.sites.transposed(count),
        shape.values,
        shape.prices,
        flags(count),
        new_pool(count),
        ints(items),
        ints(items),
        longs(count),
        Rows(offsets_of(np.bincount(variables, minlength=count)), literals.owners()[order]),
        (coefficients * np.sign(literals.items))[order],
        surplus,
        new_record(flags(count)),
        counters,
        np.zeros(1),
        random_state(seed),
    )


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    if (shape := _shape_of(formula)) is None:
        return
    plan = _new_plan(shape, task.seed)
    dice = -np.log((np.arange(_DICE) + 0.5) / _DICE)
    toll = most_toll = _MOST_TOLL if len(np.unique(shape.prices[shape.sites.items])) > 1 else 0.0
    for cycle in itertools.count():
        for temperature in np.geomspace(_HOT, _COLD, _STAGES):
            if channel.best().is_closed:
                return
            chosen = max(1, int(plan.chosen.size[0]))
            spent = max(1, exact_sum(shape.prices[plan.is_chosen]))
            is_too_high = plan.counters[_SPARE] > spent / chosen  # a further site could be afforded
            toll = toll * _TOLL_FALL if is_too_high else min(most_toll, toll * _TOLL_RISE)
            plan.toll[0] = toll * plan.counters[_COVERED] / spent if (cycle + 1) % _FREE_CYCLE else 0
            steps = _FIRST_STEPS_PER_SITE * _GROWTH ** min(cycle, _MOST_GROWTHS) * chosen // _STAGES
            if _anneal(plan, dice * temperature * plan.counters[_COVERED] / chosen, steps):
                solution = plan.record.values.copy()
                solution[shape.slacks] = shape.sites.count_per_row(solution[shape.sites.items]) == 0
                if formula.is_solution(solution):
                    channel.report_solution(solution)


@compiled()
def _anneal(plan: Plan, tolerances: Floats, steps: int) -> int:
    """Returns whether it has found a better plan."""
    counters = plan.counters
    is_better = False
    for _ in range(steps):
        is_of_use = counters[_COVERED] > counters[_MOST_COVERED] or counters[_COVERED] >= counters[_ENOUGH]
        if is_of_use and not counters[_BROKEN]:
            is_better |= _keep(plan)
        old = plan.chosen.members[random_below(plan.random, plan.chosen.size[0])] if plan.chosen.size[0] else -1
        if counters[_BROKEN] and _harm(plan, old, -1) < 0:
            _toggle(plan, old)
            continue
        is_far = old < 0 or random_below(plan.random, _FAR_MOVES) == 0
        item = random_below(plan.random, len(plan.values)) if is_far else _any_of(plan, plan.items, old)
        new = _any_of(plan, plan.sites, item)
        if counters[_BROKEN] and is_far:  # a site that a constraint asks for may cover nothing
            new = random_below(plan.random, len(plan.prices))
        if new < 0 or plan.is_chosen[new]:
            continue
        tolerance = tolerances[random_below(plan.random, len(tolerances))]
        charge = plan.toll[0] * plan.prices[new]
        refund = plan.toll[0] * plan.prices[old]
        if plan.prices[new] <= counters[_SPARE] and _harm(plan, -1, new) <= 0:
            is_useful = plan.items.offsets[new] < plan.items.offsets[new + 1]
            if (is_useful and charge - _gain(plan, new, -1) <= tolerance) or _harm(plan, -1, new) < 0:
                _toggle(plan, new)
        elif old < 0:
            continue
        elif plan.prices[new] > counters[_SPARE] + plan.prices[old]:
            if plan.losses[old] - refund <= tolerance and _harm(plan, old, -1) <= 0:
                _toggle(plan, old)
        else:
            harm = _harm(plan, old, new)
            is_allowed = harm == 0 or random_below(plan.random, _HARMFUL_MOVES) == 0
            if harm < 0 or (is_allowed and plan.losses[old] - _gain(plan, new, old) + charge - refund <= tolerance):
                _toggle(plan, old)
                _toggle(plan, new)
    return is_better


def _harm(plan: Plan, old: int, new: int) -> float:
    """How much further from the other constraints it would take us to drop one site and choose another."""
    if not len(plan.surplus):
        return 0.0
    harm = _shift(plan, old, -1) + _shift(plan, new, 1)
    _shift(plan, new, -1)
    _shift(plan, old, 1)
    return harm


def _shift(plan: Plan, site: int, sign: int) -> float:
    """Count a site in or out of the other constraints. Returns what that adds to their shortfall."""
    harm = 0.0
    if site >= 0:
        for position in range(plan.constraints.offsets[site], plan.constraints.offsets[site + 1]):
            row = plan.constraints.items[position]
            before = plan.surplus[row]
            plan.surplus[row] += sign * plan.effects[position]
            plan.counters[_BROKEN] += int(plan.surplus[row] < 0) - int(before < 0)
            harm += min(0, before) - min(0, plan.surplus[row])
    return harm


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
    _shift(plan, site, sign)
    plan.is_chosen[site] = sign > 0
    plan.counters[_SPARE] -= sign * plan.prices[site]
    insert(plan.record.changed, site)
    if sign > 0:
        insert(plan.chosen, site)
    else:
        discard(plan.chosen, site)


def _handles(features: Features) -> bool:
    return features.rows > 0 and features.slack_fraction > 0.5 and features.total_cost <= MAX_TOTAL_COST


ENGINE = Engine("coverage", "simulated annealing for budgets and fractions", _run, _handles, takes_rows=True)
