"""The `polish` engine: better solutions from a SAT solver whose phases follow the incumbent.

It makes one costly variable after another false under a small conflict budget, as Nadel's Mrs Beaver does. When that
stalls, it asks for any cheaper solution, over the objective as a short core-guided search has rewritten it and with
coarse weights at first (Berg, Demirović and Stuckey, 2019).
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from portfolio.engines.protocol import Channel, Engine, Task
from portfolio.engines.search.oll.loop import Oll, Tactics
from portfolio.engines.search.oll.objective import Objective
from portfolio.engines.search.oll.start import objective_of, tactics_for
from portfolio.engines.search.sat import model_of, new_cadical, solve_within
from portfolio.engines.search.time_shares import TimeShares
from portfolio.preprocess.analysis.packing import Packer
from portfolio.preprocess.model.deadline import Deadline
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags
from portfolio.preprocess.reductions.row_encoding import Encoder

_FLIP_CONFLICTS = 1000
_POLL_CONFLICTS = 3000
_IDLE_PASSES = 3  # before the linear search gets a turn
_MOST_LINEAR_SHARE = 5  # beside the flips' 1; it grows with each idle pass
_CORE_SECONDS = 0.5
_COARSE_BITS = 4  # of the weights, at first; each refutation adds as many


def _follow(solver: Any, formula: Formula, solution: Flags) -> None:
    """Decide as the solution does, but make what costs false."""
    numbers = np.arange(1, formula.num_variables + 1)
    solver.set_phases(np.where(solution & (formula.costs == 0), numbers, -numbers).tolist())


class _Flips:
    def __init__(self, formula: Formula, channel: Channel, seed: int) -> None:
        self.formula = formula
        self.channel = channel
        self.generator = np.random.default_rng(seed)
        self.solver = new_cadical(formula.clauses.to_lists(), phase=0, lucky=0, seed=seed % (1 << 30))
        self.solver.add_clause([formula.num_variables + 1])  # so that it knows every variable

    def find_first(self) -> None:
        while (best := self.channel.best()).solution is None and not best.is_closed:
            if (outcome := solve_within(self.solver, [], 10 * _POLL_CONFLICTS)) is False:
                self.channel.report_bound(best.upper)
            elif outcome:
                self.channel.report_solution(model_of(self.solver, self.formula.num_variables))

    def one_pass(self, is_greedy: bool) -> Iterator[None]:
        """Through the costly variables, the dearest first but for noise. It pauses after each call of the solver.

        A greedy pass keeps a variable false once it is. The other kind lets all the others move.
        """
        formula = self.formula
        values = self.channel.best().solution
        if values is None:
            return
        costly = np.flatnonzero(formula.costs)
        noise = self.generator.random(len(costly)) * self.generator.choice([0.01, 0.5, 4])
        cost = formula.cost_of(values)
        settled = list[int]()
        _follow(self.solver, formula, values)
        for variable in costly[np.argsort(-formula.costs[costly] * (1 + noise))].tolist():
            if values[variable]:
                if solve_within(self.solver, [*settled, -variable - 1], _FLIP_CONFLICTS):
                    found = model_of(self.solver, formula.num_variables)
                    if (price := formula.cost_of(found)) <= cost or is_greedy:
                        values = found
                        cost = price
                        self.channel.report_solution(values)
                        _follow(self.solver, formula, values)
                yield
            if is_greedy and not values[variable]:
                settled.append(-variable - 1)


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
            _follow(solver, formula, best.solution)
        if (outcome := solve_within(solver, [guard], _POLL_CONFLICTS)) is False:
            channel.report_bound(min(best.upper, objective.bound + (most + 1) * step))
            return
        if outcome:
            model = model_of(solver, objective.top)
            channel.report_solution(model[: formula.num_variables])
            if channel.best().upper == best.upper:  # the coarse weights hid that it is no better
                most = min(most, sum(weight for weight, literal in terms if model[literal - 1])) - 1
        yield


def _run(task: Task, channel: Channel) -> None:
    flips = _Flips(task.formula, channel, task.seed)
    flips.find_first()
    linear = _linear_search(task.formula, channel, task.seed)
    shares = TimeShares(["flips", "linear"])
    passes = idle_passes = 0
    while not (best := channel.best()).is_closed:
        began = time.process_time()
        if shares.next() == "linear":
            if next(linear, StopIteration) is StopIteration:
                return
            shares.charge("linear", time.process_time() - began)
            continue
        for _ in flips.one_pass(is_greedy=passes % 2 == 1):
            if channel.best().is_closed:
                return
        passes += 1
        idle_passes = idle_passes + 1 if channel.best().upper == best.upper else 0
        if idle_passes >= _IDLE_PASSES:
            linear_share = min(idle_passes + 1 - _IDLE_PASSES, _MOST_LINEAR_SHARE)
            shares.charge("flips", time.process_time() - began, 1 / linear_share)


ENGINE = Engine("polish", "SAT calls near the incumbent, then linear search", _run)
