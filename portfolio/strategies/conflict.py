"""A minimal list of requirements that clash, by Junker's QuickXplain (2004): halve them, and keep what is needed."""

from dataclasses import replace

import numpy as np

from portfolio.preprocess.model.requirements import Requirements
from portfolio.preprocess.native.arrays import Array, longs
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.race.call import Call, OutOfTimeError
from portfolio.solver.solver import Solver
from portfolio.subproblems.model import Model


class ConflictSearch:
    """All the requirements together clash. One is dropped only on proof, so the list clashes however time runs out."""

    def __init__(self, requirements: Requirements, call: Call) -> None:
        background = requirements.background
        free = replace(background, costs=longs(background.num_variables), constant=0)
        self._requirements = requirements._replace(background=free)
        self._call = call
        self.is_minimal = True

    async def run(self) -> list[int]:
        everything = np.unique(self._requirements.owners)
        return sorted((await self._needed(everything[:0], everything, has_grown=False)).tolist())

    async def _needed(self, kept: Array, candidates: Array, has_grown: bool) -> Array:
        """Return those of the candidates that make the kept ones clash."""
        if has_grown and await self._clashes(kept):
            return candidates[:0]
        if len(candidates) <= 1 or not self.is_minimal:
            return candidates
        first, second = np.array_split(candidates, 2)
        second = await self._needed(np.concatenate([kept, first]), second, has_grown=True)
        first = await self._needed(np.concatenate([kept, second]), first, has_grown=len(second) > 0)
        return np.concatenate([first, second])

    async def _clashes(self, kept: Array) -> bool:
        """Return whether these requirements are proved to clash. If that stays undecided, the list is not minimal."""
        if not self.is_minimal:
            return False
        try:
            kernel = await self._call.compute(lambda: reduce(self._requirements.only(kept)).formula)
        except OutOfTimeError:
            self.is_minimal = False
            return False
        if kernel.has_empty_clause or not kernel.as_rows().num_rows:
            return kernel.has_empty_clause
        status = (await Solver(Model(kernel), self._call.log.warn).solve(self._call)).status
        self.is_minimal = status != "unknown"
        return status == "infeasible"
