"""The `polish` engine: better solutions from a SAT solver whose phases follow the incumbent.

It descends by making one costly variable after another false, and starts afresh where that leads no further. Once the
incumbent stands still it also asks for any cheaper solution, over the objective as a short core-guided search has
rewritten it, and with coarse weights at first (Berg, Demirović and Stuckey, 2019).
"""

import time
from collections.abc import Iterator
from itertools import count

import numpy as np

from portfolio.engines.oll.descent import Descent, follow
from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.oll.loop import Oll, Tactics
from portfolio.engines.search.oll.objective import Objective
from portfolio.engines.search.oll.start import objective_of, tactics_for
from portfolio.engines.search.sat import model_of, solve_within
from portfolio.engines.search.time_shares import TimeShares
from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.reductions.row_encoding import Encoder

_PATIENCE = 10  # passes without a gain, after which a descent starts afresh
_POLL_CONFLICTS = 3000
_IDLE_PASSES = 3  # before the linear search gets a turn
_MOST_LINEAR_SHARE = 5  # beside the flips' 1; it grows with each idle pass
_CORE_SECONDS = 0.5
_COARSE_BITS = 4  # of the weights, at first; each refutation adds as many


def _linear_search(formula: Formula, channel: Channel, seed: int) -> Iterator[None]:
    """It pauses every few thousand conflicts, and ends when the gap is closed."""
    objective = objective_of(formula, Packer(formula).pack())
    search = Oll(objective, tactics_for(formula, Tactics(rounds=1)), seed, channel, formula.num_variables)
    search.run(Deadline(time.monotonic() + _CORE_SECONDS))
    objective.open_counters(channel.best().upper)
    weights = {literal: weight for literal, weight in objective.weights.items() if literal not in search.hardened}
    shift = max(0, max(weights.values(), default=0).bit_length() - _COARSE_BITS)
    shift = shift if len(set(weights.values())) > 1 else 0
    unit = int(np.gcd.reduce(list(weights.values()) or [1]))
    while not channel.best().is_closed:
        step = max(unit, 1 << shift)
        yield from _descend(
            formula,
            channel,
            objective,
            [(weight // step, literal) for literal, weight in weights.items() if weight >= step],
            step,
        )
        if step == unit:
            return
        shift = max(0, shift - _COARSE_BITS)


def _descend(
    formula: Formula, channel: Channel, objective: Objective, terms: list[tuple[int, int]], step: int
) -> Iterator[None]:
    """Lower the sum of the terms, each `step` of which costs that much at least, until it is least."""
    solver = objective.solver
    encoder = Encoder(objective.top)
    most = (channel.best().upper - 1 - objective.bound) // step
    limiting = encoder.limit(terms, most)
    objective.add_clauses(encoder.clauses)
    objective.top = encoder.top
    asked = None
    guard = 0
    while not (best := channel.best()).is_closed and best.solution is not None:
        most = min(most, (best.upper - 1 - objective.bound) // step)
        if asked != most:
            (guard,) = objective.add_variables([0])
            asked = most
            objective.add_clauses([-guard, *clause] for clause in limiting(most))
            follow(solver, formula, best.solution)
        if (outcome := solve_within(solver, [guard], _POLL_CONFLICTS)) is False:
            channel.report_bound(min(best.upper, objective.bound + (most + 1) * step))
            return
        if outcome:
            model = model_of(solver, objective.top)
            channel.report_solution(model[: formula.num_variables])
            if channel.best().upper == best.upper:  # the coarse weights hid that it is no better
                most = min(most, sum(weight for weight, literal in terms if model[literal - 1])) - 1
        yield


def _passes(descent: Descent, channel: Channel) -> Iterator[int]:
    """Go on from the best model of a descent, or from a new incumbent. Yield how many passes have gained nothing."""
    anchor = descent.values  # the best of this descent
    anchor_cost = known = descent.cost
    idle = own_idle = 0
    for number in count():
        best = channel.best()
        if best.solution is not None and best.upper < known:
            idle = own_idle = 0
            anchor = best.solution
            anchor_cost = known = best.upper
        if own_idle >= _PATIENCE:
            descent.start_afresh()
            anchor = descent.values
            anchor_cost = descent.cost
            own_idle = 0
        descent.move_to(anchor)
        for _ in descent.settle_each(is_nested=own_idle > 1) if number % 2 else descent.flip_each():
            if descent.cost <= anchor_cost:
                own_idle = own_idle if descent.cost == anchor_cost else -1
                anchor = descent.values
                anchor_cost = descent.cost
            yield idle
        idle += 1
        own_idle += 1
        yield idle


def _run(task: Task, channel: Channel) -> None:
    descent = Descent(task.formula, channel, task.seed)
    descent.find_first()
    passes = _passes(descent, channel)
    linear = _linear_search(task.formula, channel, task.seed)
    shares = TimeShares(["passes", "linear"])
    while not channel.best().is_closed:
        began = time.process_time()
        if shares.next() == "linear":
            if next(linear, StopIteration) is StopIteration:
                return
            shares.charge("linear", time.process_time() - began)
        elif (idle := next(passes)) >= _IDLE_PASSES:
            linear_share = min(idle + 1 - _IDLE_PASSES, _MOST_LINEAR_SHARE)
            shares.charge("passes", time.process_time() - began, 1 / linear_share)


ENGINE = Engine("polish", "SAT calls near the incumbent, then linear search", _run)
