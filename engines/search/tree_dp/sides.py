"""One of the two tables of a join, with its masks renumbered, and its states sorted into grades by reduced cost."""

from typing import NamedTuple

from portfolio.engines.search.tree_dp.states import COST, MASK, look_up, new_lookup
from portfolio.preprocess.native.arrays import Longs, LongTable, longs
from portfolio.preprocess.native.bits import RUN

GRADES = 32
# Per state: the sets that it hits on the new boundary; those among the sets that leave the boundary here, which one
# side or the other must hit; its cost, its reduced cost and its place.
OPENS, CLOSES, COSTS, REDUCED, PLACES = range(5)


class Side(NamedTuple):
    columns: LongTable
    ends: Longs  # of the grades, and then of all
    opens: LongTable  # by `tabulate`, from the table's own bits
    closes: LongTable


def new_side(states: int) -> Side:
    return Side(longs((5, states + RUN)), longs(GRADES + 1), new_lookup(), new_lookup())


def grade_shift(slack: int) -> int:
    shift = 0
    while slack >> shift >= GRADES:
        shift += 1
    return shift


def count_grades(side: Side, reduced: Longs, slack: int) -> None:
    """Leave in `ends` where each grade starts."""
    shift = grade_shift(slack)
    for grade in range(GRADES + 1):
        side.ends[grade] = 0
    for each in reduced:
        if each <= slack:
            side.ends[(each >> shift) + 1] += 1
    for grade in range(GRADES):
        side.ends[grade + 1] += side.ends[grade]


def arrange(side: Side, states: LongTable, reduced: Longs, first: int, end: int, slack: int) -> None:
    """Fill in the columns, after `count_grades`."""
    shift = grade_shift(slack)
    columns = side.columns
    for place in range(first, end):
        if reduced[place] <= slack:
            mask = states[place, MASK]
            to = side.ends[reduced[place] >> shift]
            side.ends[reduced[place] >> shift] += 1
            columns[OPENS, to] = look_up(side.opens, mask)
            columns[CLOSES, to] = look_up(side.closes, mask)
            columns[COSTS, to] = states[place, COST]
            columns[REDUCED, to] = reduced[place]
            columns[PLACES, to] = place
