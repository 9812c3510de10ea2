"""Run an engine on what it can take: the variables that still matter, and rows as clauses."""

from dataclasses import replace

import numpy as np

from portfolio.engines.channels import ReducedChannel
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.preprocess.analysis.features import survey
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags, flags
from portfolio.preprocess.reductions.reduce import reduce
from portfolio.preprocess.reductions.row_encoding import encode_rows
from portfolio.preprocess.reductions.undo import Fixing, Reduction


def narrowed(formula: Formula, kept: Flags) -> Reduction:
    """The same for all who ask, so that the copies of an engine can share one search."""
    reduction = reduce(formula.restricted(kept))
    reduction.steps.insert(0, Fixing(np.flatnonzero(kept), flags(len(kept))))
    return reduction


def run_engine(engine: Engine, task: Task, channel: Channel) -> None:
    if task.kept is not None and not engine.narrows and not task.network:
        reduction = narrowed(task.formula, task.kept)
        if not (kernel := reduction.formula).num_clauses and not kernel.linear.num_rows:
            channel.report_solution(reduction.lift(flags(kernel.num_variables)))
            channel.report_bound(kernel.constant)
            return
        if engine.handles(survey(kernel).features):
            task, channel = replace(task, formula=kernel), ReducedChannel(channel, reduction)
    if task.formula.linear.num_rows and not engine.takes_rows:
        reduction = encode_rows(task.formula)
        task, channel = replace(task, formula=reduction.formula), ReducedChannel(channel, reduction)
    engine.run(task, channel)
