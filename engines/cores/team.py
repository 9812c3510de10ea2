"""Copies of an engine that share their work through notes, and an OLL whose copies share one reformulation.

Those relax nothing on their own. They post their cores, and all relax the posted ones in the channel's order,
skipping those that an earlier one has used up. So their objectives stay the same, literal for literal.
"""

import hashlib
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

from portfolio.engines.cores.loop import Core, Oll, Tactics
from portfolio.engines.cores.objective import Objective
from portfolio.engines.protocol import Channel
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array

_WAIT_SECONDS = 0.001


def fingerprint(formula: Formula, state: object = None, *arrays: Array) -> bytes:
    """The topic for notes about a formula, or about one state of the work on it: copies that differ share none."""
    digest = hashlib.sha256(repr((formula.num_clauses, formula.num_variables, state)).encode())
    own: list[Array] = [formula.clauses.offsets, formula.clauses.items, formula.costs]
    for array in own + list(arrays):
        digest.update(array.tobytes())
    return digest.digest()


class Team:
    """The channel's notes, sorted by topic."""

    def __init__(self, channel: Channel, member: int) -> None:
        self.member = member
        self._channel = channel
        self._topics: dict[Hashable, list[Any]] = defaultdict(list)
        self._sorted = 0

    def on(self, topic: Hashable) -> list[Any]:
        notes = self._channel.notes()
        for own_topic, content in notes[self._sorted :]:
            self._topics[own_topic].append(content)
        self._sorted = len(notes)
        return self._topics[topic]

    def post(self, topic: Hashable, content: object, seen: int = 0) -> None:
        """Returns once the topic has more than `seen` notes, ours or not."""
        self._channel.post((topic, content))
        while len(self.on(topic)) <= seen:
            time.sleep(_WAIT_SECONDS)

    def gather(self, topic: Hashable, count: int, compute: Callable[[int], Any]) -> list[Any]:
        """The results of so many pieces of work. We take those that nobody has, and then those that are overdue."""
        results: dict[int, Any] = {}
        patience = 0.0
        while True:
            notes = self.on(topic)
            results |= {number: result for number, result in notes if result is not None}
            if not (left := [number for number in range(count) if number not in results]):
                return [results[number] for number in range(count)]
            taken = [number for number, _ in notes]
            number = min(left, key=lambda each: (taken.count(each), (each - self.member) % count))
            if number in taken and time.monotonic() < patience:
                time.sleep(_WAIT_SECONDS)
                continue
            self._channel.post((topic, (number, None)))
            began, results[number] = time.process_time(), compute(number)
            self._channel.post((topic, (number, results[number])))
            patience = time.monotonic() + time.process_time() - began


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
        self._team, self._topic = team, topic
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
