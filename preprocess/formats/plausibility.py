"""One look at what any reader gave, for the marks of a misreading. Whatever could change the answer is refused."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from portfolio.preprocess.formats.hints import Hints
from portfolio.preprocess.formats.tables.headings import means_demand, means_whole, words_of
from portfolio.preprocess.model.data import ADJACENCY_MATRIX, Family, Graph, Names
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.question import FEEDBACK_PROBLEMS, Question

_FEW = 4  # with fewer vertices, a loop at each may be meant
_UNIVERSES = {"universe", "elements", "items"}
_DECIDED_BY_LOOPS = ("vertex-cover", "independent-set", *FEEDBACK_PROBLEMS)


def checked(
    problem: str, data: Family | Graph, question: Question, hints: Hints, has_typed_names: bool = False
) -> Family | Graph:
    """Return the data, without a matrix's filled diagonal, and with a remark on any names that look alike."""
    if isinstance(data, Graph) and problem in _DECIDED_BY_LOOPS and _has_all_loops(data):
        data = _without_diagonal(data)
    if isinstance(data, Family) and hints.layout is None:
        _refuse_wholes(problem, data)
        if data.layout and (question.budget is not None or question.fraction is not None):
            _refuse_totals_among_items(data)
    if not has_typed_names:
        return data
    groups = data.choices.names, *([data.items] if isinstance(data, Family) else [])
    return replace(data, remarks=[*data.remarks, *(remark for names in groups for remark in _look_alikes(names))])


def refuse_ignored(problem: str, data: Family | Graph, question: Question) -> None:
    """Refuse a question to which the parts of the input that were not used could give another answer."""
    demands = (title for title in data.unused if means_demand(title.rpartition(".")[2]))
    takes_demands = isinstance(data, Family) or (problem == "dominating-set" and not question.connected)
    if takes_demands and question.demand is None and (title := next(demands, None)):
        raise InputError(f"{title} may hold demands; say --demand FILE:COLUMN to use it, or --demand 1")
    asks_more = question.exact or question.demand not in (None, 1)
    if isinstance(data, Family) and data.counts_in and asks_more:
        advice = "a set covers an item once or not at all, so give 0 and 1, or state the rows as a linear model"
        raise InputError(f"{data.counts_in} holds numbers other than 0 and 1, which would bear on demands; {advice}")


def _has_all_loops(graph: Graph) -> bool:
    count = (graph.vertices or graph.choices.names).count
    is_loop = graph.edges[:, 0] == graph.edges[:, 1]
    return count >= _FEW and not is_loop.all() and len(np.unique(graph.edges[is_loop, 0])) == count


def _without_diagonal(graph: Graph) -> Graph:
    """A diagonal that is filled throughout says only that each vertex is near itself, or depends on itself."""
    if graph.layout != ADJACENCY_MATRIX or graph.vertices:
        raise InputError("every vertex has a loop, which alone decides the answer; leave the loops out")
    is_kept = graph.edges[:, 0] != graph.edges[:, 1]
    weights = graph.edge_weights and list(compress(graph.edge_weights, is_kept))
    return replace(
        graph, edges=graph.edges[is_kept], edge_weights=weights, unused=[*graph.unused, "the filled diagonal"]
    )


def _refuse_wholes(problem: str, family: Family) -> None:
    """Refuse a choice that covers everything, and is named as a total, a universe or a demand is."""
    names = family.choices.names
    if names.labels is None or isinstance(names.labels, range) or names.count < 3 or family.items.count < 2:
        return
    sizes = np.bincount(family.rows.items, minlength=names.count)
    for number in np.flatnonzero(sizes >= family.items.count).tolist():
        label = names.labels[number]
        if not isinstance(label, str) or not _names_a_whole(label, problem, number):
            continue
        is_ordinary = words_of(label) == ["all"] and family.layout.startswith("a row per")  # but not in a matrix
        if (family.layout and not is_ordinary) or _UNIVERSES & set(words_of(label)):
            cause = f"{label!r} covers everything, so it may be a total or the universe, and not a choice"
            raise InputError(f"{cause}; leave it out, rename it, or in a file say which --layout it has")


def _refuse_totals_among_items(family: Family) -> None:
    """Any cover has such an item, so it matters only where items are counted."""
    for label in family.items.take(np.flatnonzero(family.rows.sizes() >= max(3, family.choices.names.count))):
        if isinstance(label, str) and len(label) > 1 and means_whole(label):
            cause = f"everything covers {label!r}, so it may be a total, and not an item"
            raise InputError(f"{cause}; leave it out, rename it, or in a file say which --layout it has")


def _names_a_whole(label: str, problem: str, place: int) -> bool:
    if len(label) == 1 and (place or problem == "hitting-set"):  # U is the universe only at the head of the sets
        return False
    return means_whole(label) or means_demand(label)


def _look_alikes(names: Names) -> Iterator[str]:
    """Two names that differ only in case, width or a closing point: they are read as written, but may be a slip."""
    seen: dict[str, str] = {}
    text = "\n".join(map(str, names.labels or ())) + "\n"
    if text.isascii() and text == text.lower() and ".\n" not in text:
        return
    for name in map(str, names.labels or ()):
        if len(name) > 2 and not name.isdecimal():
            first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
            if first != name:
                yield f"{first!r} and {name!r} are taken as different names"
                return
