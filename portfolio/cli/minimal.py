"""`portfolio-solve --minimal`: every inclusion-minimal cover, written as it is found."""

import argparse
import json
from collections.abc import Callable

from portfolio.cli.progress import ErrorStream, write_fully
from portfolio.minimal import MinimalSets
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.result import plain_label

_INCOMPLETE = 1
_WRITE_ERROR = 3
_IDLE_FLAGS = (
    "output",
    "json",
    "plot",
    "table",
    "initial",
    "solutions",
    "certificate",
    "checkpoint",
    "explain",
    "gap",
    "then",
)


def stream_minimal(
    args: argparse.Namespace, instance: Instance, must_stop: Callable[[], bool], stream: ErrorStream
) -> int:
    """Returns the exit code."""
    for flag in filter(vars(args).get, _IDLE_FLAGS):
        raise InputError(f"--minimal writes to standard output and solves nothing, so leave out --{flag}")
    encode = json.JSONEncoder(default=plain_label).encode
    count = 0
    for batch in MinimalSets(instance, args.max_size).batches():
        if must_stop():
            stream.write(f"portfolio-solve: stopped after {count:,} minimal sets; there may be more\n")
            return _INCOMPLETE
        count += len(batch)
        if error := write_fully(1, "".join(f"{encode(labels)}\n" for labels in batch).encode()):
            return 0 if isinstance(error, BrokenPipeError) else _WRITE_ERROR
    if not args.quiet:
        stream.write(f"{count:,} minimal sets; that is all\n")
    return 0
