"""Snapshots of the programmes for a checkpoint, as NumPy archives of plain arrays."""

import io
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from portfolio.engines.protocol import Channel
from portfolio.engines.search.tree_dp.programme import Programme
from portfolio.engines.search.tree_dp.tree import JoinTree, Nodes
from portfolio.engines.tree_dp.relaxing import RelaxedProgramme
from portfolio.preprocess.model.digest import digest_of
from portfolio.preprocess.model.formula import Formula
from portfolio.preprocess.native.arrays import Array, Rows

# A table holds only under the rules that made it. Raise this whenever its layout or the dominance changes,
# so that older snapshots are passed over.
_RULES = 1
_LEAST_SECONDS = 0.5  # of work between two snapshots
_SAVING_FRACTION = 0.05  # of the time, at most


class SavedProgramme(NamedTuple):
    tree: JoinTree
    arrays: Mapping[str, Array]


class Snapshot(NamedTuple):
    stage: int
    programmes: Mapping[str, SavedProgramme]  # by role


class Saver:
    """Saves the snapshots of one cover, and knows when enough work has been done for the next."""

    def __init__(self, cover: Formula, channel: Channel) -> None:
        self._name = _name_of(cover)
        self._channel = channel
        self._due = time.process_time() + _LEAST_SECONDS

    def save_if_due(self, stage: int, **programmes: Programme | RelaxedProgramme | None) -> None:
        began = time.process_time()
        if began < self._due:
            return
        arrays: dict[str, Any] = {"name": self._name, "stage": stage}
        for role, programme in programmes.items():
            if programme:
                arrays |= {f"{role}.{key}": array for key, array in _arrays_of(programme).items()}
        file = io.BytesIO()
        np.savez(file, **arrays)
        self._channel.save_snapshot(file.getvalue())
        ended = time.process_time()
        self._due = ended + max(_LEAST_SECONDS, (ended - began) / _SAVING_FRACTION)


def read_snapshot(saved: bytes | None, cover: Formula) -> Snapshot | None:
    """Return None if nothing was saved for this very cover, under today's rules."""
    if saved is None:
        return None
    with np.load(io.BytesIO(saved), allow_pickle=False) as archive:
        if archive["name"] != _name_of(cover):
            return None
        by_role: dict[str, dict[str, Array]] = defaultdict(dict)
        for name in archive.keys() - {"name", "stage"}:
            role, key = name.split(".")
            by_role[role][key] = archive[name]
        return Snapshot(int(archive["stage"]), {role: _saved_in(arrays) for role, arrays in by_role.items()})


def _arrays_of(programme: Programme | RelaxedProgramme) -> dict[str, Array]:
    children, (offsets, sets), widths = programme.tree.nodes
    return {"children": children, "offsets": offsets, "sets": sets, "widths": widths, **programme.arrays()}


def _saved_in(arrays: Mapping[str, Array]) -> SavedProgramme:
    nodes = Nodes(arrays["children"], Rows(arrays["offsets"], arrays["sets"]), arrays["widths"])
    return SavedProgramme(JoinTree(nodes), arrays)


def _name_of(cover: Formula) -> str:
    return f"{digest_of(cover)} {_RULES}"
