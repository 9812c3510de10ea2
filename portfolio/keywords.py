"""The keywords of the public functions: their types, their help, and the check of any that a signature does not list.

Each function spells out the keywords that apply to it, so that editors and type checkers see them. It ends in
`**other: Never`, which a type checker refuses. At run time those get an `InputError` that says what was probably meant.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeVar

from portfolio.options import Options
from portfolio.preprocess.model.errors import unknown_name
from portfolio.preprocess.model.question import Constraint, Question
from portfolio.result import Progress

Function = TypeVar("Function", bound=Callable[..., Any])
Path = str | os.PathLike[str]
Amount = float | Decimal | Fraction | str
Labels = Iterable[Any]
Demand = int | Mapping[Any, int] | Iterable[int] | Path
Values = Mapping[Any, Any] | Iterable[Any] | Path
Constraints = Iterable[Constraint | Path] | Mapping[Any, Constraint | str] | Path
Goal = Literal["auto", "prove", "improve"]
Reductions = Literal["none", "basic", "full"]
Settings = Mapping[str, Mapping[str, Any]]
OnProgress = Callable[[Progress], object]

_HELP_WIDTH = 100
_HELP = {
    "universe": "the items to cover; by default, all that the sets hold",
    "demand": "how often each item is covered: one number, or a mapping that leaves the others at 1",
    "exact": "and no more often, as in set partitioning",
    "fraction": "of the items, or of their value, that it is enough to cover",
    "values": "of the items, for a fraction or a budget",
    "budget": "what the chosen sets may cost together; it makes the problem maximum coverage",
    "distance": "a vertex dominates those within so many edges",
    "total": "a vertex does not dominate itself",
    "connected": "the chosen vertices are connected",
    "separate": "called with a list of chosen elements; it returns further sets that those miss, or nothing",
    "constraints": "each is ({label: coefficient}, '<=', limit), or with '>=' or '=='; or text such as 'a + 2 b <= c'."
    " A mapping names them",
    "include": "labels that must be chosen, or a mask of them",
    "exclude": "labels that must not be",
    "solutions": "list so many of the best solutions, or 'all'",
    "within": "how much worse than the optimum a listed solution may be; by default 0",
    "then": "a list of further weights: among the optima, the cheapest by the first of them, and so on",
    "explain": "also find each chosen label's `regret`; or, if there is no solution, take any time for the `conflict`",
    "gap": "stop once the cost is within this fraction of the bound, such as 0.01",
    "sites": "the sites' coordinates, if they are not the points'",
    "point_column": "the column of a table of distances that names the points",
    "site_column": 'that of the sites; or "none" if each column is a site',
    "distance_column": "that of the distances",
    "same_places": "the points are the sites: each is at 0 from itself, and a distance given one way holds both ways",
    "metric": "as for `reach`",
    "initial": "a solution to start from",
    "timeout": "wall-clock seconds from the call, or text such as '5m' or '1h30m'",
    "cores": "how many workers compute at a time; by default, one for each usable CPU",
    "memory": "gigabytes that the call may add, or text such as '4G' or '500MiB'",
    "on_progress": "called with a `Progress` at each improvement; returning True stops the search",
    "goal": "whether time goes to proving or to improving; 'auto' moves from one to the other as the timeout nears",
    "seed": "for every engine; timing still varies between runs",
    "engines": "race only these, by name",
    "settings": "by engine, such as {'ihs': {'merge': False}}",
    "reductions": "how far the instance is reduced before the race",
    "config": "a preset's name or a TOML file, which the other keywords override",
    "certificate": "write a VeriPB model and proof, to this name with the endings .opb and .pbp",
    "cluster": "a Dask scheduler's address, client or cluster object, to race on",
    "format": "of a file, where its content does not say",
    "problem": "such as 'set-cover', where a file does not say",
    "weights": "a file with rows of a name and its weight",
    "encoding": "the code page of names that are not UTF-8",
    "directed": "whether each edge leads from its first vertex to its second, where the input does not say",
    "evidence": "of a UAI model, or 'none'; by default the .evid file beside it",
    "header": "whether a table's first row is a header",
    "layout": "'lists', 'pairs', 'by-item', 'matrix-rows' or 'matrix-columns'",
    "name_column": "the sets' names: a heading, a number from 1, 'first', 'last' or 'none'",
    "weight_column": "the costs, likewise; or a node attribute",
    "item_columns": "the sets' items, or an edge's two ends",
    "where": "which rows count: a yes/no column, 'column=value', or 'none'",
    "ranges": "whether an item such as 3-7 stands for 3, 4, 5, 6 and 7",
    "maximise": "overrides the sense of an LP, MPS or OPB model",
    "joiner": "what stands between items in one cell; or 'space', or 'none'",
    "blank": "what stands in empty cells, or 'none'",
    "decimal": "the decimal mark: 'point' or 'comma'",
    "comments": "whether lines that start with # or % are comments",
    "called_at_import": "in coverage data, the functions that ran outside any test were called by imports",
    "sheet": "of an .xlsx workbook",
}
# A keyword that does not apply to a problem is passed on, and refused by whatever knows why.
SOLVE_KEYWORDS = frozenset(
    {"config", "initial", "on_progress", *(field.name for field in (*fields(Options), *fields(Question)))}
)


def documented(function: Function) -> Function:
    """Add the help of its keywords to a function's docstring, and leave `**other` out of what `help` shows."""
    signature = inspect.signature(function)
    shown = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    lines = [
        textwrap.fill(
            f"{each.name}: {_HELP[each.name]}", _HELP_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for each in shown
        if each.kind is each.KEYWORD_ONLY
    ]
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Keywords:", *lines])
    function.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
    return function


def given_keywords(
    arguments: Mapping[str, Any], *others: str, known: frozenset[str] = SOLVE_KEYWORDS
) -> dict[str, Any]:
    """From a public function's `locals()`, the keywords that are not None. `others` are its further parameters."""
    listed = [name for name in arguments if name not in ("self", "other")]
    for name in arguments["other"].keys() - known:
        raise unknown_name("keyword", name, listed)
    keywords = {name: arguments[name] for name in listed if name not in others} | arguments["other"]
    return {name: value for name, value in keywords.items() if value is not None}
