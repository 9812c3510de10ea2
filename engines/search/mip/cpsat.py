"""CP-SAT on one thread. Its model is filled in directly: the modelling layer takes half a second to import."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

MAX_EXACT_COST = 1 << 52  # CP-SAT computes in integers, but scales them through doubles


class CpSat:
    """A 0-1 model and its solver. Literals are signed, and count from 1."""

    def __init__(self, seed: int, **parameters: object) -> None:
        from ortools.sat.python import cp_model_helper

        self._helper = cp_model_helper
        self.model = cp_model_helper.CpModelProto()
        self.parameters = cp_model_helper.SatParameters()
        defaults = {
            "num_workers": 1,
            "random_seed": seed % (1 << 30),
            "catch_sigint_signal": False,
            "presolve_inclusion_work_limit": 0,  # that step has been reported to give a wrong optimum in 9.15
            "presolve_substitution_level": 0,  # and this one has lost the optimum of equations
            "absolute_gap_limit": 0,
        }
        for name, value in (defaults | parameters).items():
            setattr(self.parameters, name, value)

    def add_variables(self, count: int) -> range:
        first = len(self.model.variables) + 1
        for _ in range(count):
            self.model.variables.add().domain.extend((0, 1))
        return range(first, first + count)

    def add_clause(self, literals: Iterable[int]) -> None:
        self.model.constraints.add().bool_or.literals.extend([literal - (literal > 0) for literal in literals])

    def minimise(self, variables: Sequence[int], costs: Sequence[int], *domain: int) -> None:
        self.model.clear_objective()
        self.model.objective.vars.extend([variable - 1 for variable in variables])
        self.model.objective.coeffs.extend(costs)
        self.model.objective.domain.extend(domain)

    def solve(
        self, on_solution: Callable[[Any], None] | None = None, on_bound: Callable[[float], None] | None = None
    ) -> Any:
        """The response; its status is OPTIMAL, FEASIBLE or INFEASIBLE."""

        class Reporter(self._helper.SolutionCallback):  # type: ignore[name-defined]
            def OnSolutionCallback(self) -> None:
                if on_solution:
                    on_solution(self.Response())

        solver = self._helper.SolveWrapper()
        reporter = Reporter()
        solver.set_parameters(self.parameters)
        solver.add_solution_callback(reporter)
        if on_bound:
            solver.add_best_bound_callback(on_bound)
        response = solver.solve(self.model)
        if response.status.name not in ("OPTIMAL", "FEASIBLE", "INFEASIBLE"):
            raise RuntimeError(f"CP-SAT ended with {response.status.name}")
        return response
