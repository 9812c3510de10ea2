"""pandas frames. One with headings is read as a file with those headings would be, and answered in its own labels."""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from portfolio.data.labels import is_missing
from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.cells import LIST_JOINER, Row, Sheet
from portfolio.preprocess.model.data import Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import SET_PROBLEMS
from portfolio.preprocess.native.arrays import Array

Data = TypeVar("Data", Family, Graph)
_ADVICE = "For a frame, head its columns 'set', 'item' and 'cost', or 'source' and 'target'; or pass a mapping"


def incidence(frame: Any) -> Array | None:
    """The frame as a table of booleans, if it holds nothing but 0, 1 and gaps."""
    if frame.size and all(getattr(dtype, "kind", "O") in "biuf" for dtype in frame.dtypes):
        values = frame.to_numpy(dtype=float, na_value=0)
        if np.isin(values, (0, 1)).all():
            return np.asarray(values == 1)
    return None


def names_of(index: Any) -> Names:
    if not index.is_unique or any(map(is_missing, index)):
        raise InputError("the frame's labels must be distinct, and none may be missing")
    return Names.of(index.tolist())


def has_headings(frame: Any) -> bool:
    return list(frame.columns) != list(range(frame.shape[1]))


def read_frame(frame: Any, reader: Callable[[Sheet, Hints], Data], hints: Hints) -> Data:
    originals: dict[str, Hashable] = {}

    def text_of(value: Any) -> str:
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | tuple):
            return "".join(text_of(member) + LIST_JOINER for member in value) or LIST_JOINER
        if is_missing(value):
            return ""
        value = int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value
        if originals.setdefault(str(value), value) != value:
            raise InputError(f"the frame holds both {value!r} and {originals[str(value)]!r}; give them one type")
        return str(value)

    def restored(names: Names) -> Names:
        return (
            Names.of(frame.index.tolist())
            if names.labels is None
            else Names.of(originals.get(str(label), label) for label in names.labels)
        )

    has_labels = (
        hints.problem in SET_PROBLEMS
        and frame.index.nlevels == 1
        and (frame.index.name is not None or frame.index.dtype.kind not in "iu")
    )
    table = frame.reset_index(names=frame.index.name or "name", allow_duplicates=True) if has_labels else frame
    rows = [Row(None, list(map(text_of, row))) for row in table.itertuples(index=False, name=None)]
    try:
        data = reader(Sheet(list(map(text_of, table.columns)), rows, ","), hints)
    except InputError as error:
        cause = re.split(r"[;,] (say|give them|name (them|its)|to unite)", error.cause)[0]
        raise InputError(cause if cause == error.cause else f"{cause}. {_ADVICE}") from None
    data = replace(data, choices=replace(data.choices, names=restored(data.choices.names)))
    return replace(data, **({"items": restored(data.items)} if isinstance(data, Family) else {}))  # type: ignore[arg-type]
