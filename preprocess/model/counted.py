"""A solution in which a label may count more than once."""

from collections.abc import Hashable, Mapping
from typing import Any


class Counted(list[Any]):
    """The labels whose number is not 0, each once. It carries the numbers along, so that it can be given back."""

    def __init__(self, counts: Mapping[Hashable, Any]) -> None:
        super().__init__(counts)
        self.counts = dict(counts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Counted, (self.counts,)
