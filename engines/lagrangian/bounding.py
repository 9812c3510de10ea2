"""The root's Lagrangian relaxation, and what it proves to the race: a bound, and reduced-cost fixing."""

import numpy as np

from portfolio.engines.lagrangian.relaxation import Relaxation
from portfolio.engines.protocol import Channel
from portfolio.preprocess.analysis.cliques import PairGraph
from portfolio.preprocess.model.formula import Formula

_FIRST_STEPS = 30
_STEP_GROWTH = 1.15
_MOST_STEPS = 1000
_SETTLING_ROUNDS = 6


class Bounder:
    def __init__(self, formula: Formula, channel: Channel) -> None:
        self.formula = formula
        self.channel = channel
        self.unit = max(1, int(np.gcd.reduce(formula.costs)))
        self.root = self._working = Relaxation(formula, channel.best().upper)  # `root` keeps the best multipliers
        self._steps = float(_FIRST_STEPS)
        self._totals = [0]
        self._told = (0, 0)

    def raise_bound(self, tolerance: float) -> None:
        """Until the last rounds have gained only that fraction of it."""
        self._working = working = self._working.copy()
        while self.go_on():
            self._improve()
            self._steps = min(_MOST_STEPS, self._steps * _STEP_GROWTH)
            self._totals.append(total := self.root.total)
            earlier = self._totals[-_SETTLING_ROUNDS - 1 :][0]
            is_level = total - earlier <= tolerance * total and len(self._totals) > _SETTLING_ROUNDS
            if is_level and (working.total >= (1 - 5 * tolerance) * total > 0 or self._steps == _MOST_STEPS):
                return

    def cut(self, tolerance: float) -> None:
        """Add the cliques that the relaxation breaks, for as long as a round of that gains this fraction."""
        pairs = PairGraph(self.formula)
        before = 0
        while self.root.total - before > tolerance * before and self.go_on():
            before = self.root.total
            if (cuts := pairs.violated_cliques(self.root.values)).num_rows:
                self.root = self.root.with_cuts(cuts)
                self._working = self.root.copy()
                self._improve()
                self._improve()

    def _improve(self) -> None:
        self._working.improve(int(self._steps))
        if self._working.total >= self.root.total:
            self.root = self._working.copy()

    def go_on(self) -> bool:
        """Tell the race what the best multipliers prove under its incumbent. Returns whether a gap is left."""
        best = self.channel.best()
        constant = self.formula.constant
        if self._told != (self.root.total, best.upper):
            self._told = self.root.total, best.upper
            self.channel.report_bound(min(best.upper, constant - (constant - self.root.bound) // self.unit * self.unit))
            if best.solution is not None and not (kept := self.root.affordable(best.upper - self.unit)).all():
                self.channel.report_fixing(kept)
        return not self.channel.best().is_closed
