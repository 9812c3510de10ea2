"""What the compiler and the linker agree on."""

from typing import Any

ENTRY_NAME = "entry"


def referenced_globals(function: Any) -> dict[str, Any]:
    scope = function.__globals__
    return {name: scope[name] for name in function.__code__.co_names if name in scope}
