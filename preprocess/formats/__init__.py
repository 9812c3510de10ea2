"""File formats: `read_instance` is the way in. A reader is imported only when a file needs it."""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

from portfolio.preprocess.formats.detect import detect_format, suffix_of
from portfolio.preprocess.formats.hints import FORMATS, NEED_PROBLEM, Hints
from portfolio.preprocess.formats.plausibility import checked, refuse_ignored
from portfolio.preprocess.formats.source import STANDARD_INPUT, errors_in, load_bytes, unpacked_name
from portfolio.preprocess.model.data import Family, Graph
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.question import Question
from portfolio.preprocess.problems import pose
from portfolio.preprocess.problems.feedback import with_arcs_as_choices

Reader = Callable[[bytes, Hints], Instance | Family | Graph]  # its hints always name the problem
_READERS = {
    "hs": "pace.read_hitting_set",
    "ds": "pace.read_graph",
    "td": "pace.read_graph",
    "edge": "pace.read_graph",
    "dfvs": "successors.read_successors",
    "metis": "metis.read_metis",
    "hmetis": "metis.read_hmetis",
    "scp": "set_cover.read_by_rows",
    "rail": "set_cover.read_by_columns",
    "stn": "set_cover.read_steiner",
    "coverage": "coverage_data.read_test_coverage",
    "wcnf": "wcnf.read_wcnf",
    "cnf": "wcnf.read_cnf",
    "wcsp": "wcsp.read_wcsp",
    "cfn": "cfn.read_cfn",
    "uai": "uai.read_uai",
    "lg": "uai.read_uai",
    "lp": "linear.lp.read_lp",
    "mps": "linear.mps.read_mps",
    "opb": "linear.opb.read_opb",
    "edges": "tables.graphs.read_edges",
    "sets": "tables.sets.read_sets",
    "gml": "markup.read_gml",
    "graphml": "markup.read_graphml",
    "gexf": "markup.read_gexf",
    "konect": "networks.read_konect",
    "pajek": "networks.read_pajek",
    "lgl": "networks.read_lgl",
    "graph6": "matrices.read_graph6",
    "mtx": "matrices.read_matrix_market",
    "json": "json_data.read_json",
}
# A row of a .gmt file is a name, a description, and the genes.
_GENE_SETS: dict[str, Any] = {"header": False, "name_column": 1, "item_columns": "3-", "layout": "lists"}


def evidence_beside(path: str | os.PathLike[str]) -> str | None:
    """The file that toulbar2, too, would take as the evidence of a graphical model."""
    return name if os.path.isfile(name := unpacked_name(os.fspath(path)) + ".evid") else None


def read_instance(path: str | os.PathLike[str], hints: Hints, question: Question | None = None) -> Instance:
    with errors_in(path):
        if path != STANDARD_INPUT and os.path.isdir(path):
            return _folder_instance(path, hints, question or Question())
        return parse_instance(load_bytes(path, hints.encoding, hints.sheet), hints, os.fspath(path), question)


def _folder_instance(path: str | os.PathLike[str], hints: Hints, question: Question) -> Instance:
    from portfolio.preprocess.formats.folders import BY_SIZE, read_folder

    if hints.format not in (None, "folder"):
        raise InputError(f"this is a folder, and no {hints.format} file")
    hints.refuse_idle("folder", has_side_files=True)
    problem = hints.problem or ("set-cover" if question.budget is None else "max-coverage")
    if problem not in FORMATS["folder"]:
        raise InputError(f"with a folder, --problem must be {' or '.join(FORMATS['folder'])}")
    family = read_folder(path, problem, hints)
    instance = posed(
        problem, family if hints.weights in (None, BY_SIZE) else with_weights(family, hints), question, hints
    )
    instance.format = "folder"
    return instance


def parse_instance(data: bytes, hints: Hints, path: str = "", question: Question | None = None) -> Instance:
    question = question or Question()
    implied = "max-coverage" if question.budget is not None else None
    kind = hints.format or detect_format(data, os.path.basename(path), replace(hints, problem=hints.problem or implied))
    if kind == "folder":
        raise InputError("the format 'folder' is for a folder, and this is a file")
    problems = FORMATS[kind]
    sides = hints.weights, question.demand, question.values, question.copies, question.penalty, *question.then
    hints.refuse_idle(kind, has_side_files=any(isinstance(side, str | os.PathLike) for side in sides))
    problem = hints.problem or (implied if implied in problems else None)
    if problem not in problems and (problem or kind in NEED_PROBLEM):
        raise InputError(f"with the format {kind!r}, --problem must be {' or '.join(problems)}")
    problem = problem or problems[0]
    if suffix_of(path) == "spp" and problem == "set-cover" and question.exact is None and question.fraction is None:
        question = replace(question, exact=True)  # the name that set partitioning problems are published under
    if suffix_of(path) == "gmt" and kind == "sets":
        hints = replace(hints, **{name: value for name, value in _GENE_SETS.items() if getattr(hints, name) is None})

    module, _, name = _READERS[kind].rpartition(".")
    reader: Reader = getattr(import_module(f"{__name__}.{module}"), name)
    evidence = hints.evidence or evidence_beside(path)
    with _collector_paused():
        content = reader(data, replace(hints, format=kind, problem=problem, evidence=evidence))
    if isinstance(content, Instance):
        extra = list(question.given())
        if hints.weights is not None:
            extra.append("weights")
        if extra:
            raise InputError(
                f"--{extra[0]} is for problems on sets and graphs; a {kind} file says all in its own terms"
            )
        instance = content
    else:
        content = checked(problem, content, question, hints, has_typed_names=kind in ("edges", "sets", "json"))
        if problem == "feedback-arc-set" and isinstance(content, Graph):
            content = with_arcs_as_choices(content)
        content = content if hints.weights is None else with_weights(content, hints)
        instance = posed(problem, content, question, hints)
    instance.format = kind
    return instance


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Readers make millions of lists and no cycles, which the garbage collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def posed(problem: str, content: Family | Graph, question: Question, hints: Hints) -> Instance:
    refuse_ignored(problem, content, question)
    if question.given():
        from portfolio.preprocess.formats.questions import resolved

        question = resolved(question, content, hints)
    instance = pose(problem, content, question)
    instance.remarks = [*content.remarks, *instance.remarks]
    return instance


def with_weights(content: Family | Graph, hints: Hints) -> Family | Graph:
    from portfolio.preprocess.formats.side_files import read_side_file

    assert hints.weights is not None
    choices = content.choices
    weights = read_side_file(hints.weights, choices.names, "weights", hints)
    with errors_in(hints.weights):
        choices = choices.priced(map(weights.get, choices.names.all()), f"the file {os.fspath(hints.weights)!r}")
    return replace(content, choices=choices)
