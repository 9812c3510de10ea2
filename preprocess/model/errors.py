"""The errors that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A bad instance, solution or option. The message names the place and the cause."""

    def __init__(self, cause: str, line: int | None = None, source: str | None = None) -> None:
        super().__init__(cause, line, source)
        self.cause = cause
        self.line = line
        self.source = source

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.source, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.cause}" if place else self.cause


class InvalidSolutionError(InputError):
    """A solution that breaks a constraint of its instance."""


class UnsupportedOpbError(InputError):
    """A well-formed OPB file with a feature that we lack. The competition has an answer for that."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """An error that offers the nearest valid name, or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from: {', '.join(known) or '(none)'}"
    return InputError(f"unknown {what} {name!r}; {hint}")
