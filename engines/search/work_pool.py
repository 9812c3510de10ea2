"""How the copies of one engine work together: they trade notes by topic, and take tasks from a pool.

Nobody owns a task. A copy takes one that nobody has, or else one that is not done yet, so a slow or lost copy holds
nothing up. A task's result must therefore not depend on who does it.
"""

import os
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from portfolio.engines.protocol import Channel

Content = TypeVar("Content")
_POLL_SECONDS = 0.001
_LEAST_PATIENCE_SECONDS = 0.05  # before a task that another member has taken is done again
_MOST_PATIENCE_SECONDS = 2.0


class Team:
    def __init__(self, channel: Channel, member: int = 0, size: int = 1) -> None:
        self.member = member % size
        self.size = size
        self._channel = channel
        self._topics: dict[Hashable, list[Any]] = defaultdict(list)
        self._sorted = 0  # of the channel's notes

    def on(self, topic: Hashable) -> list[Any]:
        """The notes so far, in an order that is the same for all members."""
        notes = self._channel.notes()
        for own_topic, content in notes[self._sorted :]:
            self._topics[own_topic].append(content)
        self._sorted = len(notes)
        return self._topics[topic]

    def send(self, topic: Hashable, content: object) -> None:
        if self.size == 1:
            self._topics[topic].append(content)
        else:
            self._channel.post((topic, content))

    def post(self, topic: Hashable, content: object, seen: int = 0) -> None:
        """Send, and wait until the topic has more than `seen` notes, ours or not."""
        self.send(topic, content)
        while len(self.on(topic)) <= seen:
            time.sleep(_POLL_SECONDS)

    def first_on(self, topic: Hashable, seconds: float) -> Any:
        """Return the first note on the topic, or None if none comes within so long."""
        due = time.monotonic() + seconds
        while not self.on(topic) and time.monotonic() < due:
            time.sleep(_POLL_SECONDS)
        return next(iter(self.on(topic)), None)

    def agree(self, topic: Hashable, propose: Callable[[], Content]) -> Content:
        """The first proposal of any member."""
        if self.size == 1:
            return propose()
        if not self.on(topic):
            self.post(topic, propose())
        first: Content = self.on(topic)[0]
        return first

    def map(self, topic: Hashable, count: int, work: Callable[[int], Content]) -> list[Content]:
        """The results of so many tasks. Another member's task is waited for about as long as our last one took."""
        if self.size == 1:
            return [work(task) for task in range(count)]
        pool = WorkPool(self, topic, count)
        due = time.monotonic() + _LEAST_PATIENCE_SECONDS
        while len(pool.results()) < count:
            task = pool.next_task()
            began = time.monotonic()
            if pool.is_taken(task) and began < due:
                time.sleep(_POLL_SECONDS)
                continue
            pool.take(task)
            pool.finish(task, work(task))
            patience = _LEAST_PATIENCE_SECONDS + time.monotonic() - began
            due = time.monotonic() + min(_MOST_PATIENCE_SECONDS, patience)
        results = pool.results()
        return [results[task] for task in range(count)]


class WorkPool:
    """One member's view of some numbered tasks, of which the large ones come first."""

    def __init__(self, team: Team, topic: Hashable, count: int) -> None:
        self._team = team
        self._topic = topic
        self._count = count
        self._signature = os.urandom(8)  # our own notes count at once, and not again when they come back
        self._read = 0
        self._takers: Counter[int] = Counter()
        self._results: dict[int, Any] = {}

    def results(self) -> dict[int, Any]:
        """Of the tasks that are done."""
        notes = self._team.on(self._topic)
        for signature, task, is_done, result in notes[self._read :]:
            if is_done:
                self._results.setdefault(task, result)
            elif signature != self._signature:
                self._takers[task] += 1
        self._read = len(notes)
        return self._results

    def next_task(self) -> int:
        """Members start at different places within each group of as many tasks as there are members."""
        done = self.results()
        member = self._team.member
        size = self._team.size

        def rank(task: int) -> tuple[bool, int, int, int]:
            return task in done, self._takers[task], task // size, (task - member) % size

        return min(range(self._count), key=rank)

    def is_taken(self, task: int) -> bool:
        return self._takers[task] > 0

    def take(self, task: int) -> None:
        self._takers[task] += 1
        self._team.send(self._topic, (self._signature, task, False, None))

    def finish(self, task: int, result: object = None) -> None:
        self._results[task] = result
        self._team.send(self._topic, (self._signature, task, True, result))
