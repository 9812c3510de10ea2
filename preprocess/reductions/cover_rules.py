"""The covering rules that only delete: unit sets, subsets, dominated elements and unconfined elements.

- Unit: a set with no more elements than its demand needs them all.
- Subset: a set that contains another, and demands no more, is hit whenever that one is.
- Domination: an element whose sets all hold another element, no dearer, can be replaced by it. Where they demand up to
  d elements, it takes d such others: either one of them is free to step in, or all are chosen and it is not needed.
- Unconfined (Xiao and Nagamochi, 2013): if leaving an element out of every optimum leads to a swap that
  brings it in at no cost, take it.

Subset and domination are one question, "which rows contain this row?", asked of the two sides of the
incidence matrix. A row is asked again only after it has lost an item.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.native.arrays import Flags, Ints, IntTable, Longs, Rows, flags, ints, longs
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled
from portfolio.preprocess.reductions.freedom import Freedom, freedom_under, may_replace
from portfolio.preprocess.reductions.undo import Fixing, Reduction

_WORK_PER_CALL = 5_000_000  # tens of milliseconds between looks at the deadline
_CONFINEMENT_WORK = 400  # per element: the rule succeeds near its start or not at all
_LARGEST_DOMINATED_DEMAND = 4  # so many dominating elements are rare, and each must be remembered
_HEAD = 0
_LENGTH = 1


class Side(NamedTuple):
    """The sets with their elements, or the elements with their sets."""

    rows: Rows  # sorted, and never changed: a deleted item is one that is not alive on the other side
    alive: Flags
    size: Longs  # living items of each row
    signature: Longs  # a superset of the bits `item % 64` of the living items
    queue: Ints  # a ring of the rows to look at
    queued: Flags
    cursor: Longs  # the ring's head and length


class Dominations(NamedTuple):
    elements: Ints  # in the order in which they went
    substitutes: IntTable  # for each of those, the elements that dominated it, and then -1
    size: Longs  # one entry


@dataclass(frozen=True)
class Deletions(Fixing):
    dominations: Dominations

    def project(self, values: Flags) -> Flags:
        values = values.copy()
        _substitute(self.dominations, values)
        return super().project(values)


@compiled(interpret_below=SMALL_INPUT)
def _substitute(dominations: Dominations, values: Flags) -> int:
    for index in range(dominations.size[0]):
        if values[dominations.elements[index]]:
            for substitute in dominations.substitutes[index]:
                if substitute >= 0 and not values[substitute]:
                    values[substitute] = True
                    break
    return 0


class Cover(NamedTuple):
    sets: Side
    elements: Side
    demands: Longs  # per set, the elements that it still needs
    freedom: Freedom
    costs: Longs
    taken: Flags
    dominations: Dominations
    is_turn_of_sets: Flags  # one entry


class Confinement(NamedTuple):
    """Scratch space for the unconfined rule. An entry counts only if its stamp is the current element."""

    excluded: Ints  # stamp of the elements assumed to be in no optimum
    forced: Ints  # stamp of the elements that share a pair with an excluded one
    frontier: Ints  # the forced elements, in order of discovery


def apply_cover_rules(reduction: Reduction, deadline: Deadline, unconfined: bool) -> None:
    """Run the rules to a fixed point, or to the deadline. The formula must have no empty clause."""
    formula = reduction.formula
    count = formula.num_variables
    sets, demands, side = _covering_part(formula)
    cover = Cover(
        _side(sets),
        _side(formula.occurrences if formula.is_cover else sets.transposed(count)),
        demands.copy(),
        freedom_under(side, count),
        formula.costs,
        flags(count),
        Dominations(ints(count), ints((count, min(demands.max(initial=1), _LARGEST_DOMINATED_DEMAND))), longs(1)),
        flags(1),
    )
    _drain_queues(cover, deadline)
    if unconfined:
        scratch = Confinement(ints(count, -1), ints(count, -1), ints(count))
        element = 0
        while element < count and not deadline.passed():
            element = _take_unconfined(cover, scratch, element)
        _drain_queues(cover, deadline)
    if cover.elements.alive.all() and cover.sets.alive.all():
        return
    kept = np.flatnonzero(cover.elements.alive)
    alive = cover.sets.alive
    if formula.is_cover:
        kernel = formula.renumbered(kept, formula.clauses.keep_rows(alive), formula.cost_of(cover.taken))
    else:
        needed = Linear(Rows(sets.offsets, sets.items + 1), longs(len(sets.items), 1), demands).keep_rows(alive)
        whole = Formula(Rows.from_lists([]), formula.costs, formula.constant).with_side(needed.followed_by(side))
        kernel = whole.fixed(cover.elements.alive, cover.taken)
    reduction.push(kernel, Deletions(kept, cover.taken, cover.dominations))


def _covering_part(formula: Formula) -> tuple[Rows, Longs, Linear]:
    """The sets, sorted, and their demands; and all other constraints."""
    if formula.is_cover:
        return formula.sets, longs(formula.num_clauses, 1), formula.side
    rows = formula.as_rows()
    is_demand = rows.is_demand()
    literals, _, demands = rows.keep_rows(is_demand)
    return Rows.from_pairs(literals.owners(), literals.items - 1, len(demands)), demands, rows.keep_rows(~is_demand)


def _side(rows: Rows) -> Side:
    count = rows.num_rows
    everything = np.arange(count, dtype=np.int32)
    cursor = np.array([0, count], np.int64)
    side = Side(rows, flags(count, True), rows.sizes(), longs(count), everything, flags(count, True), cursor)
    filled = side.size > 0
    if filled.any():
        bits = np.int64(1) << (rows.items & 63)
        side.signature[filled] = np.bitwise_or.reduceat(bits, rows.offsets[:-1][filled])
    return side


def _drain_queues(cover: Cover, deadline: Deadline) -> None:
    while not deadline.passed() and _look_at_queued_rows(cover):
        pass


@compiled(interpret_below=SMALL_INPUT)
def _look_at_queued_rows(cover: Cover) -> int:
    """Return the number of rows that still wait.

    One side's queue is emptied before the other's turn. So a long row is asked once, and not after each item it loses.
    """
    is_of_sets = cover.is_turn_of_sets
    work = 0
    while work < _WORK_PER_CALL and cover.elements.cursor[_LENGTH] + cover.sets.cursor[_LENGTH]:
        side = cover.sets if is_of_sets[0] else cover.elements
        if not side.cursor[_LENGTH]:
            is_of_sets[0] = not is_of_sets[0]
        elif is_of_sets[0]:
            work += _look_at_set(cover, _pop(side))
        else:
            work += _look_at_element(cover, _pop(side))
    return cover.elements.cursor[_LENGTH] + cover.sets.cursor[_LENGTH]


def _pop(side: Side) -> int:
    row = side.queue[side.cursor[_HEAD]]
    side.cursor[_HEAD] = (side.cursor[_HEAD] + 1) % len(side.queue)
    side.cursor[_LENGTH] -= 1
    side.queued[row] = False
    return row


def _delete(side: Side, other: Side, row: int) -> None:
    side.alive[row] = False
    for position in range(side.rows.offsets[row], side.rows.offsets[row + 1]):
        item = side.rows.items[position]
        other.size[item] -= 1
        _push(other, item)


def _push(side: Side, row: int) -> None:
    if side.alive[row] and not side.queued[row]:
        side.queued[row] = True
        side.queue[(side.cursor[_HEAD] + side.cursor[_LENGTH]) % len(side.queue)] = row
        side.cursor[_LENGTH] += 1


def _take(cover: Cover, element: int) -> None:
    cover.taken[element] = True
    cover.elements.alive[element] = False
    offsets, rows = cover.elements.rows
    for row in rows[offsets[element] : offsets[element + 1]]:
        cover.demands[row] -= 1
        if cover.sets.alive[row] and cover.demands[row] == 0:
            _delete(cover.sets, cover.elements, row)
        else:
            cover.sets.size[row] -= 1
            _push(cover.sets, row)


def _rarest_item(side: Side, other: Side, row: int) -> int:
    """The living item of the row that the fewest rows share. Also refreshes the row's signature."""
    rarest = -1
    signature = np.int64(0)
    for position in range(side.rows.offsets[row], side.rows.offsets[row + 1]):
        item = side.rows.items[position]
        if other.alive[item]:
            signature |= np.int64(1) << (item & 63)
            if rarest < 0 or other.size[item] < other.size[rarest]:
                rarest = item
    side.signature[row] = signature
    return rarest


def _contains(side: Side, other: Side, outer: int, inner: int) -> bool:
    if side.signature[inner] & ~side.signature[outer] or outer == inner:
        return False
    if not side.alive[outer] or side.size[outer] < side.size[inner]:
        return False
    offsets, items = side.rows
    low, end = offsets[outer], offsets[outer + 1]
    for position in range(offsets[inner], offsets[inner + 1]):
        item = items[position]
        if other.alive[item]:
            high = end
            while low < high:
                middle = (low + high) >> 1
                if items[middle] < item:
                    low = middle + 1
                else:
                    high = middle
            if low == end or items[low] != item:
                return False
    return True


def _look_at_set(cover: Cover, row: int) -> int:
    sets = cover.sets
    elements = cover.elements
    if not sets.alive[row]:
        return 1
    element = _rarest_item(sets, elements, row)
    start, end = elements.rows.offsets[element], elements.rows.offsets[element + 1]
    if sets.size[row] == cover.demands[row]:
        _take(cover, element)
    else:
        for position in range(start, end):
            outer = elements.rows.items[position]
            if _contains(sets, elements, outer, row) and cover.demands[outer] <= cover.demands[row]:
                _delete(sets, elements, outer)
    return sets.size[row] + end - start


def _look_at_element(cover: Cover, element: int) -> int:
    sets = cover.sets
    elements = cover.elements
    if not elements.alive[element]:
        return 1
    if elements.size[element] == 0:
        elements.alive[element] = not cover.freedom.may_fall[element]
        return 1
    if cover.costs[element] == 0 and cover.freedom.may_rise[element]:
        _take(cover, element)
        return 1
    row = _rarest_item(elements, sets, element)
    start, end = sets.rows.offsets[row], sets.rows.offsets[row + 1]
    gone = cover.dominations
    substitutes = gone.substitutes[gone.size[0]]
    needed = _largest_demand(cover, element)
    if needed > len(substitutes):
        return elements.size[element]
    found = 0
    for rival in sets.rows.items[start:end]:
        is_no_worse = cover.costs[rival] <= cover.costs[element] and _contains(elements, sets, rival, element)
        if is_no_worse and may_replace(cover.freedom, element, rival):
            substitutes[found] = rival
            found += 1
            if found == needed:
                for place in range(found, len(substitutes)):
                    substitutes[place] = -1
                gone.elements[gone.size[0]] = element
                gone.size[0] += 1
                _delete(elements, sets, element)
                break
    return elements.size[element] + end - start


def _largest_demand(cover: Cover, element: int) -> int:
    offsets, rows = cover.elements.rows
    largest = 0
    for row in rows[offsets[element] : offsets[element + 1]]:
        if cover.sets.alive[row]:
            largest = max(largest, cover.demands[row])
    return largest


@compiled(interpret_below=SMALL_INPUT)
def _take_unconfined(cover: Cover, scratch: Confinement, first: int) -> int:
    """Try a batch of elements from `first` on, and return where to go on."""
    end = min(len(cover.costs), first + _WORK_PER_CALL // _CONFINEMENT_WORK)
    for element in range(first, end):
        may_be_taken = cover.elements.alive[element] and cover.freedom.may_rise[element]
        if may_be_taken and _is_unconfined(cover, scratch, element):
            _take(cover, element)
    return end


def _partner(cover: Cover, row: int, element: int) -> int:
    """The other element of a living pair, or -1 if the set is anything else."""
    if cover.sets.size[row] == 2 and cover.demands[row] == 1:
        for position in range(cover.sets.rows.offsets[row], cover.sets.rows.offsets[row + 1]):
            other = cover.sets.rows.items[position]
            if other != element and cover.elements.alive[other]:
                return other
    return -1


def _is_unconfined(cover: Cover, scratch: Confinement, start: int) -> bool:
    offsets, rows = cover.elements.rows
    excluded = start
    length = work = 0
    while excluded >= 0:
        scratch.excluded[excluded] = start
        for position in range(offsets[excluded], offsets[excluded + 1]):
            partner = _partner(cover, rows[position], excluded) if cover.sets.alive[rows[position]] else -1
            if partner >= 0 and scratch.forced[partner] != start:
                scratch.forced[partner] = start
                scratch.frontier[length] = partner
                length += 1
        excluded = -1
        for index in range(length):
            work += cover.elements.size[scratch.frontier[index]]
            if work > _CONFINEMENT_WORK:
                return False
            obstacle = _obstacle_to_swap(cover, scratch, scratch.frontier[index], start)
            if obstacle == _NO_OBSTACLE:
                return True
            excluded = max(excluded, obstacle)
    return False


_NO_OBSTACLE = -2
_HOPELESS = -1


def _obstacle_to_swap(cover: Cover, scratch: Confinement, forced: int, start: int) -> int:
    """The one element whose absence alone keeps `forced` from swapping with its excluded partner."""
    offsets, rows = cover.elements.rows
    obstacle = _NO_OBSTACLE
    swaps = 0
    for position in range(offsets[forced], offsets[forced + 1]):
        if not cover.sets.alive[rows[position]]:
            continue
        partner = _partner(cover, rows[position], forced)
        if partner < 0:
            return _HOPELESS
        if scratch.excluded[partner] == start:
            swaps += 1
            if swaps > 1 or cover.costs[partner] > cover.costs[forced]:
                return _HOPELESS
            if not may_replace(cover.freedom, forced, partner):
                return _HOPELESS
        elif scratch.forced[partner] != start:
            if obstacle != _NO_OBSTACLE:
                return _HOPELESS
            obstacle = partner
    return obstacle
