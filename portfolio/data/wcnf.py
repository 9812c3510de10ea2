"""Take a PySAT `WCNF` as an instance."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import MaxSatInstance
from portfolio.preprocess.model.limits import MAX_VARIABLES, check_count
from portfolio.preprocess.model.units import scale_weights
from portfolio.preprocess.native.arrays import Rows


def from_wcnf_object(wcnf: Any) -> MaxSatInstance:
    if getattr(wcnf, "atms", None):
        raise InputError("cardinality constraints (WCNFPlus) are not supported; encode them as clauses")
    if len(wcnf.soft) != len(wcnf.wght):
        raise InputError(f"there are {len(wcnf.soft)} soft clauses, but {len(wcnf.wght)} weights")
    hard = _clauses(wcnf.hard)
    soft = _clauses(wcnf.soft)
    used = max(int(abs(rows.items).max(initial=0)) for rows in (hard, soft))
    num_variables = check_count(max(used, getattr(wcnf, "nv", 0)), MAX_VARIABLES, "variables")
    return MaxSatInstance(num_variables, hard, soft, *scale_weights(wcnf.wght, may_be_negative=True))


def _clauses(clauses: Sequence[Sequence[int]]) -> Rows:
    for literal in {literal for clause in clauses for literal in clause}:
        if not isinstance(literal, Integral) or not 0 < abs(literal) <= MAX_VARIABLES:
            raise InputError(
                f"{literal!r} is not a literal: expected an integer from 1 to {MAX_VARIABLES:,}, or its negation"
            )
    return Rows.from_lists(clauses)
