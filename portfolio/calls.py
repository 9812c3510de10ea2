"""The end of every public call: the one place that handles Ctrl-C, and that turns warnings into Python's."""

import copy
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from portfolio.options import Options, resolve_options
from portfolio.result import Result

Outcome = TypeVar("Outcome", bound=Result | list[Result])


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. The workers are gone, and `result` is the best so far of what the call would return."""

    def __init__(self, result: Any) -> None:
        super().__init__(str(result))
        self.result = result


def answered(work: Callable[[], None], outcome_so_far: Callable[[], Outcome], stacklevel: int) -> Outcome:
    """Do the work and return its outcome. `stacklevel` counts from our caller, as for `warnings.warn`."""
    try:
        work()
        outcome = outcome_so_far()
    except KeyboardInterrupt:
        raise Interrupted(outcome_so_far()) from None
    results = outcome if isinstance(outcome, list) else [outcome]
    for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
        warnings.warn(warning, RuntimeWarning, stacklevel=stacklevel + 1)
    return outcome


class LastOptions:
    """The options of an object that solves again and again. They are resolved anew only when its keywords change."""

    def __init__(self) -> None:
        self._options = resolve_options()
        self._keywords: Mapping[str, Any] = {}

    def of(self, keywords: Mapping[str, Any]) -> Options:
        if keywords != self._keywords:
            self._options = resolve_options(**keywords)
            self._keywords = copy.deepcopy(keywords)
        return self._options
