"""Command-line parsing that the commands share."""

import argparse
import contextlib
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NoReturn

from portfolio.preprocess.formats import read_instance
from portfolio.preprocess.formats.hints import FORMATS, LAYOUTS, PROBLEMS, Hints
from portfolio.preprocess.formats.source import STANDARD_INPUT, split_column
from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import Question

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
    add = parser.add_argument_group("input, where the content does not say").add_argument
    either = argparse.BooleanOptionalAction
    add("--format", metavar="F", help=", ".join(FORMATS))
    add("--problem", metavar="P", help=", ".join(PROBLEMS))
    add(
        "--weights",
        metavar="FILE",
        help="a table of names and costs; FILE:COLUMN picks its column; 'size' prices a folder's files by their bytes",
    )
    add("--encoding", metavar="NAME", help="the code page of names that are not UTF-8")
    add("--directed", action=either, help="whether a vertex dominates only the heads of its edges")
    add("--evidence", metavar="FILE", help="the evidence for a UAI model, or none; by default NAME.evid beside it")
    add("--maximise", "--maximize", action="store_const", const=True, help="maximise an LP, MPS or OPB objective")
    add("--minimise", "--minimize", action="store_const", const=False, dest="maximise", help="minimise it")
    add(
        "--called-at-import",
        action="store_const",
        const=True,
        help="in coverage data, the functions that ran outside any test were called by imports",
    )
    add = parser.add_argument_group("tables; a column is its heading, its number, first, last or none").add_argument
    add("--header", action=either, help="whether the first row is a header")
    add("--layout", metavar="L", help=", ".join(LAYOUTS))
    add("--name-column", metavar="C", help="the column of the sets' names")
    add("--weight-column", metavar="C", help="the column of the costs, or in a graph file the attribute")
    add("--item-columns", metavar="C,D", help="the columns of the sets' items, or of an edge's two ends")
    add("--where", metavar="C", help="which rows count: a yes/no column, or C=VALUE")
    add("--ranges", action=either, help="whether an item such as 3-7 stands for 3, 4, 5, 6 and 7")
    add("--joiner", metavar="TEXT", help="what stands between items in one cell; or space, or none")
    add("--blank", metavar="TEXT", help="what stands in empty cells, or none")
    add("--decimal", metavar="MARK", help="the decimal mark: point or comma")
    add("--comments", action=either, help="whether lines that start with # or %% are comments")
    add("--sheet", metavar="NAME", help="the sheet of an .xlsx workbook")
    add = parser.add_argument_group("the question").add_argument
    add("--demand", type=_number_or_text, metavar="N|FILE", help="how often each item must be covered")
    add("--exact", action=either, help="cover each item exactly that often (set partitioning)")
    add("--copies", type=_copies, metavar="N|any|FILE", help="how often a set may be chosen")
    add("--penalty", metavar="COST|FILE", help="let items fall short, at this cost for each unit")
    add("--fraction", metavar="SHARE", help="cover only this share of the items, or of their value")
    add("--budget", metavar="COST", help="cover as much as this total cost can buy")
    add("--values", metavar="FILE", help="a table of items and their values, for --fraction or --budget")
    add("--constraints", action="append", default=[], metavar="TEXT|FILE", help="such as 'a + 2 b <= 2'; repeatable")
    add("--then", action="append", default=[], metavar="FILE", help="weights that break ties; repeatable")
    add("--distance", type=int, metavar="N", help="a vertex dominates all that lie within so many edges")
    add("--solutions", type=_number_or_text, metavar="N|all", help="list so many of the cheapest solutions")
    add("--within", metavar="COST", help="how much dearer than the optimum those may be; 0 unless they --differ")
    add("--differ", type=int, metavar="N", help="any two of those must differ in at least so many labels")
    add("--connected", action="store_true", help="the chosen vertices of a dominating set are connected")
    add("--total", action="store_true", help="a vertex does not dominate itself")


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def _copies(text: str) -> bool | int | float | str:
    return text == "any" or _number_or_text(text)


def instance_from(args: argparse.Namespace, format: str | None, problem: str | None) -> Instance:
    given: dict[str, Any] = vars(args) | {"format": format, "problem": problem}
    hints, question = (
        {field.name: given[field.name] for field in fields(kind) if field.name in given} for kind in (Hints, Question)
    )
    return read_instance(args.instance or STANDARD_INPUT, Hints(**hints), Question(**question))


def input_files(args: argparse.Namespace) -> list[str]:
    named = (args.instance, args.weights, args.evidence, args.demand, args.values, args.copies, args.penalty)
    return [split_column(path)[0] for path in (*named, *args.constraints, *args.then) if isinstance(path, str)]
