"""CP-SAT on one thread. Its model is filled in directly: the modelling layer takes half a second to import."""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

MAX_EXACT_COST = 1 << 52  # CP-SAT computes in integers, but scales them through doubles
_WATCH_SECONDS = 0.1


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

    def hint(self, values: Sequence[int]) -> None:
        self.model.clear_solution_hint()
        self.model.solution_hint.vars.extend(range(len(values)))
        self.model.solution_hint.values.extend(values)

    def solve(
        self,
        on_solution: Callable[[Any], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
        must_stop: Callable[[], bool] | None = None,
    ) -> Any:
        """Return the response. `must_stop` is asked from a thread, but never while another of the functions runs."""
        lock = threading.Lock()
        has_ended = threading.Event()
        was_stopped = threading.Event()

        def alone(function: Callable[..., Any], *arguments: Any) -> Any:
            with lock:
                return function(*arguments)

        def watch(condition: Callable[[], bool]) -> None:
            while not has_ended.wait(_WATCH_SECONDS):
                if alone(condition):
                    was_stopped.set()
                    solver.stop_search()

        class Reporter(self._helper.SolutionCallback):  # type: ignore[name-defined]
            def OnSolutionCallback(self) -> None:
                if on_solution:
                    alone(on_solution, self.Response())

        solver = self._helper.SolveWrapper()
        reporter = Reporter()
        solver.set_parameters(self.parameters)
        solver.add_solution_callback(reporter)
        if on_bound:
            solver.add_best_bound_callback(partial(alone, on_bound))
        with ThreadPoolExecutor(1) as watcher:
            if must_stop:
                watcher.submit(watch, must_stop)
            try:
                response = solver.solve(self.model)
            finally:
                has_ended.set()
        if response.status.name not in ("OPTIMAL", "FEASIBLE", "INFEASIBLE") and not was_stopped.is_set():
            raise RuntimeError(f"CP-SAT ended with {response.status.name}")
        return response
