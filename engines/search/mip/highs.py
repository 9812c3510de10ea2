"""Branch and cut with HiGHS. Like SCIP, it trades bounds and solutions with the race while it runs."""

import math
from functools import partial
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.mip.integers import IntegerProgram
from portfolio.engines.search.mip.matrix import Ranged
from portfolio.engines.search.mip.program import Program, solve_in_rounds
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags, Floats

# In HiGHS 1.16, this presolve rule cuts off the optimum of one in 4,000 small models with equations.
_ENUMERATION_RULE = 1 << 16
# If the costs share a factor, HiGHS drops each node whose bound is 10^-6 above the next better multiple of it. From an
# objective of about 10^4, a bound can be off by more, and the optimum is lost. An irrational scale hides the factor.
_LARGEST_PLAIN_OBJECTIVE = 1000
_IRRATIONAL_SCALE = math.sqrt(0.5)
_HARMLESS_GAP = 0.5  # less than a whole cost and than the program's margin; it makes up for some of that pruning


def new_highs(matrix: Ranged, sides: tuple[Floats, Floats], costs: Array, most: Array, **options: Any) -> Any:
    """Return HiGHS with a model of integers from 0 to `most`, on one thread, to be solved to the last unit."""
    import highspy

    highs = highspy.Highs()
    count = len(costs)
    offsets, members = matrix.variables
    for name, value in ({"output_flag": False, "threads": 1, "mip_rel_gap": 0.0} | options).items():
        highs.setOptionValue(name, value)
    columns = costs.astype(float), np.zeros(count), most.astype(float)
    entries = offsets[:-1].astype(np.int32), members, matrix.coefficients.astype(float)
    row_wise = int(highspy.MatrixFormat.kRowwise)
    minimise = int(highspy.ObjSense.kMinimize)
    highs.passModel(
        count,
        len(matrix.right_sides),
        len(members),
        row_wise,
        minimise,
        0,
        *columns,
        *sides,
        *entries,
        np.ones(count, np.int32),
    )
    return highs


def solve_with_highs(formula: Formula, channel: Channel, seed: int = 0) -> None:
    solve_in_rounds(partial(_solve, channel, seed), formula, channel)


def _solve(channel: Channel, seed: int, program: Program) -> Flags | None:
    import highspy

    statuses = highspy.HighsModelStatus
    known_cost = channel.best().upper
    model = IntegerProgram(program)
    options: dict[str, float] = {"presolve_rule_off": _ENUMERATION_RULE, "random_seed": seed % (1 << 30)}
    scale = 1.0
    if program.objective_size > _LARGEST_PLAIN_OBJECTIVE:
        scale = _IRRATIONAL_SCALE
        options["mip_abs_gap"] = scale * _HARMLESS_GAP
    options["objective_bound"] = scale * program.cutoff
    highs = new_highs(model.matrix, model.sides, scale * model.costs, model.most, **options)
    if program.start is not None:
        start = model.columns(program.values(program.start))
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def publish(columns: Any) -> Flags:
        values = model.values(np.asarray(columns))
        if program.formula.is_solution(values):
            channel.report_solution(values)
        return values

    def trade_bounds(event: Any) -> None:
        if math.isfinite(bound := event.data_out.mip_dual_bound):
            channel.report_bound(program.bound(min(bound / scale, program.cutoff)))
        event.interrupt(channel.best().is_closed)

    def offer_incumbent(event: Any) -> None:
        nonlocal known_cost
        if (best := channel.best()).solution is not None and best.upper < known_cost:
            known_cost = best.upper
            event.data_in.setSolution(model.columns(best.solution))

    highs.cbMipImprovingSolution.subscribe(lambda event: publish(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(trade_bounds)
    highs.cbMipUserSolution.subscribe(offer_incumbent)
    try:
        highs.run()
        # Its presolve has often been wrong that a model has no solution at all.
        if highs.getModelStatus() == statuses.kInfeasible:
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.run()
    finally:
        highs.clearCallbacks()  # the model may outlive this call, but has no more to say
    found = publish(highs.getSolution().col_value) if highs.getSolution().value_valid else None
    status = highs.getModelStatus()
    if status == statuses.kInfeasible and program.start is None:
        channel.report_bound(program.bound(math.inf))
    elif status in (statuses.kOptimal, statuses.kInterrupt) and math.isfinite(bound := highs.getInfo().mip_dual_bound):
        channel.report_bound(program.bound(bound / scale))
    return found if status == statuses.kOptimal else None
