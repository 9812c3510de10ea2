"""Check every bound and fixing that reaches the ledger against solutions that are known to exist.

Claims are about parts of the reduced formula. The planted optimum is carried there through the reductions, and each
part's final solution is a witness too. Claims are judged after the race, and include those that the ledger rejected.
"""

import contextlib
from collections import Counter, defaultdict
from unittest import mock

from portfolio.race.accounts import Account
from portfolio.solver.ledger import Ledger


class Audit:
    """Watches the first race that starts within `watching`. Later ones list solutions, or round anew."""

    def __init__(self, witness):
        self._witness = witness
        self._instance = self._accounts = None
        self._bounds, self._fixings, self._kept = (defaultdict(list) for _ in range(3))
        self.checked = Counter()

    @contextlib.contextmanager
    def watching(self):
        hooks = (
            (Ledger, "open_accounts", self._opened),
            (Account, "set_bound", self._bounded),
            (Account, "fix", self._fixed),
        )
        with contextlib.ExitStack() as stack:
            for owner, name, hook in hooks:
                stack.enter_context(mock.patch.object(owner, name, _followed_by(getattr(owner, name), hook)))
            yield

    def _opened(self, ledger, kernel):
        if not ledger.model.is_changed and self._accounts is None:
            self._instance, self._accounts = ledger.model.as_instance(), ledger.accounts

    def _bounded(self, account, source, bound):
        if bound is not None:
            self._bounds[account].append((source, bound))

    def _fixed(self, account, kept, below, source):
        self._fixings[account].append((source, kept, below))
        if account.kept is not None:
            self._kept[account].append((account.kept, account.solution))

    def faults(self):
        if self._accounts is None:
            return
        planted = None
        if self._witness is not None:
            whole = self._instance.encode(self._witness)
            planted = self._accounts.kernel.reduction.project(whole)
            if not self._instance.formula.is_solution(whole):
                yield "the model that was built lacks the optimum"
            elif self._accounts.kernel.constant > self._instance.evaluate(whole):
                yield "the reductions have paid more than the optimum"
        for account in self._accounts.by_part:
            candidates = [account.solution, None if planted is None else planted[account.part.variables]]
            for witness in filter(account.part.formula.is_solution, candidates):
                yield from self._faults_against(account, witness)

    def _faults_against(self, account, witness):
        cost_of = account.part.formula.cost_of
        cost = cost_of(witness)
        for source, bound in self._bounds[account]:
            self.checked["bounds"] += 1
            if bound > cost:
                yield f"{source} claimed the bound {bound}, but a solution costs {cost}"
        for source, kept, below in self._fixings[account]:
            self.checked["fixings"] += 1
            if cost < below and not kept[witness].all():
                yield f"{source} fixed a variable of a solution that costs {cost}, less than {below}"
        for kept, incumbent in self._kept[account]:
            if not kept[witness if cost < cost_of(incumbent) else incumbent].all():
                yield "the ledger fixed a variable of the best known solution"


def _followed_by(method, hook):
    def both(*arguments):
        outcome = method(*arguments)
        hook(*arguments)
        return outcome

    return both
