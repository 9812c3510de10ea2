"""Run an engine on what it can take: the free variables of its subproblem, rows as clauses, and no empty clause."""

from dataclasses import replace

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.derived import on_reduction
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Signs, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Fixing, Reduction


def reduced_subproblem(formula: Formula, signs: Signs) -> Reduction:
    """Return the reduced formula of the free variables. It is the same for all copies, so a team can share it."""
    reduction = reduce(formula.fixed(signs == 0, signs > 0))
    reduction.steps.insert(0, Fixing(np.flatnonzero(signs == 0), signs > 0))
    return reduction


def run_engine(engine: Engine, task: Task, channel: Channel) -> None:
    """Run the engine. If it cannot take its subproblem it gets the whole formula, whose bounds hold there too."""
    if task.signs is not None and not task.network:
        reduction = reduced_subproblem(task.formula, task.signs)
        kernel = reduction.formula
        if kernel.has_empty_clause:
            channel.report_bound(task.formula.worst_cost + 1)
            return
        if not kernel.num_clauses and not kernel.linear.num_rows:
            channel.report_solution(reduction.lift(flags(kernel.num_variables)))
            channel.report_bound(kernel.constant)
            return
        if engine.handles(survey(kernel).features):
            task = replace(task, formula=kernel)
            channel = on_reduction(channel, reduction)
    if task.formula.linear.num_rows and not engine.takes_rows:
        reduction = encode_rows(task.formula)
        task = replace(task, formula=reduction.formula)
        channel = on_reduction(channel, reduction)
    if task.formula.has_empty_clause:
        channel.report_bound(task.formula.worst_cost + 1)
    else:
        engine.run(task, channel)
