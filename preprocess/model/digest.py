"""A name for a formula that any other formula is sure not to have."""

import hashlib

import numpy as np

from portfolio.preprocess.model.formula import Formula


def digest_of(formula: Formula, cost_limit: int = 0) -> str:
    """Return the SHA-256 of the formula. An instance may also forbid costs from some limit on."""
    digest = hashlib.sha256(f"{formula.constant} {cost_limit}".encode())
    literals, coefficients, bounds = formula.linear
    for array in (formula.costs, *formula.clauses, *literals, coefficients, bounds):
        digest.update(len(array).to_bytes(8, "little"))
        digest.update(np.ascontiguousarray(array, "<i8").data)
    return digest.hexdigest()
