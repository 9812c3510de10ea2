"""The file of a checkpoint: a ZIP archive of some JSON and the engines' snapshots. Its checksums show any damage."""

import io
import json
import math
import os
import zipfile
import zlib
from dataclasses import asdict, astuple
from typing import Any, NamedTuple

from portfolio.preprocess.model.errors import InputError
from portfolio.subproblems.proof_state import ProofState, Standing, TreeState
from portfolio.system.files import is_stream, write_atomically

FORMAT = "portfolio-solve checkpoint"
FORMAT_VERSION = 1
_CONTENTS = "checkpoint.json"
_MOST_BYTES = 1 << 31  # of a member, unpacked
_BAD_ARCHIVE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError)
_BAD_CONTENTS = (ValueError, KeyError, TypeError, AttributeError)


class Saved(NamedTuple):
    digest: str  # of the formula before any reduction
    whole: ProofState  # of that formula
    parts: dict[str, ProofState]  # by digest; the latest comes last


def write_checkpoint(path: str, saved: Saved) -> None:
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "digest": saved.digest}
    whole = _content_of(saved.whole)
    parts = {digest: _content_of(state) for digest, state in saved.parts.items()}
    text = json.dumps(content | {"whole": whole, "parts": parts})
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(_CONTENTS, text, zipfile.ZIP_DEFLATED, compresslevel=1)
        for digest, state in saved.parts.items():
            for engine, snapshot in state.snapshots.items():
                archive.writestr(f"{digest}/{engine}", snapshot)
    write_atomically(path, [packed.getvalue()])


def _content_of(state: ProofState) -> dict[str, Any]:
    return asdict(state) | {"snapshots": list(state.snapshots)}


def read_checkpoint(path: str) -> Saved | None:
    """Return None if there is no such file yet, or it is empty."""
    if is_stream(path) or path in ("", "-"):
        raise refusal(path, "it must be a plain file")
    if not os.path.exists(path) or not os.path.getsize(path):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            content = json.loads(_member(archive, _CONTENTS))
            if content["format"] != FORMAT:
                raise ValueError("it is something else")
            if content["format_version"] == FORMAT_VERSION:
                parts = {digest: _state_of(state, archive, digest) for digest, state in content["parts"].items()}
                return Saved(content["digest"], _state_of(content["whole"], archive, content["digest"]), parts)
    except (*_BAD_ARCHIVE, *_BAD_CONTENTS) as error:
        raise refusal(path, f"it is damaged, or no checkpoint ({error})") from None
    raise refusal(path, f"it has the format version {content['format_version']!r}, which needs a later release")


def refusal(path: str, cause: str) -> InputError:
    return InputError(f"cannot resume from this checkpoint: {cause}; it is left as it is", source=path)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).file_size > _MOST_BYTES:
        raise ValueError(f"{name} is too large")
    return archive.read(name)


def _state_of(content: dict[str, Any], archive: zipfile.ZipFile, digest: str) -> ProofState:
    trees = {engine: TreeState(**tree) for engine, tree in content["trees"].items()}
    snapshots = {engine: _member(archive, f"{digest}/{engine}") for engine in content["snapshots"]}
    standings = {engine: Standing(**standing) for engine, standing in content["standings"].items()}
    state = ProofState(
        content["solution"], content["bounds"], content["kept"], content["fixed_by"], trees, snapshots, standings
    )
    bounds = [*state.bounds.values(), *(tree.bound for tree in trees.values())]
    texts = [state.solution or "", state.kept or "", *(text for tree in trees.values() for text in tree.subproblems)]
    shares = [share for tree in trees.values() for share in tree.shares]
    for values, kind in ((bounds, int), ([*texts, *state.fixed_by], str), (shares, float)):
        if any(type(value) is not kind for value in values):
            raise TypeError(f"a value is no {kind.__name__}")
    if not all(tree.subproblems for tree in trees.values()):
        raise ValueError("a tree has no subproblem")
    if not all(0 <= value < math.inf for standing in standings.values() for value in astuple(standing)):
        raise ValueError("an engine has an impossible standing")
    return state
