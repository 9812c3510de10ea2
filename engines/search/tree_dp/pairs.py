"""Join two tables: the cheapest compatible pair of states for each way to hit the new boundary.

The larger table's states fall into a few *groups*, by what they hit of the smaller one's boundary. Only the partners
that are undominated beside that are paired with a group. Pairs whose reduced cost passes the slack (see `prices`) are
left out.
"""

from typing import NamedTuple

from portfolio.engines.search.tree_dp.dominance import Index, keep_undominated, new_index
from portfolio.engines.search.tree_dp.repairs import Repairs, new_repairs
from portfolio.engines.search.tree_dp.sides import (
    CLOSES,
    COSTS,
    GRADES,
    OPENS,
    PLACES,
    REDUCED,
    Side,
    grade_shift,
    new_side,
)
from portfolio.engines.search.tree_dp.states import (
    COST,
    FREE,
    MASK,
    ORIGIN,
    clear,
    compact,
    look_up,
    new_lookup,
    slot_of,
)
from portfolio.preprocess.native.arrays import Ints, Longs, LongTable, ints, longs
from portfolio.preprocess.native.bits import RUN, low_bits, lowest_bit, nearly_covering, popcount

_FIRST_SLOTS_PER_STATE = 4
_LEAST_GROUP = 3  # states in a group, from which it pays to sift their partners
_LEAST_PAIRS = 30  # and pairs
# A pair is wanted if its cost, shifted to fixed point, is at most the ceiling plus the prices of its mask.
SHIFT, CEILING, SLACK, SHARED, CLOSING = range(5)


class Join(NamedTuple):
    small: Side
    large: Side
    terms: Longs  # `SHARED` has the bits of the large table that the small one has too
    prices: LongTable  # by `tabulate`
    repairs: Repairs
    survivors: Index
    groups: LongTable  # a hash table: the shared bits, the number of members, and the first
    next_members: Ints
    partners: LongTable  # of one group; the origin is the state's number on its side
    sifted: LongTable
    slots: LongTable


def new_join(slots: int) -> Join:
    """The slots are a power of two, and four times as many as a side can hold."""
    side = slots // 4
    groups = longs((2 * side, 3)), ints(side), longs((side, 3)), longs((side, 3)), longs((slots, 3))
    return Join(new_side(side), new_side(side), longs(5), new_lookup(), new_repairs(), new_index(slots), *groups)


def undominated_pairs(join: Join, states: LongTable, width: int, room: LongTable) -> int:
    """Returns how many it wrote, or -1 if memory ran out."""
    groups = join.groups[: _group(join, states)]
    count = 0
    slots = join.slots[: clear(join.slots, _FIRST_SLOTS_PER_STATE * join.large.ends[GRADES])]
    for group in groups:
        partners = join.partners[: _list_partners(join, group)]
        if group[COST] >= _LEAST_GROUP and len(partners) > 1 and group[COST] * len(partners) >= _LEAST_PAIRS:
            sifted = keep_undominated(partners, join.repairs, width, join.survivors, join.sifted)
            if sifted < 0:
                return -1
            partners = join.sifted[:sifted]
        member = group[ORIGIN]
        while member >= 0 and len(partners):
            while 3 * (count + len(partners)) > 2 * len(slots):
                if len(slots) == len(join.slots) or count > len(room):
                    return -1
                slots = join.slots[: _enlarge(slots, join.slots, room)]
            count += _pair_up(join, member, partners, slots)
            member = join.next_members[member]
    return keep_undominated(slots[: compact(slots)], join.repairs, width, join.survivors, room)


def _group(join: Join, states: LongTable) -> int:
    """Returns how many groups. Each lists its members by rising grade."""
    count = join.large.ends[GRADES]
    shared = join.terms[SHARED]
    groups = join.groups[: clear(join.groups, 2 * min(count, 1 << min(30, popcount(shared))))]
    for member in range(count - 1, -1, -1):
        mask = states[join.large.columns[PLACES, member], MASK] & shared
        group = groups[slot_of(groups, mask)]
        join.next_members[member] = -1 if group[COST] == FREE else group[ORIGIN]
        group[MASK], group[COST], group[ORIGIN] = mask, max(0, group[COST]) + 1, member
    return compact(groups)


def _list_partners(join: Join, group: Longs) -> int:
    theirs = join.small.columns
    shift = grade_shift(join.terms[SLACK])
    count = 0
    needed = join.terms[CLOSING] & ~join.large.columns[CLOSES, group[ORIGIN]]
    end = join.small.ends[(join.terms[SLACK] >> shift) - (join.large.columns[REDUCED, group[ORIGIN]] >> shift)]
    hit = look_up(join.large.opens, group[MASK])
    for run in range(0, end, RUN):
        fitting = nearly_covering(theirs[CLOSES, run:], needed, 0) & low_bits(end - run)
        while fitting:
            state = run + lowest_bit(fitting)
            fitting = fitting & (fitting - 1)
            partner = join.partners[count]
            count = count + 1
            partner[MASK] = hit | theirs[OPENS, state]
            partner[COST] = theirs[COSTS, state]
            partner[ORIGIN] = state
    return count


def _pair_up(join: Join, member: int, partners: LongTable, slots: LongTable) -> int:
    """Returns how many masks were new."""
    ours = join.large.columns
    implied = join.repairs.implied
    count = 0
    for partner in partners:
        mask = ours[OPENS, member] | partner[MASK]
        cost = ours[COSTS, member] + partner[COST]
        unhit = join.repairs.implying[0] & ~mask
        while unhit:  # it gives up the bits that the outside will hit anyway, so that more states are equal
            mask = mask & ~implied[lowest_bit(unhit)]
            unhit = unhit & (unhit - 1)
        if (cost << join.terms[SHIFT]) - look_up(join.prices, mask) <= join.terms[CEILING]:
            slot = slots[slot_of(slots, mask)]
            count += slot[COST] == FREE
            if slot[COST] == FREE or cost < slot[COST]:
                origin = ours[PLACES, member] << 32 | join.small.columns[PLACES, partner[ORIGIN]]
                slot[MASK] = mask
                slot[COST] = cost
                slot[ORIGIN] = origin
    return count


def _enlarge(slots: LongTable, all_slots: LongTable, scratch: LongTable) -> int:
    states = slots[: compact(slots)]
    for index, state in enumerate(states):
        scratch[index, MASK] = state[MASK]
        scratch[index, COST] = state[COST]
        scratch[index, ORIGIN] = state[ORIGIN]
    larger = all_slots[: clear(all_slots, 4 * len(slots))]
    for state in scratch[: len(states)]:
        slot = larger[slot_of(larger, state[MASK])]
        slot[MASK] = state[MASK]
        slot[COST] = state[COST]
        slot[ORIGIN] = state[ORIGIN]
    return len(larger)
