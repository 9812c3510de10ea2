"""Large joins as tasks for a team: each joins a slice of the larger table with all of the smaller.

States in different slices cannot dominate each other. So the slices differ in sets that stay on the boundary for long:
those are far from the join, and dominance there has been used up.
"""

from collections.abc import Hashable

import numpy as np

from portfolio.engines.search.tree_dp.frontier import Frontier
from portfolio.engines.search.tree_dp.states import MASK, ORIGIN
from portfolio.engines.search.tree_dp.tables import EFFORT, END, START
from portfolio.engines.search.work_pool import Team
from portfolio.preprocess.native.arrays import Longs, LongTable, ints, longs

LEAST_EFFORT = 30_000  # of a task; less is done sooner than sent
_TASKS_PER_COPY = 3
_HORIZON = 12  # joins up the tree
_KEY_BITS = 15
_SAMPLE = 500


def join_as_team(frontier: Frontier, team: Team, topic: Hashable, copies: int, most_effort: int, upper: int) -> int:
    """Make the joins that are ready and small enough. Returns how many."""
    ready = frontier.ready()
    spans = frontier.tables.spans
    ready = ready[(spans[ready, EFFORT] > LEAST_EFFORT) & (spans[ready, EFFORT] <= most_effort)]
    efforts = spans[ready, EFFORT]
    counts = np.maximum(1, np.round(efforts / max(LEAST_EFFORT, efforts.sum() / copies / _TASKS_PER_COPY))).astype(int)
    largest_first = np.argsort(-efforts // counts, kind="stable")
    tasks = [(int(ready[each]), number, int(counts[each])) for each in largest_first for number in range(counts[each])]
    results = team.map(topic, len(tasks), lambda task: _join_slice(frontier, *tasks[task], upper))
    made = 0
    for node, count in zip(ready.tolist(), counts.tolist(), strict=True):
        slices = [states for task, states in zip(tasks, results, strict=True) if task[0] == node and states is not None]
        if len(slices) == count:
            frontier.set_table(node, np.concatenate(slices))
            made += 1
        else:
            spans[node, EFFORT] = most_effort + 1
    frontier.reprice()
    return made


def _join_slice(frontier: Frontier, node: int, number: int, count: int, upper: int) -> LongTable | None:
    """None if memory ran out."""
    twin = frontier.copy()
    spans = frontier.tables.spans
    large = max(frontier.nodes.children[node], key=lambda child: spans[child, END] - spans[child, START])
    places = spans[large, START] + np.array_split(_slicing_order(frontier, node, large), count)[number]
    twin.set_table(large, frontier.tables.states[places], frontier.tables.reduced[places])
    twin.joins = ints(1, node)
    if not twin.join(1 << 60, upper):
        return longs((0, 3)) if twin.bound >= upper else None
    states = twin.tables.states[slice(*twin.tables.spans[node, :2])].copy()
    halves = np.stack([states[:, ORIGIN] >> 32, states[:, ORIGIN] & 0xFFFFFFFF])
    is_copied = halves >= frontier.num_states
    halves[is_copied] = places[halves[is_copied] - frontier.num_states]
    states[:, ORIGIN] = halves[0] << 32 | halves[1]
    return states


def _slicing_order(frontier: Frontier, node: int, child: int) -> Longs:
    """The child's states, sorted by the bits that last longest and split them most evenly."""
    children, boundaries, _ = frontier.nodes
    masks = frontier.tables.states[slice(*frontier.tables.spans[child, :2]), MASK]
    ancestors = [node]
    while len(ancestors) < _HORIZON and ancestors[-1] + 1 < len(children):
        ancestors.append(int(np.argmax(children.ravel() == ancestors[-1])) // 2)
    sets = boundaries.take(np.array([child])).items
    lifetimes = (boundaries.take(np.array(ancestors)).items[:, None] == sets).sum(axis=0)
    sample = masks[:: len(masks) // _SAMPLE + 1]
    having = (sample[:, None] >> np.arange(len(sets)) & 1).sum(axis=0)
    keys = np.zeros(len(masks), np.int16)
    for bit in np.argsort(-lifetimes * having * (len(sample) - having), kind="stable")[:_KEY_BITS]:
        keys = keys << 1 | (masks >> bit & 1).astype(np.int16)
    return np.argsort(keys, kind="stable")
