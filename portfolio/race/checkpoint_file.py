"""The file of a checkpoint: JSON in gzip, whose checksum shows any damage."""

import gzip
import json
import os
import zlib
from dataclasses import asdict
from typing import Any, NamedTuple

from portfolio.preprocess.model.errors import InputError
from portfolio.subproblems.proof_state import ProofState, TreeState
from portfolio.system.files import is_stream, write_atomically

FORMAT = "portfolio-solve checkpoint"
FORMAT_VERSION = 1
_MOST_BYTES = 1 << 31  # unpacked


class Saved(NamedTuple):
    digest: str  # of the formula before any reduction
    whole: ProofState  # of that formula
    parts: dict[str, ProofState]  # by digest; the latest comes last


def write_checkpoint(path: str, saved: Saved) -> None:
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "digest": saved.digest, "whole": asdict(saved.whole)}
    content["parts"] = {digest: asdict(state) for digest, state in saved.parts.items()}
    write_atomically(path, [gzip.compress(json.dumps(content).encode(), compresslevel=1)])


def read_checkpoint(path: str) -> Saved | None:
    """Return None if there is no such file yet, or it is empty."""
    if is_stream(path) or path in ("", "-"):
        raise refusal(path, "it must be a plain file")
    if not os.path.exists(path) or not os.path.getsize(path):
        return None
    try:
        with gzip.open(path) as file:
            content = json.loads(file.read(_MOST_BYTES))
        if content["format"] != FORMAT:
            raise ValueError("it is something else")
        if content["format_version"] == FORMAT_VERSION:
            parts = {digest: _state_of(state) for digest, state in content["parts"].items()}
            return Saved(content["digest"], _state_of(content["whole"]), parts)
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise refusal(path, f"it is damaged, or no checkpoint ({error})") from None
    raise refusal(path, f"it has the format version {content['format_version']!r}, which needs a later release")


def refusal(path: str, cause: str) -> InputError:
    return InputError(f"cannot resume from this checkpoint: {cause}; it is left as it is", source=path)


def _state_of(content: dict[str, Any]) -> ProofState:
    trees = {engine: TreeState(**tree) for engine, tree in content["trees"].items()}
    state = ProofState(content["solution"], content["bounds"], content["kept"], content["fixed_by"], trees)
    bounds = [*state.bounds.values(), *(tree.bound for tree in trees.values())]
    texts = [state.solution or "", state.kept or "", *(text for tree in trees.values() for text in tree.subproblems)]
    shares = [share for tree in trees.values() for share in tree.shares]
    for values, kind in ((bounds, int), ([*texts, *state.fixed_by], str), (shares, float)):
        if any(type(value) is not kind for value in values):
            raise TypeError(f"a value is no {kind.__name__}")
    if not all(tree.subproblems for tree in trees.values()):
        raise ValueError("a tree has no subproblem")
    return state
