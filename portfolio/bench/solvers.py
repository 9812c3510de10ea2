"""The solvers of a campaign: our presets and engines, and any command that speaks a competition's protocol."""

import os
import shlex
import sys
from dataclasses import dataclass

from portfolio.engines.registry import ENGINES
from portfolio.options import preset_names, resolve_options
from portfolio.preprocess.model.errors import InputError, unknown_name

_INSTANCE = "{}"


@dataclass(frozen=True)
class Solver:
    label: str
    words: tuple[str, ...]  # our flags, or a whole command
    is_ours: bool

    @property
    def reads_standard_input(self) -> bool:
        return not self.is_ours and _INSTANCE not in self.words

    def command(self, instance: str, report: str, cores: int, timeout: float) -> list[str]:
        """An argument list: no shell ever sees a file's name."""
        if not self.is_ours:
            return [instance if word == _INSTANCE else word for word in self.words]
        limits = ["--cores", str(cores), "--timeout", str(timeout), "--quiet", "--json", report]
        return [sys.executable, "-m", "portfolio", *limits, *self.words, instance]


def _words_of(command: str) -> tuple[str, ...]:
    """As a shell would split it; but where paths have backslashes, those escape nothing."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = lexer.escape.replace(os.sep, "")
    return tuple(lexer)


def parse_solver(text: str) -> Solver:
    """A preset or config file, engines joined by commas, `LABEL=--our --flags`, or `LABEL=command`."""
    label, is_labelled, command = text.partition("=")
    if is_labelled:
        try:
            words = _words_of(command)
        except ValueError as error:
            raise InputError(f"cannot split the command of {label!r}: {error}") from None
        if not label or not words:
            raise InputError(f"expected LABEL=COMMAND, not {text!r}")
        return Solver(label, words, is_ours=words[0].startswith("--"))
    if text in preset_names() or text.endswith(".toml"):
        resolve_options(text)
        return Solver(text, ("--config", text), is_ours=True)
    for name in text.split(","):
        if name not in ENGINES:
            raise unknown_name("preset or engine", name, [*preset_names(), *ENGINES])
    return Solver(text, ("--engines", text), is_ours=True)
