"""Rules about labels, the variables with a cost."""

from typing import NamedTuple

from portfolio.preprocess.reductions.maxpre.database import Clause, Database, Truth, resolvents

_LONGEST_MERGED_CLAUSE = 12


class Replacement(NamedTuple):
    """`label` was made false, because `substitute` does all that it does."""

    label: int
    substitute: int

    def undo(self, truth: Truth) -> None:
        pass

    def redo(self, truth: Truth) -> None:
        if self.label in truth:
            truth.remove(self.label)
            truth.add(self.substitute)


class BinaryCore(NamedTuple):
    """`first` is gone, and `second` now means "both". `rests` are the other clauses of `first`, without it."""

    first: int
    second: int
    rests: list[Clause]

    def undo(self, truth: Truth) -> None:
        if self.second in truth or not all(map(truth.satisfies, self.rests)):
            truth.add(self.first)
        else:
            truth.add(self.second)

    def redo(self, truth: Truth) -> None:
        if self.first not in truth:
            truth.discard(self.second)
        truth.discard(self.first)


def remove_subsumed_labels(database: Database) -> None:
    """Drop a label if another variable, no dearer and never negated, satisfies all of its clauses."""
    for label in database.variables():
        clauses = database.with_literal[label]
        if not database.costs[label] or not clauses:
            continue
        database.effort -= len(clauses)
        for substitute in frozenset.intersection(*clauses):
            if (
                0 < substitute != label
                and database.costs[substitute] <= database.costs[label]
                and not database.with_literal[-substitute]
            ):
                database.assign(-label)
                database.edits.append(Replacement(label, substitute))
                break


def remove_binary_cores(database: Database) -> None:
    """Pay for a clause of two equal labels, and resolve away the choice between them."""
    for first in database.variables():
        if database.costs[first] and not database.with_literal[-first]:
            database.effort -= len(database.with_literal[first])
            for pair in [clause for clause in database.with_literal[first] if len(clause) == 2]:
                if _remove_binary_core(database, first, sum(pair) - first):
                    break


def _remove_binary_core(database: Database, first: int, second: int) -> bool:
    if second < 0 or database.costs[second] != database.costs[first] or database.with_literal[-second]:
        return False
    firsts, seconds = database.with_literal[first], database.with_literal[second]
    if (len(firsts) - 1) * (len(seconds) - 1) > len(firsts) + len(seconds) - 2 or len(firsts & seconds) > 1:
        return False
    rests = [clause - {first} for clause in firsts - seconds]
    merged = list(resolvents(rests, list(seconds - firsts)))
    if any(len(clause) > _LONGEST_MERGED_CLAUSE for clause in merged):
        return False
    for clause in firsts | seconds:
        database.remove(clause)
    for clause in merged:
        database.add(clause)
    database.constant += database.costs[first]
    database.edits.append(BinaryCore(first, second, rests))
    return True
