"""Solve a tall cover on a few of its sets, and add those that the answer misses. Every round's bound holds."""

from collections.abc import Awaitable, Callable
from functools import partial

from portfolio.preprocess.analysis.greedy import first_covers
from portfolio.preprocess.analysis.tall import WorkingSets
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Flags
from portfolio.race.call import Call
from portfolio.race.steps import Step
from portfolio.subproblems.model_bounds import ModelBounds

# Solves a relaxation from the whole's bounds, until a function of its own bounds says that it may stop.
SolveRelaxation = Callable[[Formula, Callable[[ModelBounds], bool]], Awaitable[ModelBounds]]


class RowGeneration:
    def __init__(self, whole: ModelBounds, solve: SolveRelaxation, must_stop: Callable[[], bool]) -> None:
        self._whole = whole
        self._solve = solve
        self._must_stop = must_stop
        self._sets = WorkingSets(whole.model.formula)
        self._lacking: tuple[Flags, str] | None = (
            None  # a cheap solution of the relaxation that misses sets; its finder
        )

    async def run(self, call: Call) -> None:
        """Work until the whole is settled, or so many of its sets matter that it is better raced as it is."""
        sets = self._sets
        first_step = Step(partial(first_covers, self._whole.model.formula))
        await call.stream(first_step, partial(self._whole.offer, source="greedy"))
        await call.compute(sets.gather)
        while sets.are_few and not self._must_stop():
            self._lacking = None
            self._learn_from(await self._solve(await call.compute(sets.relaxation), self._learn_from))
            if self._lacking is None:
                return
            values, finder = self._lacking
            self._whole.offer(await call.compute(partial(sets.repaired, values)), finder)
            await call.compute(partial(sets.add_missed, values))

    def _learn_from(self, relaxed: ModelBounds) -> bool:
        """Take what the relaxation has shown, and return whether its round is over."""
        self._whole.claim(relaxed.lower, relaxed.proved_by)
        is_new = relaxed.upper < self._whole.upper and self._lacking is None
        if is_new and (values := relaxed.best_values()) is not None and relaxed.found_by:
            if self._sets.is_solution(values):
                self._whole.offer(values, relaxed.found_by)
            else:
                self._lacking = values, relaxed.found_by
        return self._lacking is not None or self._must_stop()
