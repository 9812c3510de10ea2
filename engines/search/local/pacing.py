"""How long a compiled search runs between looks at the channel."""

import time

from portfolio.preprocess.model.formula import Formula

MAX_TOTAL_COST = 1 << 62  # compiled searches add costs up in 64 bits


class Pace:
    """A number of steps that takes about one interval. A report costs linear time, so large formulas wait longer."""

    def __init__(self, formula: Formula, first_steps: int = 500) -> None:
        self._interval = min(0.5, 0.02 + (formula.num_literals + len(formula.linear.coefficients)) / 5e6)
        self._steps = first_steps
        self._least = 1 + first_steps // 5
        self._asked_at = time.process_time()  # does not run while the worker is suspended

    def steps(self) -> int:
        now = time.process_time()
        elapsed = now - self._asked_at
        self._asked_at = now
        self._steps = max(self._least, int(self._steps * min(2, self._interval / max(elapsed, 1e-6))))
        return self._steps
