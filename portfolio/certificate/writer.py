"""The two files of a certificate, and the provers that fill the proof in."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from portfolio.certificate.cores import prove_by_cores, prove_by_regions
from portfolio.certificate.dense import prove_by_weights
from portfolio.certificate.head import PAID, write_head
from portfolio.certificate.joins import prove_by_joins
from portfolio.certificate.piece import Assignment
from portfolio.certificate.statement import model_text, statement_of
from portfolio.certificate.text import Spelling, weighted_sum
from portfolio.certificate.tree import prove_by_tree
from portfolio.engines.protocol import Engine
from portfolio.preprocess.analysis.components import components_of, split
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.native.arrays import Array, Flags
from portfolio.subproblems.kernel import Part

PROVERS = {
    "proof-cores": prove_by_cores,
    "proof-regions": prove_by_regions,
    "proof-joins": prove_by_joins,
    "proof-tree": prove_by_tree,
    "proof-dense": prove_by_weights,
}
_FOR_COVERS = prove_by_regions, prove_by_joins, prove_by_weights
_MOST_PARTS = 8  # the smaller components share one
_LEAST_PART = 50  # variables
_COPIED_BYTES = 1 << 20


class Outcome(NamedTuple):
    bound: int  # in the costs of the instance's formula; above its worst cost if there is no solution
    is_whole: bool  # it proves the answer optimal, or that there is none


def paths_of(name: str) -> tuple[str, str]:
    return f"{name}.opb", f"{name}.pbp"


class Certificate:
    """Everything is written in a folder beside the two files, which take their places only once both are whole."""

    def __init__(self, name: str, instance: Instance, solution: Flags | None) -> None:
        self._name = name
        self._instance = instance
        self._solution = solution
        self._folder = Path(tempfile.mkdtemp(prefix=".proof-", dir=os.path.dirname(os.path.realpath(name))))
        self._assignments: list[list[Assignment]] = []  # by part
        self.parts: list[Part] = []

    def begin(self, deadline: Deadline) -> None:
        """Write the model and the reductions, and find the parts that are left to prove."""
        self._statement = statement = statement_of(self._instance)
        with (self._folder / "model").open("w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.writelines(model_text(self._instance, statement))
        with (self._folder / "proof").open("w", encoding="ascii", newline="\n") as file:
            self._head = head = write_head(statement, file, deadline)
        self._values = None if self._solution is None else statement.values_of(self._solution)
        kernel = head.reduction.formula
        if kernel.has_empty_clause or (self._values is not None and statement.costs is None):
            return
        start = None if self._values is None else head.reduction.project(self._values ^ head.is_flipped)
        # The rows' labels count through the whole kernel, so one with rows stays whole.
        groups = np.zeros(kernel.num_variables, int) if kernel.linear.num_rows else _groups(components_of(kernel))
        for variables, formula in split(kernel, groups):
            if formula.num_clauses or formula.linear.num_rows:
                solutions = {} if start is None else {"initial": start[variables]}
                self.parts.append(Part(formula, variables, survey(formula).features, solutions=solutions))
                self._assignments.append([])

    def provers_for(self, number: int) -> Iterator[Engine]:
        part = self.parts[number]
        spelling = self._head.spelling.taking(part.variables.tolist())
        for name, prove in PROVERS.items():
            if prove not in _FOR_COVERS or part.formula.is_cover:
                assignment = Assignment(self._folder / f"{number}-{name}", number, spelling)
                self._assignments[number].append(assignment)
                prover = Engine(name, "writes a proof", partial(prove, assignment), takes_rows=True, copies="none")
                yield replace(prover, copies="team") if prove is prove_by_tree else prover

    def finish(self) -> Outcome:
        """Join the best piece of each part. The provers must have stopped."""
        head = self._head
        kernel = head.reduction.formula
        bound = head.offset + kernel.constant
        labels = [PAID]
        refutation = "rup >= 1" if kernel.has_empty_clause else None
        with (self._folder / "proof").open("ab") as proof:
            for part, assignments in zip(self.parts, self._assignments, strict=True):
                best = max(assignments, key=lambda each: each.best_checkpoint()[0], default=None)
                own_bound, length = best.best_checkpoint() if best else (0, 0)
                if best and own_bound:
                    _copy(best.path, length, proof)
                    bound += own_bound
                    labels.append(best.bound_label)
                    if own_bound > part.formula.worst_cost:
                        refutation = "rup >= 1"
            step = refutation or f"pol {weighted_sum((label, 1) for label in labels)}"
            conclusion, is_whole = self._conclusion(bound, refutation is not None)
            proof.write(f"@all {step};\noutput NONE;\nconclusion {conclusion};\nend pseudo-Boolean proof;\n".encode())
        for draft, path in zip(("model", "proof"), paths_of(self._name), strict=True):
            (self._folder / draft).replace(os.path.realpath(path))
        limit = self._instance.cost_limit
        return Outcome(limit if refutation else bound - self._instance.units.offset, is_whole)

    def _conclusion(self, bound: int, is_infeasible: bool) -> tuple[str, bool]:
        statement = self._statement
        values = self._values
        if is_infeasible:
            return "UNSAT : @all" if statement.costs is None else "BOUNDS INF : @all INF", True
        if values is None:
            return "NONE" if statement.costs is None else f"BOUNDS {bound} : @all INF", False
        numbers = np.arange(1, len(values) + 1)
        literals = " ".join(map(Spelling(statement.names), np.where(values, numbers, -numbers).tolist()))
        hint = f" : {literals}" if literals else ""
        if statement.costs is None:
            return f"SAT{hint}", True
        cost = statement.cost_of(values)
        return f"BOUNDS {bound} : @all {cost}{hint}", bound == cost

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def _groups(labels: Array) -> Array:
    """The components are numbered from the smallest up."""
    sizes = np.bincount(labels)
    alone = np.flatnonzero(sizes >= _LEAST_PART)[-_MOST_PARTS:]
    groups = np.zeros(len(sizes), int)
    groups[alone] = 1 + np.arange(len(alone))
    return groups[labels]


def _copy(path: Path, length: int, target: BinaryIO) -> None:
    with path.open("rb") as source:
        while length and (block := source.read(min(length, _COPIED_BYTES))):
            target.write(block)
            length -= len(block)
