"""Clause-level MaxSAT preprocessing in the spirit of MaxPre2 (Ihalainen, Berg and Järvisalo, IJCAR 2022).

The result has the same optimum but is no longer a cover, so only the engines that gain from it ask for it.
"""

from collections.abc import Collection

from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.reductions.maxpre import clause_rules, cost_rules
from portfolio.preprocess.reductions.maxpre.at_most_one import extract_at_most_ones
from portfolio.preprocess.reductions.maxpre.database import Database
from portfolio.preprocess.reductions.undo import Reduction

_RULES = {
    "units": clause_rules.propagate_units,
    "subsumption": clause_rules.remove_subsumed,
    "self-subsumption": clause_rules.strengthen,
    "blocked-clauses": clause_rules.remove_blocked,
    "variable-elimination": clause_rules.eliminate_variables,
    "subsumed-labels": cost_rules.remove_subsumed_labels,
    "binary-cores": cost_rules.remove_binary_cores,
}
TECHNIQUES = (*_RULES, "at-most-one")
DEFAULT_EFFORT = 1_500_000  # clause visits a pass: about a second


def simplify(formula: Formula, techniques: Collection[str] = TECHNIQUES, effort: int = DEFAULT_EFFORT) -> Reduction:
    reduction = Reduction(formula)
    if formula.num_literals > effort:  # building the database would use it all
        return reduction
    if "at-most-one" in techniques:  # first, while the cliques are whole; it frees their members of cost
        extract_at_most_ones(reduction)
    database = Database(reduction.formula, effort)
    rules = [rule for name, rule in _RULES.items() if name in techniques]
    while database.next_round():
        for rule in rules:
            rule(database)
    reduction.push(*database.result())
    return reduction
