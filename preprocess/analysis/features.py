"""Cheap structural facts about a formula, from which engines judge how well they suit it."""

from dataclasses import dataclass

import numpy as np

from portfolio.preprocess.analysis.packing import Packing
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.network import EncodedNetwork
from portfolio.preprocess.native.arrays import Flags


@dataclass(frozen=True)
class Features:
    variables: int
    clauses: int
    literals: int
    total_cost: int
    least_cost: int  # of a variable
    cost_unit: int  # the greatest common divisor of the costs
    known_cost: int  # of a quick solution; the total, if there is none
    is_cover: bool  # all literals are positive
    is_unweighted: bool  # every variable has the same positive cost
    is_network: bool  # it encodes a weighted CSP
    pair_share: float  # of the clauses, those with two literals
    clique_share: float  # of the costly variables, those that a packing put in cliques or pairs

    @property
    def mean_clause_size(self) -> float:
        return self.literals / max(1, self.clauses)

    @property
    def density(self) -> float:
        """The chance that a given variable is in a given clause."""
        return self.mean_clause_size / max(1, self.variables)


def features_of(formula: Formula, packing: Packing, solution: Flags | None, network: EncodedNetwork | None) -> Features:
    costs = formula.costs
    return Features(
        variables=formula.num_variables,
        clauses=formula.num_clauses,
        literals=formula.num_literals,
        total_cost=formula.worst_cost,
        least_cost=int(costs.min()) if len(costs) else 0,
        cost_unit=int(np.gcd.reduce(costs)),
        known_cost=formula.worst_cost if solution is None else formula.cost_of(solution),
        is_cover=formula.is_cover and not formula.has_empty_clause,
        is_unweighted=formula.is_unweighted,
        is_network=network is not None,
        pair_share=int(np.count_nonzero(formula.clauses.sizes() == 2)) / max(1, formula.num_clauses),
        clique_share=len(packing.cliques.items) / max(1, int(np.count_nonzero(costs))),
    )
