"""Hitting vectors: levels such that each core is exceeded in at least one function."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from portfolio.engines.linear.cpsat import new_cpsat
from portfolio.engines.networks.ihs.cores import Vector
from portfolio.preprocess.model.network import Levels


class Hitter:
    """Keeps one CP-SAT model, which gains a clause per core and the variables of a function when it needs them."""

    def __init__(self, functions: Sequence[Levels], seed: int) -> None:
        from ortools.sat.python import cp_model

        self._cp_model, self._functions = cp_model, functions
        self._model = cp_model.CpModel()
        self._solver = new_cpsat(seed, linearization_level=2, cp_model_presolve=False, symmetry_level=0)
        self._exceeds: dict[int, list[Any]] = {}  # per function and level: the vector is above it
        self._cores: list[Vector] = []
        self._least = 0  # no hitting vector costs less

    def add(self, core: Vector) -> None:
        self._cores.append(core)
        for function in core.keys() - self._exceeds.keys():
            self._exceeds[function] = [self._model.new_bool_var("") for _ in self._functions[function].literals]
            for lower, higher in pairwise(self._exceeds[function]):
                self._model.add_implication(higher, lower)
        self._model.add_bool_or(self._exceeds[function][level] for function, level in core.items())

    def cost(self, vector: Sequence[int]) -> int:
        return sum(levels.costs[level] for levels, level in zip(self._functions, vector, strict=True))

    def below(self, limit: int, is_optimal: bool) -> list[int] | None:
        """A hitting vector that costs less than `limit`: a cheapest one, or just any. None if there is none."""
        if limit <= self._least:
            return None
        variables = [variable for chain in self._exceeds.values() for variable in chain]
        steps = [high - low for function in self._exceeds for low, high in pairwise(self._functions[function].costs)]
        self._model.minimize(self._cp_model.LinearExpr.weighted_sum(variables, steps))
        self._model.proto.objective.domain.extend([self._least, limit - 1])
        self._solver.parameters.stop_after_first_solution = not is_optimal
        status = self._solver.solve(self._model)
        if status == self._cp_model.INFEASIBLE:
            return None
        if status != self._cp_model.OPTIMAL and (is_optimal or status != self._cp_model.FEASIBLE):
            raise RuntimeError(f"CP-SAT ended with {self._solver.status_name(status)}")
        vector = [0] * len(self._functions)
        for function, chain in self._exceeds.items():
            vector[function] = sum(map(self._solver.boolean_value, chain))
        if is_optimal:
            self._least = self.cost(vector)
        return vector

    def greedy(self) -> list[int]:
        """From all zeros, make the increment with the least cost per newly hit core, until all are hit."""
        vector = [0] * len(self._functions)
        unhit = self._cores
        while unhit:
            needs: dict[int, Counter[int]] = defaultdict(Counter)
            for core in unhit:
                for function, level in core.items():
                    needs[function][level + 1] += 1
            offers = []
            for function, counts in needs.items():
                costs, hit = self._functions[function].costs, 0
                for level in sorted(counts):
                    hit += counts[level]
                    offers.append(((costs[level] - costs[vector[function]]) / hit, function, level))
            _, function, vector[function] = min(offers)
            unhit = [core for core in unhit if core.get(function, vector[function]) >= vector[function]]
        return vector
