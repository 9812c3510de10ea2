"""Provers that run OLL, and write down why each core holds and what relaxing it does to the objective.

A relaxed core gives "its literals add up to at least one more than its counter's outputs", and a clique likewise. The
sum of those, each times its weight, is the bound.
"""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from portfolio.certificate.head import row_label
from portfolio.certificate.lemmas import LoggedSolver
from portfolio.certificate.piece import Assignment, Piece
from portfolio.certificate.sums import Definitions, Terms, TooLargeError, Totalizers
from portfolio.certificate.text import at_least, clause, negated, weighted_sum
from portfolio.engines.protocol import Channel, Task
from portfolio.engines.search.oll.loop import Oll, Tactics
from portfolio.engines.search.oll.objective import Counter, Objective
from portfolio.engines.search.oll.regions import TACTICS, Regions
from portfolio.engines.search.oll.start import filled, solver_options, tactics_for
from portfolio.preprocess.analysis.packing import Packer, runs_for
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array

_MOST_ROW_CLAUSES = 400_000
_GUIDED = Tactics(rounds=3, guided=True, shuffles=True)


@dataclass
class Payment:
    """Its constraint says that some literals add up to at least `least`, plus the outputs that count beyond that."""

    label: str
    weight: int
    least: int


class Facts:
    """What all the objectives of one piece share. A region's cores are relaxed again in each region around it."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        self.definitions = Definitions(piece)
        self._known: dict[object, str] = {}

    def _once(self, key: object, step: str) -> str:
        if key not in self._known:
            self._known[key] = self.piece.derive(step)
        return self._known[key]

    def core(self, literals: Sequence[str]) -> str:
        return self._once(frozenset(literals), f"rup {clause(literals)}")

    def clique(self, members: Sequence[str]) -> str:
        """All but one are true. Each member in turn is true, or else all the earlier ones are."""
        label = self.core(members[:2])
        for count in range(2, len(members)):
            prefix = tuple(members[: count + 1])
            if prefix not in self._known:
                either = self.piece.derive(f"rup {at_least([*[1] * count, count], prefix, count)}")
                self._once(prefix, f"pol {label} {count - 1} * {either} + {count} d")
            label = self._known[prefix]
        return label

    def with_output(self, label: str, forward: str, least: int) -> str:
        """From a payment with the outputs below `least`, to one with that output too."""
        return self._once((label, forward), f"pol {label} {least - 1} * {forward} + {least} d")


class ProvenObjective(Objective):
    def __init__(self, facts: Facts, formula: Formula, variables: Array) -> None:
        """`variables` are the formula's, in the part."""
        super().__init__(LoggedSolver(facts.piece, **solver_options(formula)))
        self._facts = facts
        for name in facts.piece.spelling.taking(variables.tolist()).positive:
            self.solver.add_variable(name)
        self._totalizers = Totalizers(facts.definitions, self.solver)
        self.payments: list[Payment] = []

    def add_rows(self, formula: Formula) -> None:
        """What is counted is a row's false literals."""
        self._totalizers.room = _MOST_ROW_CLAUSES
        for row, (literals, coefficients, bound) in enumerate(formula.linear.to_lists()):
            terms = tuple(sorted(zip(coefficients, map(negated, self.solver.spelt(literals)), strict=True)))
            too_many = self._totalizers.at_least(terms, sum(coefficients) - bound + 1)
            self._facts.piece.write(f"pol {row_label(row)} {too_many.forward} + s;\n")
            self.solver.add_clause([-self._totalizers.literal(too_many.literal)])
        self._totalizers.room = float("inf")

    def _terms(self, literals: Sequence[int]) -> Terms:
        return tuple((1, name) for name in self.solver.spelt(literals))

    def _paid_for_core(self, core: Sequence[int], weight: int) -> Payment:
        self.payments.append(Payment(self._facts.core(self.solver.spelt(core)), weight, 1))
        return self.payments[-1]

    def _next_output(self, counter: Counter) -> int:
        payment: Payment = counter.tree
        output = self._totalizers.at_least(self._terms(counter.inputs), counter.reached + 1)
        payment.label = self._facts.with_output(payment.label, str(output.forward), counter.reached + 1)
        return self._totalizers.literal(output.literal)

    def _all_true(self, members: Sequence[int], weight: int) -> int:
        output = self._facts.definitions.output(self._terms(members), len(members))
        label = self._facts.clique(self.solver.spelt(members))
        label = self._facts.with_output(label, str(output.forward), len(members))
        self.payments.append(Payment(label, weight, len(members) - 1))
        return self._totalizers.literal(output.literal)

    def close(self) -> None:
        self.solver.close()


class ProvingOll(Oll):
    """It hardens nothing, since that would be an assumption; and it claims only what is on disk."""

    objective: ProvenObjective

    def prove(self, piece: Piece, formula: Formula) -> None:
        self._piece = piece
        self._worst_cost = formula.worst_cost
        self.run()

    def _harden(self) -> None:
        pass

    def _report_bound(self) -> None:
        objective = self.objective
        if self._piece.wants_checkpoint(objective.bound):
            total = self._piece.derive(f"pol {weighted_sum((each.label, each.weight) for each in objective.payments)}")
            self._piece.checkpoint(objective.bound, f"ia {self._piece.costs_at_least(objective.bound)} : {total}")

    def _report_no_solution(self) -> None:
        self._piece.checkpoint(self._worst_cost + 1, f"rup {self._piece.costs_at_least(self._worst_cost + 1)}")


def prove_by_cores(assignment: Assignment, task: Task, channel: Channel) -> None:
    """From the best of many packings."""
    formula = task.formula
    with closing(Piece(assignment, formula, channel)) as piece, suppress(TooLargeError):
        objective = ProvenObjective(Facts(piece), formula, np.arange(formula.num_variables))
        objective.add_rows(formula)
        filled(objective, formula, Packer(formula).best_of(runs_for(formula), task.seed))
        if (tactics := tactics_for(formula, _GUIDED)) != _GUIDED:
            tactics = replace(tactics, shuffles=False, flip_conflicts=200)
        ProvingOll(objective, tactics, task.seed, channel, formula.num_variables).prove(piece, formula)


def prove_by_regions(assignment: Assignment, task: Task, channel: Channel) -> None:
    formula = task.formula
    with closing(Piece(assignment, formula, channel)) as piece:
        tactics = tactics_for(formula, TACTICS)
        regions = Regions(task.seed, Deadline(), new_objective=partial(ProvenObjective, Facts(piece)))
        objective = regions.objective(formula, np.arange(formula.num_variables), tactics)
        ProvingOll(objective, tactics, task.seed, channel, formula.num_variables).prove(piece, formula)
