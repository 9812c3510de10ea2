"""Induced CSPs: can every function stay at or below its level? If not, raise the levels while that stays so."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from portfolio.engines.search.sat import solve_within
from portfolio.preprocess.model.network import Levels

# Levels by function. A function that is absent stands at its top level, where it constrains nothing.
Vector = dict[int, int]
Improvement = Literal["minimal", "cost-bounded", "partial", "maximal"]
_RAISE_CONFLICTS = 500  # a raise that is harder to confirm is left out, which only makes the core weaker


class CoreFinder:
    def __init__(self, solver: Any, functions: Sequence[Levels], on_model: Callable[[], None]) -> None:
        self._solver = solver
        self._functions = functions
        self._on_model = on_model
        self._top_cost = sum(levels.costs[-1] for levels in functions)
        self._owners = {literal: index for index, levels in enumerate(functions) for literal in levels.literals}

    def refute(self, vector: Vector, conflicts: int = 0) -> Vector | None:
        """The part of the vector that makes it a core. None if it has a solution, or the conflicts run out."""
        assumptions = [-self._functions[function].literals[level] for function, level in vector.items()]
        is_solved = solve_within(self._solver, assumptions, conflicts) if conflicts else self._solver.solve(assumptions)
        if is_solved:
            self._on_model()
        if is_solved is not False:
            return None
        failed = (self._owners[-literal] for literal in self._solver.get_core() or [])
        return {function: vector[function] for function in failed}

    def improve(self, core: Vector, how: Improvement, upper: int) -> Vector:
        """Raise the component of lowest cost, again and again, for as long as `how` asks."""
        stuck: set[int] = set()
        while how != "minimal" and (raisable := core.keys() - stuck):
            if (how == "partial" and stuck) or (how == "cost-bounded" and self._cost(core) >= upper):
                break
            lowest = min(raisable, key=lambda function: self._functions[function].costs[core[function]])
            raised = core | {lowest: core[lowest] + 1}
            if raised[lowest] == len(self._functions[lowest].literals):
                del raised[lowest]
            if (better := self.refute(raised, _RAISE_CONFLICTS)) is None:
                stuck.add(lowest)
            else:
                core = better
        return core

    def _cost(self, vector: Vector) -> int:
        functions = self._functions
        return self._top_cost - sum(functions[i].costs[-1] - functions[i].costs[level] for i, level in vector.items())
