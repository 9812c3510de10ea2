"""Check every bound and fixing that reaches the coordinator against solutions that are known to exist.

Claims are about parts of the reduced formula. The planted optimum is carried there through the reductions, and each
part's final solution is a witness too. Claims are judged after the race, and include those that were rejected.
"""

import contextlib
from collections import Counter, defaultdict
from unittest import mock

from portfolio.subproblems.model_bounds import ModelBounds
from portfolio.subproblems.part_bounds import PartBounds


class Audit:
    """Watches the first race that starts within `watching`. Later ones list solutions, or round anew."""

    def __init__(self, witness):
        self._witness = witness
        self._instance = self._kernel = None
        self._bounds, self._fixings, self._kept = (defaultdict(list) for _ in range(3))
        self.checked = Counter()

    @contextlib.contextmanager
    def watching(self):
        hooks = (
            (ModelBounds, "open_kernel", self._opened),
            (PartBounds, "set_bound", self._bounded),
            (PartBounds, "fix", self._fixed),
        )
        with contextlib.ExitStack() as stack:
            for owner, name, hook in hooks:
                stack.enter_context(mock.patch.object(owner, name, _followed_by(getattr(owner, name), hook)))
            yield

    def _opened(self, bounds, kernel):
        if not bounds.model.is_changed and self._kernel is None:
            self._instance, self._kernel = bounds.model.as_instance(), bounds.kernel_bounds

    def _bounded(self, own, source, bound):
        if bound is not None:
            self._bounds[own].append((source, bound))

    def _fixed(self, own, kept, below, source):
        self._fixings[own].append((source, kept, below))
        if own.kept is not None:
            self._kept[own].append((own.kept, own.solution))

    def faults(self):
        if self._kernel is None:
            return
        planted = None
        if self._witness is not None:
            whole = self._instance.encode(self._witness)
            planted = self._kernel.kernel.reduction.project(whole)
            if not self._instance.formula.is_solution(whole):
                yield "the model that was built lacks the optimum"
            elif self._kernel.kernel.constant > self._instance.evaluate(whole):
                yield "the reductions have paid more than the optimum"
        for own in self._kernel.parts:
            candidates = [own.solution, None if planted is None else planted[own.part.variables]]
            for witness in filter(own.part.formula.is_solution, candidates):
                yield from self._faults_against(own, witness)

    def _faults_against(self, own, witness):
        cost_of = own.part.formula.cost_of
        cost = cost_of(witness)
        for source, bound in self._bounds[own]:
            self.checked["bounds"] += 1
            if bound > cost:
                yield f"{source} claimed the bound {bound}, but a solution costs {cost}"
        for source, kept, below in self._fixings[own]:
            self.checked["fixings"] += 1
            if cost < below and not kept[witness].all():
                yield f"{source} fixed a variable of a solution that costs {cost}, less than {below}"
        for kept, incumbent in self._kept[own]:
            if not kept[witness if cost < cost_of(incumbent) else incumbent].all():
                yield "the coordinator fixed a variable of the best known solution"


def _followed_by(method, hook):
    def both(*arguments):
        outcome = method(*arguments)
        hook(*arguments)
        return outcome

    return both
