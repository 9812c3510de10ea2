"""SAT preprocessing that keeps the optimum: whatever it may flip afterwards costs nothing."""

from itertools import islice
from typing import NamedTuple

from portfolio.preprocess.reductions.maxpre.database import Clause, Database, Truth, resolvents

_LONGEST_RESOLVENT = 24
_MOST_RESOLUTIONS = 400  # for one variable


class Repair(NamedTuple):
    """These clauses were removed; if a solution breaks one, making `witness` true mends them all."""

    witness: int
    clauses: list[Clause]

    def undo(self, truth: Truth) -> None:
        if not all(map(truth.satisfies, self.clauses)):
            truth.make(self.witness)

    def redo(self, truth: Truth) -> None:
        pass


def propagate_units(database: Database) -> None:
    pending = list(database.literals())
    while pending:
        unit = frozenset([literal := pending.pop()])
        if unit in database.clauses:
            pending += (other for clause in database.with_literal[-literal] if len(clause) == 2 for other in clause)
            database.assign(literal)
            database.edits.append(Repair(literal, [unit]))


def remove_subsumed(database: Database) -> None:
    for clause in database.living_clauses():
        candidates = min((database.with_literal[literal] for literal in clause), key=len)
        database.effort -= len(candidates) // 4
        for other in [other for other in candidates if clause < other]:
            database.remove(other)


def strengthen(database: Database) -> None:
    """Self-subsuming resolution: with C + {x}, a clause D + {-x} where D contains C needs no -x."""
    for clause in database.living_clauses():
        for literal in clause:
            candidates = database.with_literal[-literal]
            if not candidates:
                continue
            rest = clause - {literal}
            database.effort -= 1 + len(candidates) // 4
            for other in [other for other in candidates if rest < other]:
                database.remove(other)
                database.add(other - {-literal})


def remove_blocked(database: Database) -> None:
    """A clause is blocked on a literal if all its resolvents on it are tautologies."""
    for literal in database.literals():
        partners = database.with_literal[-literal]
        if database.costs[abs(literal)] or len(partners) > _MOST_RESOLUTIONS:
            continue
        for clause in list(database.with_literal[literal]):
            database.effort -= len(clause)
            negated = {-other for other in clause if other != literal}
            if not any(map(negated.isdisjoint, partners)):
                database.remove(clause)
                database.edits.append(Repair(literal, [clause]))


def eliminate_variables(database: Database) -> None:
    """Replace a variable's clauses by their resolvents, if those are no more."""
    for variable in database.variables():
        positive, negative = database.with_literal[variable], database.with_literal[-variable]
        count = len(positive) + len(negative)
        if database.costs[variable] or not count or len(positive) * len(negative) > _MOST_RESOLUTIONS:
            continue
        database.effort -= 2 * count
        unions = resolvents((c - {variable} for c in positive), [c - {-variable} for c in negative])
        replacements = list(islice(unions, count + 1))
        if len(replacements) <= count and all(len(clause) <= _LONGEST_RESOLVENT for clause in replacements):
            database.edits += (Repair(variable, list(positive)), Repair(-variable, list(negative)))
            for clause in (*positive, *negative):
                database.remove(clause)
            for clause in replacements:
                database.add(clause)
