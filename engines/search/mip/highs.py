"""Branch and cut with HiGHS. Like SCIP, it trades bounds and solutions with the race while it runs."""

import math
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.mip.matrix import Coarse, Matrix, floating_matrix
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Flags

# In HiGHS 1.16, this presolve rule cuts off the optimum of one in 4,000 small models with equations.
_ENUMERATION_RULE = 1 << 16


def new_highs(matrix: Matrix, costs: Array, allowed: Flags, **options: Any) -> Any:
    """A 0-1 program on one thread, to be solved to the last unit."""
    import highspy

    highs = highspy.Highs()
    count = len(costs)
    offsets, members = matrix.variables
    for name, value in ({"output_flag": False, "threads": 1, "mip_rel_gap": 0.0} | options).items():
        highs.setOptionValue(name, value)
    columns = costs.astype(float), np.zeros(count), allowed.astype(float)
    rows = matrix.right_sides.astype(float), np.full(len(matrix.right_sides), math.inf)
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
        *rows,
        *entries,
        np.ones(count, np.int32),
    )
    return highs


def solve_with_highs(formula: Formula, channel: Channel, **options: Any) -> Coarse:
    import highspy

    statuses = highspy.HighsModelStatus
    best = channel.best()
    coarse = Coarse(formula, best)
    known_cost = best.upper
    highs = new_highs(
        floating_matrix(formula), coarse.costs, coarse.allowed, presolve_rule_off=_ENUMERATION_RULE, **options
    )
    if best.solution is not None:
        highs.setSolution(
            len(best.solution), np.arange(len(best.solution), dtype=np.int32), best.solution.astype(float)
        )

    def publish(values: Any) -> None:
        if formula.is_solution(rounded := np.asarray(values) > 0.5):
            channel.report_solution(rounded)

    def trade_bounds(event: Any) -> None:
        if math.isfinite(bound := event.data_out.mip_dual_bound):
            channel.report_bound(coarse.bound(bound))
        event.interrupt(channel.best().is_closed)

    def offer_incumbent(event: Any) -> None:
        nonlocal known_cost
        if (best := channel.best()).solution is not None and best.upper < known_cost:
            known_cost = best.upper
            event.data_in.setSolution(best.solution.astype(float))

    highs.cbMipImprovingSolution.subscribe(lambda event: publish(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(trade_bounds)
    highs.cbMipUserSolution.subscribe(offer_incumbent)
    try:
        highs.run()
        if highs.getModelStatus() == statuses.kInfeasible:  # its presolve has often been wrong about that
            highs.clearSolver()
            highs.setOptionValue("presolve", "off")
            highs.run()
    finally:
        highs.clearCallbacks()  # the model may outlive this call, but has no more to say
    if highs.getSolution().value_valid:
        publish(highs.getSolution().col_value)
    status = highs.getModelStatus()
    if status == statuses.kInfeasible and channel.best().solution is None:
        channel.report_bound(coarse.bound(math.inf))
    elif status in (statuses.kOptimal, statuses.kInterrupt) and math.isfinite(bound := highs.getInfo().mip_dual_bound):
        channel.report_bound(coarse.bound(bound))
    return coarse
