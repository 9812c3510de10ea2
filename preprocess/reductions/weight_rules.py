"""Covering rules that only unequal costs call for.

- Replaceable (Beasley, 1987): an element goes if the cheapest elements of its sets together cost no more.
- Pendant: an element whose only set is a pair is paid for at once, and its partner becomes so much cheaper.
"""

from dataclasses import dataclass

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Rows, exact_sum, flags, longs
from portfolio.preprocess.reductions.freedom import Freedom, freedom_under
from portfolio.preprocess.reductions.undo import Reduction

_MOST_TOTAL = 1 << 62  # sums of costs must fit a word


@dataclass(frozen=True)
class Replacements:
    removed: Array
    stand_ins: Rows

    def lift(self, values: Flags) -> Flags:
        return values

    def project(self, values: Flags) -> Flags:
        projected = values.copy()
        projected[self.stand_ins.keep_rows(values[self.removed]).items] = True
        projected[self.removed] = False
        return projected


@dataclass(frozen=True)
class Pendants:
    leaves: Array
    hubs: Array
    freed: Array  # hubs that cost no more than their leaves

    def lift(self, values: Flags) -> Flags:
        lifted = values.copy()
        lifted[self.freed] = True
        lifted[self.leaves] = ~lifted[self.hubs]
        return lifted

    def project(self, values: Flags) -> Flags:
        return values


def apply_weight_rules(reduction: Reduction) -> int:
    """Returns how many elements it took out of their sets."""
    formula = reduction.formula.bare
    if (
        formula.is_unweighted
        or not formula.num_clauses
        or formula.worst_cost * int(formula.degrees().max()) > _MOST_TOTAL
    ):
        return 0
    freedom = freedom_under(reduction.formula.side, formula.num_variables)
    return _drop_replaceable(reduction, freedom) + _pay_for_pendants(reduction, freedom)


def _drop_replaceable(reduction: Reduction, freedom: Freedom) -> int:
    """The cheapest element of a set always stays, so all the others can go at once."""
    formula = reduction.formula.bare
    sets = formula.sets
    occurrences = formula.occurrences
    order = np.argsort(formula.costs, kind="stable")
    cheapest = order[np.minimum.reduceat(np.argsort(order)[sets.items], sets.offsets[:-1])].astype(np.int32)
    stand_ins = Rows(occurrences.offsets, cheapest[occurrences.items])
    is_gone = (stand_ins.count_per_row(formula.costs[stand_ins.items]) <= formula.costs) & (formula.degrees() > 0)
    is_gone &= freedom.may_fall & (stand_ins.count_per_row(~freedom.may_rise[stand_ins.items]) == 0)
    is_gone[cheapest] = False
    if len(removed := np.flatnonzero(is_gone)):
        smaller = Formula(formula.clauses.keep_items(~is_gone[sets.items]), formula.costs, formula.constant)
        reduction.push(smaller.with_side(reduction.formula.side), Replacements(removed, stand_ins.take(removed)))
    return len(removed)


def _pay_for_pendants(reduction: Reduction, freedom: Freedom) -> int:
    formula = reduction.formula.bare
    rows = np.flatnonzero(formula.sets.sizes() == 2)
    ends = formula.sets.take(rows).items.reshape(-1, 2)
    is_leaf = ((formula.degrees() == 1) & freedom.may_fall)[ends]
    is_pendant = (is_leaf[:, 0] != is_leaf[:, 1]) & freedom.may_rise[ends].all(axis=1)
    leaves, hubs = ends[is_pendant][is_leaf[is_pendant]], ends[is_pendant][~is_leaf[is_pendant]]
    if len(leaves):
        paid = longs(formula.num_variables)
        kept = flags(formula.num_clauses, True)
        np.add.at(paid, hubs, formula.costs[leaves])
        paid = np.minimum(paid, formula.costs)
        kept[rows[is_pendant]] = False
        smaller = Formula(formula.clauses.keep_rows(kept), formula.costs - paid, formula.constant + exact_sum(paid))
        step = Pendants(leaves, hubs, hubs[smaller.costs[hubs] == 0])
        reduction.push(smaller.with_side(reduction.formula.side), step)
    return len(leaves)
