"""How an OLL search starts: its objective, with a packing as its first cores, and the tactics that suit the formula."""

from dataclasses import replace

from portfolio.engines.protocol import Channel
from portfolio.engines.search.oll.loop import Oll, Tactics
from portfolio.engines.search.oll.objective import Objective
from portfolio.engines.search.sat import new_cadical
from portfolio.preprocess.analysis.packing import Packer, Packing
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula

# With weights or mixed signs, calls are dear and cores many: take each as it comes.
GENERAL = Tactics(rounds=1, cores_per_round=16, tolerance=1e9, flip_failures=50, exhaust=True, flip_decisions=500)


def objective_of(formula: Formula, packing: Packing | None = None) -> Objective:
    """The formula's objective, with the packing's cliques and sets as its first cores."""
    return filled(new_objective(formula), formula, packing)


def solver_options(formula: Formula) -> dict[str, int]:
    """On covers, inprocessing and lucky phases cost more than they save over many short calls."""
    return {"inprocessing": 0, "lucky": 0} if formula.is_cover else {}


def new_objective(formula: Formula, _variables: object = None) -> Objective:
    return Objective(new_cadical((), **solver_options(formula)))


def filled(objective: Objective, formula: Formula, packing: Packing | None = None) -> Objective:
    objective.bound = formula.constant
    objective.add_variables(formula.costs.tolist())
    objective.add_clauses(formula.clauses.to_lists())
    if packing:
        for clique in packing.cliques.to_lists():
            objective.relax_clique([variable + 1 for variable in clique])
        for members in packing.sets.to_lists():
            objective.relax([variable + 1 for variable in members])
    return objective


def tactics_for(formula: Formula, tactics: Tactics) -> Tactics:
    if formula.is_cover and formula.is_unweighted:
        return tactics
    return replace(GENERAL, guided=tactics.guided)


def solve_briefly(formula: Formula, channel: Channel, deadline: Deadline, seed: int = 0) -> bool:
    """Solve a small formula in this process, if that takes no longer than the deadline."""
    objective = objective_of(formula, Packer(formula).pack())
    tactics = tactics_for(formula, Tactics(rounds=2))
    return Oll(objective, tactics, seed, channel, formula.num_variables).run(deadline)
