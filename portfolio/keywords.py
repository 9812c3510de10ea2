"""The keywords of the public functions: their types, their help, and the check of any that a signature does not list.

Each group of keywords is declared once, and a function unpacks the groups that apply to it, which editors and type
checkers follow. `documented` spells them out for `help` and for notebooks.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypedDict, TypeVar, get_args

from portfolio.options import Goal, Options
from portfolio.preprocess.model.errors import unknown_name
from portfolio.preprocess.model.question import Constraint, Question
from portfolio.preprocess.reductions.reduce import Strength
from portfolio.result import Progress

Function = TypeVar("Function", bound=Callable[..., Any])
Path = str | os.PathLike[str]
Amount = float | Decimal | Fraction | str
Labels = Iterable[Any]
Demand = int | Mapping[Any, int] | Iterable[int] | Path
Values = Mapping[Any, Any] | Iterable[Any] | Path
Constraints = Iterable[Constraint | Path] | Mapping[Any, Constraint | str] | Path


class LimitKeywords(TypedDict, total=False):
    timeout: float | str | None
    cores: int | None
    memory: float | str | None
    seed: int | None


class EngineKeywords(LimitKeywords, total=False):
    goal: Goal | None
    engines: Sequence[str] | None
    settings: Mapping[str, Mapping[str, Any]] | None
    reductions: Strength | None
    config: Path | None


class RaceKeywords(EngineKeywords, total=False):
    initial: Labels | None
    on_progress: Callable[[Progress], object] | None
    cluster: object


class ConstraintKeywords(TypedDict, total=False):
    constraints: Constraints | None
    include: Labels | None
    exclude: Labels | None


class DemandKeywords(TypedDict, total=False):
    demand: Demand | None


class CoverageKeywords(DemandKeywords, total=False):
    exact: bool | None
    fraction: Amount | None
    values: Values | None


class RosterKeywords(TypedDict, total=False):
    copies: bool | Demand | None
    penalty: Amount | Values | None


class DominationKeywords(TypedDict, total=False):
    distance: int | None
    total: bool | None
    connected: bool | None


class ListKeywords(TypedDict, total=False):
    solutions: int | Literal["all"] | None
    within: Amount | None


class GapKeywords(ConstraintKeywords, total=False):
    gap: float | None


class ImplicitKeywords(GapKeywords, RaceKeywords):
    """The keywords of a problem that finds its sets as it goes."""


class SelectionKeywords(ImplicitKeywords, ListKeywords, total=False):
    """The keywords of every problem whose sets are all known."""

    then: Iterable[Values] | None
    differ: int | None
    explain: bool | None
    certificate: Path | None
    checkpoint: Path | None


class CoverKeywords(CoverageKeywords, RosterKeywords, SelectionKeywords):
    pass


class BudgetKeywords(DemandKeywords, SelectionKeywords):
    pass


class DominatingSetKeywords(DominationKeywords, CoverKeywords):
    pass


class CurveKeywords(DemandKeywords, GapKeywords, LimitKeywords):
    pass


class OracleKeywords(CoverageKeywords, ConstraintKeywords, ListKeywords, RaceKeywords):
    pass


class FileKeywords(CoverageKeywords, RosterKeywords, DominationKeywords, ConstraintKeywords, total=False):
    """The keywords that say what is asked of a file."""

    format: str | None
    problem: str | None
    budget: Amount | None


class SolveKeywords(FileKeywords, SelectionKeywords, total=False):
    weights: Values | None


class ReadKeywords(FileKeywords, total=False):
    weights: Path | None
    encoding: str | None
    directed: bool | None
    evidence: Path | None
    maximise: bool | None
    header: bool | None
    layout: str | None
    name_column: str | int | None
    weight_column: str | int | None
    item_columns: str | list[str | int] | None
    where: str | int | None
    ranges: bool | None
    joiner: str | None
    blank: str | None
    decimal: Literal["point", "comma"] | None
    comments: bool | None
    sheet: str | None
    called_at_import: bool | None


_HELP_WIDTH = 100
_HELP = {
    "universe": "the items to cover; by default, all that the sets hold",
    "demand": "how often each item must be covered: one number, or a mapping that leaves the others at 1",
    "exact": "cover each item exactly as often as its demand, as in set partitioning",
    "copies": "how often a set may be chosen: True for any number of times, one number, or a mapping",
    "penalty": "the cost of each unit by which an item is left short: one number, or a mapping for those that may be",
    "fraction": "cover only this share of the items, or of their value",
    "values": "what each item is worth, for a fraction or a budget",
    "budget": "what the chosen sets may cost together; it makes the problem maximum coverage",
    "distance": "a vertex dominates those within so many edges",
    "total": "a vertex does not dominate itself",
    "connected": "the chosen vertices are connected",
    "separate": "called with a list of chosen elements; it returns further sets that those miss, or nothing",
    "constraints": "each is ({label: coefficient}, '<=', limit), or with '>=' or '=='; or text such as 'a + 2 b <= c'."
    " A mapping names them",
    "include": "labels that must be chosen, or a mask of them",
    "exclude": "labels that must not be chosen, or a mask of them",
    "then": "a list of further weights: among the optima, the cheapest by the first of them, and so on",
    "sites": "the sites' coordinates, if they are not the points'",
    "point_column": "the column of a table of distances that names the points",
    "site_column": 'the column that names the sites; or "none" if each column is a site',
    "distance_column": "the column that holds the distances",
    "same_places": "the points are the sites: each is at 0 from itself, and a distance given one way holds both ways",
    "metric": "as for `reach`",
    "initial": "a solution to start from",
    "on_progress": "called with a `Progress` at each improvement; returning True stops the search",
    "config": "a preset's name or a TOML file, which the other keywords override",
    "weights": "a file with rows of a name and its weight, or 'size' for a folder; in `solve`, also a mapping or list",
    "encoding": "the code page of names that are not UTF-8",
    "directed": "whether each edge leads from its first vertex to its second, where the input does not say",
    "evidence": "the evidence file of a UAI model, or 'none'; by default the .evid file beside it",
    "header": "whether a table's first row is a header",
    "layout": "'lists', 'pairs', 'by-item', 'matrix-rows' or 'matrix-columns'",
    "name_column": "the column of the sets' names: a heading, a number from 1, 'first', 'last' or 'none'",
    "weight_column": "the column of the costs, or in a graph file the attribute",
    "item_columns": "the columns of the sets' items, or of an edge's two ends",
    "where": "which rows count: a yes/no column, 'column=value', or 'none'",
    "ranges": "whether an item such as 3-7 stands for 3, 4, 5, 6 and 7",
    "maximise": "overrides the sense of an LP, MPS or OPB model",
    "joiner": "what stands between items in one cell; or 'space', or 'none'",
    "blank": "what stands in empty cells, or 'none'",
    "decimal": "the decimal mark: 'point' or 'comma'",
    "comments": "whether lines that start with # or % are comments",
    "called_at_import": "in coverage data, the functions that ran outside any test were called by imports",
    "sheet": "the sheet of an .xlsx workbook",
    **{option.name: option.metadata["help"] for option in fields(Options)},
}
# A keyword that does not apply to a problem is passed on, and refused by whatever knows why.
SOLVE_KEYWORDS = frozenset(
    {"config", "initial", "on_progress", *(field.name for field in (*fields(Options), *fields(Question)))}
)


def documented(function: Function) -> Function:
    """Spell a function's keywords out in its signature, and add their help to its docstring."""
    signature = inspect.signature(function)
    *parameters, unpacked = signature.parameters.values()
    (group,) = get_args(unpacked.annotation)
    for name in filter(group.__annotations__.__contains__, _HELP):
        kind = group.__annotations__[name]
        parameters.append(inspect.Parameter(name, unpacked.KEYWORD_ONLY, default=None, annotation=kind))
    wrapper = textwrap.TextWrapper(_HELP_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
    lines = [wrapper.fill(f"{each.name}: {_HELP[each.name]}") for each in parameters if each.kind is each.KEYWORD_ONLY]
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Keywords:", *lines])
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def given_keywords(
    function: Any, keywords: Mapping[str, Any], passed_on: frozenset[str] = SOLVE_KEYWORDS
) -> dict[str, Any]:
    """Return the keywords that are not None. One that the function neither shows nor passes on is refused."""
    shown = function.__signature__.parameters
    for name in keywords:
        if name not in shown and name not in passed_on:
            raise unknown_name("keyword", name, [each for each in shown if each != "self"])
    return {name: value for name, value in keywords.items() if value is not None}
