"""The `stars` engine: simulated annealing on a weighted CSP's own tables.

A move changes one variable, or two, and then lets each of their neighbours take its best value. So it crosses the
ridges that hard constraints make, as when a warehouse closes and all its customers must move at once.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.local.pacing import Pace
from portfolio.preprocess.analysis.features import Features
from portfolio.preprocess.model.network import Network
from portfolio.preprocess.native.arrays import Array, Floats, Ints, Longs, Rows, ints, longs, offsets_of
from portfolio.preprocess.native.bits import random_below, random_state
from portfolio.preprocess.native.linker import compiled

_MOST_CELLS = 60_000_000  # of the distinct tables together
_MOST_TOTAL = 1 << 62
_COST, _BEST_COST, _CHANGES = range(3)
_LARGEST_TOURNAMENT = 64  # for the variable that pays most
_FIRST_SWEEPS = 2  # of a cycle, from hot to cold; each cycle is twice as long
_STAGES = 12
_HEATS = 6.0, 0.02  # of what a variable pays on average
_DICE = 1 << 10


class Tables(NamedTuple):
    scopes: Rows
    strides: Longs  # beside the scopes
    entries: Rows  # per variable, its places in the scopes
    functions: Ints  # per place, its function
    cells: Longs
    firsts: Longs  # per variable, where its values lie in `prices`


class Walk(NamedTuple):
    values: Ints
    best: Ints
    cursors: Longs  # per function, its cell under the values
    prices: Longs  # per variable and value, what its functions would cost with the others as they are
    changed: Ints  # in this move, with
    earlier: Ints  # their values before it
    counters: Longs
    random: Longs


def _laid_out(network: Network) -> tuple[Tables, Longs] | None:
    """With where each function's table starts. A forbidden tuple costs more than any one variable can save."""
    domains = network.domains
    starts: dict[tuple[object, ...], int] = {}
    tables: list[Array] = []
    size = 0
    cursors = []
    strides: list[int] = []
    for function in network.functions:
        shape = [domains[variable] for variable in function.scope]
        key = id(function.tuples), id(function.costs), function.default, *shape
        if key not in starts:
            starts[key] = size
            if (size := size + math.prod(shape)) > _MOST_CELLS:
                return None
            tables.append(function.table(domains).ravel())
        cursors.append(starts[key])
        strides += (math.prod(shape[place + 1 :]) for place in range(len(shape)))
    cells = np.concatenate([*tables, longs(1)])
    scopes = Rows.from_lists([function.scope for function in network.functions])
    is_forbidden = cells >= network.limit
    highest = np.maximum.reduceat(np.where(is_forbidden, 0, cells), [*starts.values(), size])
    of_functions = highest[np.searchsorted(list(starts.values()), cursors)].astype(float)
    ban = 1 + 2 * int(np.bincount(scopes.items, of_functions[scopes.owners()]).max(initial=0))
    if ban * (1 + scopes.num_rows) > _MOST_TOTAL:
        return None
    entries = Rows.from_pairs(scopes.items, np.arange(len(scopes.items)), len(domains))
    cells[is_forbidden] = ban
    firsts = offsets_of(np.array(domains))
    return Tables(scopes, np.array(strides, np.int64), entries, scopes.owners(), cells, firsts), np.array(
        cursors, np.int64
    )


def _run(task: Task, channel: Channel) -> None:
    assert task.network
    encoding = task.network
    count = len(encoding.network.domains)
    if not count or (layout := _laid_out(encoding.network)) is None:
        return
    tables, cursors = layout
    room = 2 * (count + 2)
    prices = longs(int(tables.firsts[-1]))
    walk = Walk(ints(count), ints(count), cursors, prices, ints(room), ints(room), longs(3), random_state(task.seed))
    _start(tables, walk)
    reported = _MOST_TOTAL
    pace = Pace(task.formula, first_steps=10)
    dice = -np.log((np.arange(_DICE) + 0.5) / _DICE)
    for cycle in itertools.count():
        if (best := channel.best()).solution is not None and best.upper < encoding.network.constant + reported:
            _move_to(tables, walk, np.array(encoding.decode(best.solution), np.int32))
        for heat in np.geomspace(*_HEATS, _STAGES)[:: 1 if cycle else -1].tolist():
            left = 1 + (_FIRST_SWEEPS << min(cycle, 20)) * count // _STAGES
            while left > 0:
                if channel.best().is_closed:
                    return
                steps = min(left, pace.steps())
                _anneal(tables, walk, dice * (heat * walk.counters[_BEST_COST] / count), steps)
                left -= steps
                if walk.counters[_BEST_COST] < reported:
                    reported = int(walk.counters[_BEST_COST])
                    if task.formula.is_solution(values := encoding.encode(walk.best.tolist())):
                        channel.report_solution(values)


@compiled()
def _start(tables: Tables, walk: Walk) -> int:
    """From all values 0, each variable in turn takes its best."""
    for function in range(len(walk.cursors)):
        walk.counters[_COST] += tables.cells[walk.cursors[function]]
        for place in range(tables.scopes.offsets[function], tables.scopes.offsets[function + 1]):
            first = tables.firsts[tables.scopes.items[place]]
            for value in range(tables.firsts[tables.scopes.items[place] + 1] - first):
                walk.prices[first + value] += tables.cells[walk.cursors[function] + value * tables.strides[place]]
    for _ in range(3):
        for variable in range(len(walk.values)):
            _set(tables, walk, variable, _best_value(tables, walk, variable))
    walk.counters[_BEST_COST] = walk.counters[_COST] + 1
    _keep_if_best(walk)
    return 0


@compiled()
def _move_to(tables: Tables, walk: Walk, values: Ints) -> int:
    for variable in range(len(values)):
        _set(tables, walk, variable, values[variable])
    _keep_if_best(walk)
    return 0


@compiled()
def _anneal(tables: Tables, walk: Walk, tolerances: Floats, steps: int) -> int:
    counters = walk.counters
    for _ in range(steps):
        before = counters[_COST]
        counters[_CHANGES] = 0
        kind = random_below(walk.random, 3)
        if kind != 0:
            _kick(tables, walk, random_below(walk.random, len(walk.values)))
        if kind != 1:
            _kick(tables, walk, _one_that_pays(tables, walk))
        if counters[_COST] - before > tolerances[random_below(walk.random, len(tolerances))]:
            for index in range(counters[_CHANGES] - 1, -1, -1):
                _set(tables, walk, walk.changed[index], walk.earlier[index])
        _keep_if_best(walk)
    return 0


def _keep_if_best(walk: Walk) -> None:
    if walk.counters[_COST] < walk.counters[_BEST_COST]:
        walk.counters[_BEST_COST] = walk.counters[_COST]
        for variable in range(len(walk.values)):
            walk.best[variable] = walk.values[variable]


def _one_that_pays(tables: Tables, walk: Walk) -> int:
    chosen = 0
    most = -1
    for _ in range(1 + random_below(walk.random, _LARGEST_TOURNAMENT)):
        variable = random_below(walk.random, len(walk.values))
        if walk.prices[tables.firsts[variable] + walk.values[variable]] > most:
            chosen = variable
            most = walk.prices[tables.firsts[variable] + walk.values[variable]]
    return chosen


def _kick(tables: Tables, walk: Walk, variable: int) -> None:
    size = tables.firsts[variable + 1] - tables.firsts[variable]
    if size < 2:
        return
    _change(tables, walk, variable, (walk.values[variable] + 1 + random_below(walk.random, size - 1)) % size)
    for entry in tables.entries.items[tables.entries.offsets[variable] : tables.entries.offsets[variable + 1]]:
        function = tables.functions[entry]
        for other in tables.scopes.items[tables.scopes.offsets[function] : tables.scopes.offsets[function + 1]]:
            if other != variable:
                _change(tables, walk, other, _best_value(tables, walk, other))


def _best_value(tables: Tables, walk: Walk, variable: int) -> int:
    first = tables.firsts[variable]
    best = walk.values[variable]
    for value in range(tables.firsts[variable + 1] - first):
        if walk.prices[first + value] < walk.prices[first + best]:
            best = value
    return best


def _change(tables: Tables, walk: Walk, variable: int, value: int) -> None:
    """So that it can be undone."""
    if value != walk.values[variable] and walk.counters[_CHANGES] < len(walk.changed):
        walk.changed[walk.counters[_CHANGES]] = variable
        walk.earlier[walk.counters[_CHANGES]] = walk.values[variable]
        walk.counters[_CHANGES] += 1
        _set(tables, walk, variable, value)


def _set(tables: Tables, walk: Walk, variable: int, value: int) -> None:
    step = value - walk.values[variable]
    if step == 0:
        return
    walk.values[variable] = value
    for entry in tables.entries.items[tables.entries.offsets[variable] : tables.entries.offsets[variable + 1]]:
        function = tables.functions[entry]
        old = walk.cursors[function]
        shift = step * tables.strides[entry]
        walk.cursors[function] = old + shift
        walk.counters[_COST] += tables.cells[old + shift] - tables.cells[old]
        for place in range(tables.scopes.offsets[function], tables.scopes.offsets[function + 1]):
            if place != entry:
                other = tables.scopes.items[place]
                cell = old - walk.values[other] * tables.strides[place]
                for slot in range(tables.firsts[other], tables.firsts[other + 1]):
                    walk.prices[slot] += tables.cells[cell + shift] - tables.cells[cell]
                    cell += tables.strides[place]


def _handles(features: Features) -> bool:
    return features.is_network


ENGINE = Engine("stars", "simulated annealing on the tables of a weighted CSP", _run, _handles)
