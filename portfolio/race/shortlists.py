"""The first guess: a short list of engines for each kind of kernel. `benchmarks.fit` makes them from measured runs."""

import functools
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from portfolio.options import CONFIGS
from portfolio.preprocess.analysis.features import Features

PATH = CONFIGS / "shortlists.json"
KINDS = (
    "wide network",
    "network",
    "multicover",
    "weighted multicover",
    "partial cover",
    "few rows",
    "rows",
    "dense clauses",
    "clauses",
    "small graph",
    "large graph",
    "dense weighted cover",
    "weighted cover",
    "dense cover",
    "mixed cover",
    "sparse cover",
)
_DENSE = 0.02  # the chance that a given element is in a given set
_MIXED = 0.4  # of the sets are pairs
_FEW_VARIABLES = 400  # in a MaxSAT formula; with so few, branching can beat learning
_WIDE_DOMAIN = 5  # values; with more, tables make poor clauses
_FEW_ROWS = 0.1  # for each clause
_WIDE = 0.5  # constraints for each variable; with fewer, a linear programme is quick
_MOSTLY_INTEGERS = 0.3  # further digits, for each variable
_FOR_INTEGERS = {"highs": 1.0}  # not fitted: no other engine branches on an integer as a whole
_SMALL_GRAPH = 1500  # vertices; the bitset searches end on few graphs that are larger


class Shortlist(NamedTuple):
    """Only the ratios of shares count, since not every engine can take every kernel."""

    kind: str
    proving: Mapping[str, float]
    improving: Mapping[str, float]
    reserves: Sequence[str]  # all engines that have been of use somewhere, the likeliest first


def kind_of(features: Features) -> str:
    if features.is_network:
        return "wide network" if features.mean_domain > _WIDE_DOMAIN else "network"
    if features.has_demands:
        return "multicover" if features.is_unweighted else "weighted multicover"
    if features.rows:
        has_few_rows = features.rows < _FEW_ROWS * features.clauses
        if has_few_rows and features.slack_fraction > 0.5:
            return "partial cover"
        return "few rows" if features.rows + features.clauses <= _WIDE * features.variables else "rows"
    if not features.is_cover:
        return "dense clauses" if features.variables_without_selectors <= _FEW_VARIABLES else "clauses"
    if features.is_graph:
        return "small graph" if features.variables <= _SMALL_GRAPH else "large graph"
    if not features.is_unweighted:
        return "dense weighted cover" if features.density > _DENSE else "weighted cover"
    if features.density > _DENSE:
        return "dense cover"
    return "mixed cover" if features.pair_fraction > _MIXED else "sparse cover"


@functools.cache
def shipped_lists() -> Any:
    return json.loads(PATH.read_text(encoding="utf-8"))


def shortlist_of(features: Features) -> Shortlist:
    kind = kind_of(features)
    fitted = Shortlist(kind, **shipped_lists()[kind])
    if features.digit_fraction > _MOSTLY_INTEGERS:
        return Shortlist("integers", _FOR_INTEGERS, _FOR_INTEGERS, fitted.reserves)
    return fitted
