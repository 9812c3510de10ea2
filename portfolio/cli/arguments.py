"""Command-line parsing that the commands share."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from portfolio.preprocess.formats import FORMATS, PROBLEMS, Hints
from portfolio.preprocess.model.errors import InputError, unknown_name

USAGE_ERROR = 2


class Parser(argparse.ArgumentParser):
    """Raises `InputError`, and answers a mistyped option with the nearest valid one."""

    def __init__(self, prog: str, description: str) -> None:
        super().__init__(prog=prog, description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        known = list(self._option_string_actions)
        for word in words[: words.index("--") if "--" in words else None]:
            if word.startswith("--") and " " not in word and (name := word.partition("=")[0]) not in known:
                raise unknown_name("option", name, known)
        return self.parse_args(words) if "--" in words else self.parse_intermixed_args(words)


def add_input_arguments(parser: Parser) -> None:
    group = parser.add_argument_group("input, where the content does not say")
    group.add_argument("--format", metavar="F", help=", ".join(FORMATS))
    group.add_argument("--problem", metavar="P", help=", ".join(PROBLEMS))
    group.add_argument("--header", action=argparse.BooleanOptionalAction, help="whether the first row is a header")
    group.add_argument("--weight-column", metavar="C", help="which column of each row is a weight: first, last or none")
    group.add_argument("--weights", metavar="FILE", help="rows of a name and its weight")
    group.add_argument("--encoding", metavar="NAME", help="the code page of names that are not UTF-8")


def hints_from(args: argparse.Namespace, format: str | None, problem: str | None) -> Hints:
    return Hints(format, problem, args.header, args.weight_column, args.weights, args.encoding)
