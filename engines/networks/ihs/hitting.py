"""Hitting vectors: levels such that each core is exceeded in at least one function."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from portfolio.engines.networks.ihs.cores import Vector
from portfolio.engines.search.mip.cpsat import CpSat
from portfolio.preprocess.model.network import Levels


class Hitter:
    """Keeps one CP-SAT model, which gains a clause per core and the variables of a function when it needs them."""

    def __init__(self, functions: Sequence[Levels], seed: int) -> None:
        self._functions = functions
        self._solver = CpSat(seed, linearization_level=2, cp_model_presolve=False, symmetry_level=0)
        self._exceeds: dict[int, range] = {}  # per function and level: the vector is above it
        self._cores: list[Vector] = []
        self._least = 0  # no hitting vector costs less

    def add(self, core: Vector) -> None:
        self._cores.append(core)
        for function in core.keys() - self._exceeds.keys():
            self._exceeds[function] = self._solver.add_variables(len(self._functions[function].literals))
            for lower, higher in pairwise(self._exceeds[function]):
                self._solver.add_clause((-higher, lower))
        self._solver.add_clause(self._exceeds[function][level] for function, level in core.items())

    def cost(self, vector: Sequence[int]) -> int:
        return sum(levels.costs[level] for levels, level in zip(self._functions, vector, strict=True))

    def below(self, limit: int, is_optimal: bool) -> list[int] | None:
        """A hitting vector that costs less than `limit`: a cheapest one, or just any. None if there is none."""
        if limit <= self._least:
            return None
        variables = [variable for chain in self._exceeds.values() for variable in chain]
        steps = [high - low for function in self._exceeds for low, high in pairwise(self._functions[function].costs)]
        self._solver.minimise(variables, steps, self._least, limit - 1)
        self._solver.parameters.stop_after_first_solution = not is_optimal
        response = self._solver.solve()
        if response.status.name == "INFEASIBLE":
            return None
        vector = [0] * len(self._functions)
        values = list(response.solution)
        for function, chain in self._exceeds.items():
            vector[function] = sum(values[variable - 1] for variable in chain)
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
                costs = self._functions[function].costs
                hit = 0
                for level in sorted(counts):
                    hit += counts[level]
                    offers.append(((costs[level] - costs[vector[function]]) / hit, function, level))
            _, function, vector[function] = min(offers)
            unhit = [core for core in unhit if core.get(function, vector[function]) >= vector[function]]
        return vector
