"""Folding: remove an element that lies in just two sets, one of them a pair.

Let `leaf` lie in {leaf, hub} and in {leaf} + rest, and cost as much as `hub`. One of the two is always paid
for, and it can be `hub` whenever `rest` is hit. So pay once, delete `leaf` and both its sets, add `rest` to
the other sets of `hub`, and let `hub` now mean "both". When `rest` is one element, it then dominates `hub`:
that is the classic vertex fold. The general case is binary core removal (Korhonen et al., MaxPre, 2017).
If `rest` is one element, `leaf` may also cost more than `hub`: that element becomes cheaper by the difference.
It must cost no more than `leaf`, so that it dominates `hub` afterwards, and a graph stays a graph.

One round folds many leaves whose sets do not overlap, so that all of it is array arithmetic.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, Ints, Longs, Rows, exact_sum, flags, ints
from portfolio.preprocess.native.linker import SMALL_INPUT, compiled
from portfolio.preprocess.reductions.undo import Reduction

_LONGEST_SET = 12  # longer sets make poor cores and slow local search


class Choice(NamedTuple):
    """Per element that is folded as a leaf: its hub and its two sets. The hub is -1 for the others."""

    hub: Ints
    pair: Ints
    other: Ints
    is_frozen: Flags  # per element: a side constraint mentions it
    touched: Flags  # per set: a chosen fold deletes or extends it


@dataclass(frozen=True)
class Folds:
    leaves: Ints
    hubs: Ints
    rests: Rows

    def lift(self, values: Flags) -> Flags:
        lifted = values.copy()
        rest_is_hit = self.rests.count_per_row(values[self.rests.items]) > 0
        lifted[self.leaves] = ~rest_is_hit
        lifted[self.hubs] |= rest_is_hit
        return lifted

    def project(self, values: Flags) -> Flags:
        projected = values.copy()
        projected[self.hubs] &= values[self.leaves]
        projected[self.leaves] = False
        return projected


def fold_once(reduction: Reduction, longest_set: int = _LONGEST_SET) -> int:
    """Fold a round of leaves, growing no set past `longest_set`. Returns how many."""
    side = reduction.formula.side
    formula = reduction.formula.bare
    sets = formula.sets
    occurrences = formula.occurrences
    count = formula.num_variables
    choice = Choice(ints(count, -1), ints(count), ints(count), flags(count), flags(formula.num_clauses))
    choice.is_frozen[np.abs(side.literals.items) - 1] = True
    costs = formula.costs.copy()
    if not _choose_folds(sets, occurrences, costs, longest_set, choice):
        return 0
    leaves = np.flatnonzero(choice.hub >= 0).astype(np.int32)
    hubs = choice.hub[leaves]
    rests = sets.take(choice.other[leaves])
    rests = rests.keep_items(rests.items != leaves[rests.owners()])

    hub_sets = occurrences.take(hubs)
    additions = rests.take(hub_sets.owners())
    owners = np.concatenate([sets.owners(), hub_sets.items[additions.owners()]])
    extended = Rows.from_pairs(owners, np.concatenate([sets.items, additions.items]), sets.num_rows)
    kept = flags(sets.num_rows, True)
    kept[choice.pair[leaves]] = kept[choice.other[leaves]] = False
    clauses = Rows(extended.offsets, extended.items + 1).keep_rows(kept)
    paid = formula.constant + exact_sum(formula.costs[leaves])
    reduction.push(Formula(clauses, costs, paid).with_side(side), Folds(leaves, hubs, rests))
    return len(leaves)


@compiled(interpret_below=SMALL_INPUT)
def _choose_folds(sets: Rows, occurrences: Rows, costs: Longs, longest_set: int, choice: Choice) -> int:
    """It lowers `costs` as the folds require."""
    chosen = 0
    for leaf in range(len(costs)):
        start = occurrences.offsets[leaf]
        if occurrences.offsets[leaf + 1] - start != 2 or choice.is_frozen[leaf]:
            continue
        for side in range(2):
            pair, other = occurrences.items[start + side], occurrences.items[start + 1 - side]
            first = sets.offsets[pair]
            if sets.offsets[pair + 1] - first != 2 or choice.touched[pair] or choice.touched[other]:
                continue
            hub = sets.items[first] + sets.items[first + 1] - leaf
            surplus = costs[leaf] - costs[hub]
            far = sets.offsets[other]
            partner = sets.items[far + (sets.items[far] == leaf and sets.offsets[other + 1] - far > 1)]
            is_pair = sets.offsets[other + 1] - far == 2
            can_pay = 0 <= surplus <= costs[partner] <= costs[leaf] if is_pair else surplus == 0
            if can_pay and not choice.is_frozen[hub] and _claim(sets, occurrences, hub, other, longest_set, choice):
                costs[partner] -= surplus
                choice.hub[leaf] = hub
                choice.pair[leaf] = pair
                choice.other[leaf] = other
                chosen += 1
    return chosen


def _claim(sets: Rows, occurrences: Rows, hub: int, other: int, longest_set: int, choice: Choice) -> bool:
    """Reserve the sets of a fold, unless another fold has one or one would grow too long."""
    growth = sets.offsets[other + 1] - sets.offsets[other] - 1
    for position in range(occurrences.offsets[hub], occurrences.offsets[hub + 1]):
        row = occurrences.items[position]
        grown = sets.offsets[row + 1] - sets.offsets[row] + growth
        if choice.touched[row] or row == other or (growth > 1 and grown > longest_set):
            return False
    for position in range(occurrences.offsets[hub], occurrences.offsets[hub + 1]):
        choice.touched[occurrences.items[position]] = True
    choice.touched[other] = True
    return True
