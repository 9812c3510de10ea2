"""Limits on input size. They are far above real instances, and are checked before memory is set aside."""

from portfolio.preprocess.model.errors import InputError

MAX_VARIABLES = 50_000_000
MAX_CLAUSES = 500_000_000
MAX_BYTES = 4 << 30
MAX_DOMAIN_VALUES = 2_000_000  # of all the variables of a weighted CSP together
MAX_ARITY = 500
# A compressed file may expand to EXPANSION_FLOOR bytes, or to MAX_EXPANSION times its size if that is more.
MAX_EXPANSION = 500
EXPANSION_FLOOR = 128 << 20


def check_count(count: int, limit: int, what: str, line: int | None = None) -> int:
    if count < 0:
        raise InputError(f"the number of {what} is negative ({count})", line)
    if count > limit:
        raise InputError(f"{count} {what} are more than the limit of {limit:,}", line)
    return count
