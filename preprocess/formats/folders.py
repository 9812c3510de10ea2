"""A folder as a family of sets: each file is a set, and each of its lines an item, as `afl-showmap` writes them."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.source import decoded, errors_in, load_bytes
from portfolio.preprocess.model.data import Choices, Family, Names, family_of, numbered
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import MAX_BYTES
from portfolio.preprocess.model.wording import counted
from portfolio.preprocess.native.arrays import Rows, longs, offsets_of

BY_SIZE = "size"  # in place of a file of weights


def read_folder(folder: str | os.PathLike[str], problem: str, hints: Hints) -> Family:
    """A set is named by its file's path within the folder. Names that begin with a dot are passed over."""
    paths, hidden = _files_in(Path(folder))
    if not paths:
        raise InputError("the folder holds no file")
    sizes = [path.stat().st_size for path in paths]
    if sum(sizes) > MAX_BYTES:
        raise InputError(f"the files are larger than the limit of {MAX_BYTES >> 20:,} MiB")
    counts = longs(len(paths))

    def lines() -> Iterator[str]:
        for number, path in enumerate(paths):
            with errors_in(path):
                own = [item for line in decoded(load_bytes(path, hints.encoding)).split("\n") if (item := line.strip())]
            counts[number] = len(own)
            yield from own

    members, items = numbered(lines())
    sets = Choices.unpriced(Names.of((path.relative_to(folder).as_posix() for path in paths), True), "their files")
    if hints.weights == BY_SIZE:
        if problem == "hitting-set":
            raise InputError("--weights size prices the files, but a hitting set chooses lines")
        sets = sets.priced(sizes, "the sizes of those")
    layout = "a file per set, a line per item"
    family = family_of(Rows(offsets_of(counts), members), sets, Choices.unpriced(items), problem, layout)
    return replace(family, unused=[counted(hidden, "hidden file")] if hidden else [])


def _files_in(folder: Path) -> tuple[list[Path], int]:
    """Return the files below the folder, in order, and how many files and folders are hidden."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", source=str(folder)) from None
    shown = [entry for entry in entries if not entry.name.startswith(".")]
    paths: list[Path] = []
    hidden = len(entries) - len(shown)
    for entry in shown:
        if entry.is_dir() and not entry.is_symlink():
            inner, inner_hidden = _files_in(entry)
            paths += inner
            hidden += inner_hidden
        elif entry.is_file():
            paths.append(entry)
        else:
            raise InputError("this is neither a file nor a plain folder", source=str(entry))
    return paths, hidden
