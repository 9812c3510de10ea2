"""OLL by regions: relax the cores inside small regions first, then join the regions up.

The formula is bisected recursively. A region holds the clauses that lie wholly inside it, so its cores are cores of
the whole. It repeats the relaxations of its two halves in a solver of its own, and goes on from there. SAT calls
stay small, and the totalizers stay local.
"""

import numpy as np

from engines.channels import ComponentChannel
from engines.oll.flat import objective_of, tactics_for
from engines.oll.loop import Oll, Tactics
from engines.oll.objective import Objective
from engines.protocol import Channel, Engine, Fit, Task
from preprocess.components import component_labels, split
from preprocess.deadline import Deadline
from preprocess.features import Features
from preprocess.formula import Formula
from preprocess.packing import Packer
from preprocess.partition import bisect

_LEAF_SIZE = 300
_WORST_LOCAL_SCORE = 300  # a core worse than this is better found later, with the clauses across the cut
_TACTICS = Tactics(rounds=4, decisions=300)


def regional_objective(formula: Formula, tactics: Tactics, seed: int, deadline: Deadline) -> Objective:
    """The formula's objective, with the good cores inside each of its halves relaxed."""
    if formula.num_variables <= _LEAF_SIZE:
        return objective_of(formula, Packer(formula).pack())
    objective = objective_of(formula)
    sides = bisect(formula, seed)
    for side in (sides, ~sides):
        variables = np.flatnonzero(side)
        is_inside = formula.sets.count_per_row(~side[formula.sets.items]) == 0
        region = formula.renumbered(variables, formula.clauses.keep_rows(is_inside))
        half = regional_objective(region, tactics, seed, deadline)
        Oll(half, tactics, seed, None).run(deadline, _WORST_LOCAL_SCORE)
        objective.repeat(half.history, dict(enumerate((variables + 1).tolist(), 1)))
    return objective


def solve_by_regions(formula: Formula, channel: Channel, seed: int, deadline: Deadline | None = None) -> None:
    deadline = deadline or Deadline()
    tactics = tactics_for(formula, _TACTICS)
    if formula.is_cover:
        objective = regional_objective(formula, tactics, seed, deadline)
    else:  # with mixed signs, few cores survive a cut
        objective = objective_of(formula, Packer(formula).pack())
    Oll(objective, tactics, seed, channel, formula.num_variables).run(deadline)


def _run(task: Task, channel: Channel) -> None:
    formula = task.formula
    labels = component_labels(formula.sets, formula.num_variables)
    if not labels.any():
        solve_by_regions(formula, channel, task.seed)
        return
    components = list(split(formula, labels))
    bounds = [Packer(component).pack().bound for _, component in components]
    for index, (variables, component) in enumerate(components):
        others = formula.constant + sum(bounds) - bounds[index]
        view = ComponentChannel(channel, formula, variables, component, others)
        solve_by_regions(component, view, task.seed)
        bounds[index] = view.best().lower
        if channel.best().is_closed:
            return


def _fit(features: Features) -> Fit | None:
    if not features.is_cover:
        return None
    if features.density > 0.02 and features.variables < 2000:
        return Fit(0.01)
    is_road_like = features.literals < 6 * features.variables
    return Fit(1 if is_road_like else 0.3, improving=0.3 if is_road_like else 0)


ENGINE = Engine("oll-regions", "OLL in nested regions, for sparse covers", _fit, _run)
