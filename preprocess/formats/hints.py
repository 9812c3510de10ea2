"""The formats, the problems that each can hold, and what a file's content may leave unsaid."""

import os
from dataclasses import dataclass, fields

from portfolio.preprocess.model.errors import InputError, unknown_name
from portfolio.preprocess.model.question import FEEDBACK_PROBLEMS, GRAPH_PROBLEMS, SET_PROBLEMS

_COVER_FIRST = ("vertex-cover", "dominating-set", "independent-set", "clique", *FEEDBACK_PROBLEMS)
_SET_COVERS = ("set-cover", "max-coverage")
_COVERS = ("set-cover", "hitting-set", "vertex-cover", "dominating-set")
# The first problem is the default, except in the formats of `NEED_PROBLEM`.
FORMATS: dict[str, tuple[str, ...]] = {
    "hs": ("hitting-set",),
    "hmetis": ("hitting-set",),
    "ds": GRAPH_PROBLEMS,
    "td": _COVER_FIRST,
    "edge": _COVER_FIRST,
    "dfvs": FEEDBACK_PROBLEMS,
    "scp": _SET_COVERS,
    "rail": _SET_COVERS,
    "stn": _SET_COVERS,
    "coverage": _SET_COVERS,
    "folder": (*_SET_COVERS, "hitting-set"),
    "wcnf": ("maxsat",),
    "cnf": ("maxsat",),
    "wcsp": ("wcsp",),
    "cfn": ("wcsp",),
    "uai": ("wcsp",),
    "lg": ("wcsp",),
    "lp": ("linear", *_COVERS),
    "mps": ("linear", *_COVERS),
    "opb": ("pseudo-boolean", "linear", *_COVERS),
    "edges": GRAPH_PROBLEMS,
    "sets": SET_PROBLEMS,
    "metis": GRAPH_PROBLEMS,
    "gml": GRAPH_PROBLEMS,
    "graphml": GRAPH_PROBLEMS,
    "gexf": GRAPH_PROBLEMS,
    "konect": GRAPH_PROBLEMS,
    "pajek": GRAPH_PROBLEMS,
    "lgl": GRAPH_PROBLEMS,
    "graph6": GRAPH_PROBLEMS,
    "mtx": GRAPH_PROBLEMS + SET_PROBLEMS,
    "json": GRAPH_PROBLEMS + SET_PROBLEMS,
}
NEED_PROBLEM = ("edges", "sets", "metis", "gml", "graphml", "gexf", "konect", "pajek", "lgl", "graph6", "mtx", "json")
PROBLEMS = tuple(dict.fromkeys(problem for problems in FORMATS.values() for problem in problems))
LAYOUTS = ("lists", "pairs", "matrix-rows", "matrix-columns", "by-item")

_TABLES = ("edges", "sets")
_RECORDS = ("edges", "sets", "json")
_FORMATS_OF = {
    "header": _TABLES,
    "comments": _TABLES,
    "sheet": _TABLES,
    "layout": _RECORDS,
    "name_column": _RECORDS,
    "item_columns": _RECORDS,
    "joiner": _RECORDS,
    "blank": _RECORDS,
    "weight_column": (*_RECORDS, "gml", "graphml", "gexf", "mtx", "konect", "pajek"),
    "where": (*_RECORDS, "gml", "graphml", "gexf"),
    "ranges": ("sets", "json"),
    "maximise": ("lp", "mps", "opb"),
    "directed": ("edges", "mtx", "gml", "graphml", "gexf", "konect", "pajek", "json"),
    "evidence": ("uai", "lg"),
    "called_at_import": ("coverage",),
}


@dataclass(frozen=True)
class Hints:
    format: str | None = None
    problem: str | None = None
    header: bool | None = None
    weight_column: str | int | None = None
    weights: str | os.PathLike[str] | None = None
    encoding: str | None = None
    layout: str | None = None
    name_column: str | int | None = None
    item_columns: str | list[str | int] | None = None
    joiner: str | None = None
    blank: str | None = None
    decimal: str | None = None
    comments: bool | None = None
    sheet: str | None = None
    directed: bool | None = None
    evidence: str | os.PathLike[str] | None = None
    where: str | int | None = None
    ranges: bool | None = None
    maximise: bool | None = None
    called_at_import: bool | None = None

    def __post_init__(self) -> None:
        for what, value, known in (
            ("format", self.format, FORMATS),
            ("problem", self.problem, PROBLEMS),
            ("layout", self.layout, LAYOUTS),
            ("decimal mark", self.decimal, ("point", "comma")),
        ):
            if value is not None and value not in known:
                raise unknown_name(what, str(value), known)
        if self.joiner == "":
            raise InputError("the joiner must not be empty; to split nothing, say none")

    @property
    def weighs_edges(self) -> bool:
        """Whether numbers on the edges are costs. To any other problem they mean nothing."""
        return self.problem == "feedback-arc-set" and self.weight_column != "none" and self.weights is None

    def is_directed(self) -> bool:
        """Return whether edges have directions, where the file does not say."""
        if self.directed is None and self.problem == "feedback-vertex-set":
            raise InputError("these edges may or may not have directions; say --directed or --no-directed")
        return self.problem == "feedback-arc-set" if self.directed is None else self.directed

    def refuse_idle(self, kind: str, has_side_files: bool) -> None:
        """Refuse a hint that this format has no use for: whoever gives it expects another reading."""
        given = [field.name for field in fields(self) if getattr(self, field.name) is not None]
        idle = [name for name in given if kind not in _FORMATS_OF.get(name, (kind,))]
        if "maximise" in idle:
            raise InputError(
                f"--maximise and --minimise are for LP, MPS and OPB; the format {kind!r} has its own sense"
            )
        if "directed" in idle and self.directed == (kind == "dfvs"):  # it only repeats what the format says
            idle.remove("directed")
        if self.decimal and not has_side_files and kind not in _RECORDS:
            idle.append("decimal")
        if kind in ("mtx", "konect") and self.weight_column not in (None, "none"):
            raise InputError(f"the format {kind!r} has no columns to choose from; --weight-column takes only none")
        if idle:
            raise InputError(f"--{idle[0].replace('_', '-')} means nothing in the format {kind!r}; leave it out")
