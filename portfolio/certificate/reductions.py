"""The covering reductions in a proof: units, subsets, domination and folding.

No step assumes anything about a solution. A rule that changes what an element stands for defines a new variable for
it, such as "this element, or one that it dominates". Each set of the kernel then follows by propagation, and the rules'
inequalities add up to "the cover costs at least what they have paid, plus the kernel's cost".
"""

from itertools import count
from typing import TextIO

import numpy as np

from portfolio.certificate.text import Spelling, at_least, clause, making, negated, weighted_sum
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.native.arrays import Rows, flags
from portfolio.preprocess.reductions.cover_rules import Deletions, apply_cover_rules
from portfolio.preprocess.reductions.folding import Folds, fold_once
from portfolio.preprocess.reductions.undo import Fixing, Reduction

_MOST_ROUNDS = 20


class LoggedReducer:
    def __init__(self, reduction: Reduction, spelling: Spelling, file: TextIO) -> None:
        """The reduction's formula is a cover with no empty set."""
        self.spelling = Spelling(spelling.positive)  # of the formula as it stands
        self._reduction = reduction
        self._write = file.write
        self._numbers = count(1)
        self._payments: list[tuple[str, int]] = []  # inequalities, with their factors

    def reduce(self, deadline: Deadline, label: str) -> None:
        """The checker keeps only the kernel's sets, and the sum of the inequalities under that label."""
        self._write("setlvl 1;\n")
        self._delete(deadline)
        for _ in range(_MOST_ROUNDS):
            if deadline.passed() or not self._fold():
                break
            self._delete(deadline)
        self._write("setlvl 0;\n")
        if self._reduction.steps:
            for members in self._reduction.formula.clauses.to_lists():
                self._write(f"rup {self.spelling.clause(members)};\n")
        self._write(f"{label} pol {weighted_sum(self._payments)};\n" if self._payments else f"{label} rup >= 0;\n")
        self._write("wiplvl 1;\n")

    def _pay(self, step: str, factor: int) -> None:
        label = f"@rule{next(self._numbers)}"
        self._write(f"{label} {step};\n")
        if factor:
            self._payments.append((label, factor))

    def _rename(self, element: int) -> str:
        self.spelling.positive[element] = f"_r{next(self._numbers)}"
        return self.spelling.positive[element]

    def _delete(self, deadline: Deadline) -> None:
        """A set that a free element or a subset makes needless is just left out, which needs no line."""
        before = self._reduction.formula
        apply_cover_rules(self._reduction, deadline, unconfined=False)
        if self._reduction.formula is before:
            return
        step = self._reduction.steps[-1]
        assert isinstance(step, Deletions)
        costs = before.costs.tolist()
        is_paid = step.values & (before.costs > 0)
        matters = is_paid.copy()
        matters[step.kept] = True
        groups = _groups(step)
        for element in np.flatnonzero(matters & (groups.sizes() > 1)).tolist():
            self._merge(element, groups.row(element).tolist(), costs[element])
        for element in np.flatnonzero(is_paid).tolist():
            self._pay(f"rup {self.spelling.clause([element + 1])}", costs[element])
        self.spelling = self.spelling.taking(step.kept.tolist())

    def _merge(self, element: int, group: list[int], cost: int) -> None:
        """From now on the element stands for "any of its group", of which it is the cheapest."""
        members = self.spelling.taking(group).positive
        size = len(members)
        name = self._rename(element)
        self._pay(f"red {clause([negated(name), *members])} : {making(name, False)}", cost)
        implied = at_least([size, *[1] * size], [name, *map(negated, members)], size)
        self._write(f"red {implied} : {making(name, True)};\n")

    def _fold(self) -> bool:
        """From now on a hub stands for "both it and its leaf". Returns whether it found any."""
        before = self._reduction.formula
        if not fold_once(self._reduction):
            return False
        step = self._reduction.steps[-1]
        assert isinstance(step, Folds)
        costs = before.costs.tolist()
        for leaf, hub, rest in zip(step.leaves.tolist(), step.hubs.tolist(), step.rests.to_lists(), strict=True):
            pair = self.spelling.taking([leaf, hub]).positive
            self._write(f"rup {clause(pair)};\n")
            self._pay(f"rup {clause(self.spelling.taking([leaf, *rest]).positive)}", costs[leaf] - costs[hub])
            both = self._rename(hub)
            self._pay(f"red {at_least([1, 1, 1], [negated(both), *pair], 2)} : {making(both, False)}", costs[hub])
            self._write(f"red {clause([both, *map(negated, pair)])} : {making(both, True)};\n")
        self._drop(step)
        return True

    def _drop(self, step: Folds) -> None:
        """The leaves have been paid for, and must not count again."""
        formula = self._reduction.formula
        is_kept = flags(formula.num_variables, True)
        is_kept[step.leaves] = False
        kept = np.flatnonzero(is_kept)
        self._reduction.push(formula.restricted(is_kept), Fixing(kept, flags(len(is_kept))))
        self.spelling = self.spelling.taking(kept.tolist())


def _groups(step: Deletions) -> Rows:
    """Per element that is not dominated: itself, and all that it has come to replace, directly or through others."""
    elements, substitutes, (size,) = step.dominations
    numbers = np.arange(len(step.values))
    heirs = numbers.copy()
    heirs[elements[:size]] = substitutes[:size, 0]
    while (heirs != heirs[heirs]).any():
        heirs = heirs[heirs]
    return Rows.from_pairs(heirs, numbers, len(numbers))
