"""Turn a decision search ("is there a solution of this cost?") into an engine."""

from typing import Protocol

from engines.protocol import Channel, Share, Task
from preprocess.arrays import Flags
from preprocess.greedy import greedy_cover

PAUSED, FOUND, REFUTED = 0, 1, 2


class DecisionSearch(Protocol):
    def restart(self, size: int, share: Share) -> None:
        """Begin to look for a solution of at most `size` elements.

        The tree must depend on `size` alone, so that all copies cut it into the same shares.
        """

    def advance(self) -> int:
        """Search for some milliseconds. Returns PAUSED, FOUND or REFUTED."""

    def solution(self) -> Flags: ...


def descend(search: DecisionSearch, task: Task, channel: Channel) -> None:
    """Refute "one fewer than the incumbent", and start over whenever the incumbent improves.

    Each step down in size is many times cheaper, so lower sizes are not worth refuting first. After its own
    share, a copy goes on to the others', in case their owners have died.
    """
    formula = task.formula
    unit = int(formula.costs[0])
    if channel.best().solution is None:
        channel.report_solution(greedy_cover(formula))
    upper, refuted_shares = 0, 0
    while not (best := channel.best()).is_closed:
        if best.upper != upper:
            upper, refuted_shares = best.upper, 0
            share = task.share
            search.restart((upper - formula.constant) // unit - 1, share)
        outcome = search.advance()
        if outcome == FOUND:
            channel.report_solution(search.solution())
        elif outcome == REFUTED:
            channel.report_bound(upper, share)
            refuted_shares += 1
            if refuted_shares == share.total:
                return
            share = Share((share.number + 1) % share.total, share.total)
            search.restart((upper - formula.constant) // unit - 1, share)
