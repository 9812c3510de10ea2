"""Cheap structural facts about a formula, which say what engines can take it, and what share of the time each gets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio.preprocess.analysis.capacity import capacitated
from portfolio.preprocess.analysis.colours import looks_symmetric
from portfolio.preprocess.analysis.digits import digit_places
from portfolio.preprocess.analysis.greedy import greedy_cover
from portfolio.preprocess.analysis.packing import Packer, Packing
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.model.network import EncodedNetwork
from portfolio.preprocess.native.arrays import Flags

_MOST_BITSET_VERTICES = 5000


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
    pair_fraction: float  # of the clauses, those with two literals
    clique_fraction: float  # of the costly variables, those that a packing put in cliques or pairs
    costly_fraction: float  # of the variables
    bound_fraction: float  # the packing's bound, as a fraction of `known_cost`
    rows: int
    row_entries: int
    largest_row: int  # the total of its coefficients
    slack_fraction: float  # of the clauses, those with a positive literal that occurs in no other
    has_demands: bool = False  # it would be a cover, but that some sets need several elements
    has_capacity: bool = False  # it would be one of those two, but for a limit on the weight of what is chosen
    looks_symmetric: bool = False
    mean_domain: float = 2  # of a network's variables
    digit_fraction: float = 0  # of the variables, those that are a further binary digit of an integer

    @property
    def is_multicover(self) -> bool:
        return self.is_cover or self.has_demands

    @property
    def is_graph(self) -> bool:
        return self.is_cover and self.pair_fraction == 1

    @property
    def is_plain_graph(self) -> bool:
        return self.is_graph and self.is_unweighted

    @property
    def is_small_graph(self) -> bool:
        return self.is_graph and self.variables <= _MOST_BITSET_VERTICES

    @property
    def variables_without_selectors(self) -> float:
        return self.variables - self.slack_fraction * self.clauses

    @property
    def clauses_per_variable(self) -> float:
        return self.clauses / max(1, self.variables)

    @property
    def literals_per_variable(self) -> float:
        return (self.literals + self.row_entries) / max(1, self.variables)

    @property
    def cost_steps(self) -> float:
        """How many different costs a solution could have."""
        return self.known_cost / max(1, self.cost_unit)

    @property
    def mean_clause_size(self) -> float:
        return self.literals / max(1, self.clauses)

    @property
    def density(self) -> float:
        """The chance that a given variable is in a given clause."""
        return self.mean_clause_size / max(1, self.variables)


def features_of(formula: Formula, packing: Packing, solution: Flags | None, network: EncodedNetwork | None) -> Features:
    costs = formula.costs
    linear = formula.linear
    degrees = formula.degrees()
    domains = network.network.domains if network else ()
    known_cost = formula.worst_cost if solution is None else formula.cost_of(solution)
    is_slack = (degrees[formula.sets.items] == 1) & (formula.clauses.items > 0)
    return Features(
        costly_fraction=int(np.count_nonzero(costs)) / max(1, len(costs)),
        bound_fraction=packing.bound / max(1, known_cost - formula.constant),
        rows=linear.num_rows,
        row_entries=len(linear.coefficients),
        largest_row=int(linear.literals.count_per_row(linear.coefficients).max(initial=0)),
        slack_fraction=int(np.count_nonzero(formula.clauses.count_per_row(is_slack))) / max(1, formula.num_clauses),
        variables=formula.num_variables,
        clauses=formula.num_clauses,
        literals=formula.num_literals,
        total_cost=formula.worst_cost,
        least_cost=int(costs.min()) if len(costs) else 0,
        cost_unit=int(np.gcd.reduce(costs)),
        known_cost=known_cost,
        is_cover=formula.is_cover and not formula.has_empty_clause,
        has_demands=formula.is_multicover and not formula.is_cover and not formula.has_empty_clause,
        has_capacity=not (formula.is_multicover or formula.has_empty_clause) and capacitated(formula) is not None,
        looks_symmetric=looks_symmetric(formula),
        digit_fraction=_digit_fraction(formula) if linear.num_rows else 0,
        is_unweighted=formula.is_unweighted,
        is_network=network is not None,
        mean_domain=sum(domains) / len(domains) if domains else 2,
        pair_fraction=int(np.count_nonzero(formula.clauses.sizes() == 2)) / max(1, formula.num_clauses),
        clique_fraction=len(packing.cliques.items) / max(1, int(np.count_nonzero(costs))),
    )


def _digit_fraction(formula: Formula) -> float:
    rows = Linear.of_clauses(formula.clauses).followed_by(formula.linear)
    return int(np.count_nonzero(digit_places(rows, formula.costs))) / formula.num_variables


class Survey(NamedTuple):
    features: Features
    bound: int
    solution: Flags | None


def survey(formula: Formula, network: EncodedNetwork | None = None) -> Survey:
    """A formula's features, with the first bound and solution that they need."""
    packing = Packer(formula).pack()
    solution = greedy_cover(formula) if formula.is_multicover and not formula.has_empty_clause else None
    return Survey(features_of(formula, packing, solution, network), formula.constant + packing.bound, solution)
