"""Copies of an OLL engine that share one reformulation, so that each gains from the cores that the others find.

Copies relax nothing on their own. They post their cores, and all relax the posted ones in the channel's order,
skipping those that an earlier one has used up. So their objectives stay the same, literal for literal.
"""

import hashlib
from collections.abc import Hashable, Sequence

from portfolio.engines.protocol import Channel
from portfolio.engines.search.oll.loop import Core, Oll, Tactics
from portfolio.engines.search.oll.objective import Objective, Rewrite
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.model.formula import Formula


def fingerprint(formula: Formula, history: Sequence[Rewrite] | None = None) -> bytes:
    """The topic for notes about a formula, or about one rewriting of it: copies that differ share none."""
    digest = hashlib.sha256(repr((formula.num_clauses, formula.num_variables, history)).encode())
    for array in (*formula.clauses, formula.costs):
        digest.update(array.tobytes())
    return digest.digest()


class TeamOll(Oll):
    """For unweighted formulas only: with weights, hardening and exhaustion would make the copies differ."""

    def __init__(
        self,
        objective: Objective,
        tactics: Tactics,
        seed: int,
        channel: Channel,
        num_variables: int,
        team: Team,
        topic: Hashable,
    ) -> None:
        super().__init__(objective, tactics, seed, channel, num_variables)
        self._team = team
        self._topic = topic
        self._applied = 0

    def _begin_round(self) -> None:
        posted = self._team.on(self._topic)
        for cores in posted[self._applied :]:
            for core in cores:
                if all(literal in self.objective.weights for literal in core):
                    self._relax(core)
        self._applied = len(posted)
        self._keep_going()  # reports the new bound before a search that may be long
        super()._begin_round()

    def _may_search_on(self) -> bool:
        return super()._may_search_on() and len(self._team.on(self._topic)) == self._applied

    def _accept(self, cores: list[Core]) -> None:
        self._team.post(self._topic, cores, self._applied)
