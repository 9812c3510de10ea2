"""A minimal list of requirements that clash, by Junker's QuickXplain (2004): halve them, and keep what is needed."""

from dataclasses import replace

import numpy as np

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.requirements import Requirements
from portfolio.preprocess.native.arrays import Array, longs
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.race.resources import Resources
from portfolio.solver.background import in_background
from portfolio.solver.journal import Journal
from portfolio.solver.solver import Solver


class ConflictSearch:
    """All the requirements together clash. One is dropped only on proof, so the list clashes however time runs out."""

    def __init__(self, requirements: Requirements, resources: Resources, journal: Journal) -> None:
        background = requirements.background
        free = replace(background, costs=longs(background.num_variables), constant=0)
        self._requirements = requirements._replace(background=free)
        self._resources = resources
        self._journal = journal
        self.is_minimal = True

    def run(self) -> list[int]:
        everything = np.unique(self._requirements.owners)
        return sorted(self._needed(everything[:0], everything, has_grown=False).tolist())

    def _needed(self, kept: Array, candidates: Array, has_grown: bool) -> Array:
        """Those of the candidates that make the kept ones clash."""
        if has_grown and self._clashes(kept):
            return candidates[:0]
        if len(candidates) <= 1 or not self.is_minimal:
            return candidates
        first, second = np.array_split(candidates, 2)
        second = self._needed(np.concatenate([kept, first]), second, has_grown=True)
        first = self._needed(np.concatenate([kept, second]), first, has_grown=len(second) > 0)
        return np.concatenate([first, second])

    def _clashes(self, kept: Array) -> bool:
        resources = self._resources
        kernels: list[Formula] = []
        if self.is_minimal:
            in_background(
                lambda: [reduce(self._requirements.only(kept)).formula], kernels.append, resources, self._journal
            )
        if kernels and (kernels[0].has_empty_clause or not kernels[0].as_rows().num_rows):
            return bool(kernels[0].has_empty_clause)
        status = Solver.of(kernels[0], self._journal).solve(resources).status if kernels else "unknown"
        self.is_minimal &= status != "unknown"
        return status == "infeasible"
