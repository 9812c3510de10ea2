"""The path of a depth-first search, as guesses at the shares of each open node's tree. They tell its progress."""

from collections.abc import Iterable
from typing import NamedTuple

from portfolio.preprocess.native.arrays import Longs

_LEAST_SHARE = 1e-12  # so that an open branch never looks empty


class Level(NamedTuple):
    """An open node. Whatever of its tree is in neither share is done."""

    current: float  # the share of the branch that the search is in
    rest: float  # that of the branches after it; 0 if there are none


def fraction_done(path: Iterable[Level]) -> float:
    """Return the share of the first node's tree that has been searched."""
    done = 0.0
    share = 1.0
    for level in path:
        done += share * (1 - level.current - level.rest)
        share *= level.current
    return done


def path_of_lists(listed: Longs, untried: Longs) -> list[Level]:
    """Return the path of nodes that list their branches. Later branches are smaller, since they exclude the earlier."""
    path = []
    for branches, left in zip(listed.tolist(), untried.tolist(), strict=True):
        rest = (left / branches) ** 2
        path.append(Level(((left + 1) / branches) ** 2 - rest, rest))
    return path


def chain_level(tried: int, child_share: float, has_rest: bool) -> Level:
    """Return a node that takes an element in each child, and goes on without it. A child has that share of it."""
    left = max(_LEAST_SHARE, (1 - child_share) ** tried)
    return Level(left * child_share, left * (1 - child_share)) if has_rest else Level(left, 0.0)
