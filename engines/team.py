"""The copies of one engine as a team. They trade notes by topic, and none waits long for another."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from portfolio.engines.protocol import Channel, Share

Content = TypeVar("Content")
_POLL_SECONDS = 0.001
_LEAST_PATIENCE, _MOST_PATIENCE = 0.05, 2.0  # in seconds


class Team:
    def __init__(self, channel: Channel, share: Share) -> None:
        self.member, self.size = share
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
        if self.size == 1:
            self._topics[topic].append(content)
        else:
            self._channel.post((topic, content))
        while len(self.on(topic)) <= seen:
            time.sleep(_POLL_SECONDS)

    def agree(self, topic: Hashable, propose: Callable[[], Content]) -> Content:
        """The first proposal of any member."""
        if self.size == 1:
            return propose()
        if not self.on(topic):
            self.post(topic, propose())
        first: Content = self.on(topic)[0]
        return first

    def share_out(self, topic: Hashable, count: int, work: Callable[[int], Content]) -> list[Content]:
        """The results of so many tasks, which must not depend on who does them.

        A task that another member has taken is done again after about as long as our last one took.
        """
        if self.size == 1:
            return [work(task) for task in range(count)]
        results: dict[int, Content] = {}
        due = time.monotonic() + _LEAST_PATIENCE
        while len(results := dict(self.on((topic, "done"))) | results) < count:
            taken, began = Counter(self.on((topic, "taken"))), time.monotonic()
            task = min(set(range(count)) - set(results), key=lambda task: (taken[task], (task - self.member) % count))
            if taken[task] and began < due:
                time.sleep(_POLL_SECONDS)
                continue
            self._channel.post(((topic, "taken"), task))
            results[task] = work(task)
            self._channel.post(((topic, "done"), (task, results[task])))
            due = time.monotonic() + min(_MOST_PATIENCE, _LEAST_PATIENCE + time.monotonic() - began)
        return [results[task] for task in range(count)]
