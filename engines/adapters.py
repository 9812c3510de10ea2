"""Run an engine on what it can take: the variables that are not fixed, rows as clauses, and no empty clause."""

from dataclasses import replace

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.derived import on_reduction
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Fixing, Reduction


def after_fixing(formula: Formula, kept: Flags) -> Reduction:
    """Return the reduced formula of the kept variables. It is the same for all copies, so a team can share it."""
    reduction = reduce(formula.restricted(kept))
    reduction.steps.insert(0, Fixing(np.flatnonzero(kept), flags(len(kept))))
    return reduction


def run_engine(engine: Engine, task: Task, channel: Channel) -> None:
    if task.kept is not None and not task.network and engine.copies != "subproblems":
        reduction = after_fixing(task.formula, task.kept)
        kernel = reduction.formula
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
