"""Times and sizes with units, as flags and keywords take them. Anything else raises `ValueError`."""

import re

_SECONDS_PER_UNIT = {"d": 86400, "h": 3600, "m(?:in)?": 60, "s(?:ec)?": 1, "ms": 0.001}
_TIME = re.compile("".join(rf"(?:([\d.]+){unit})?" for unit in _SECONDS_PER_UNIT))
_SIZE = re.compile(r"([\d.]+) ?([kmgt])(i?)b?")


def seconds(text: str) -> float:
    """Such as 90, 5m or 1h30m."""
    parts = _TIME.fullmatch(text.lower().replace(" ", ""))
    if not parts or not any(parts.groups()):
        return float(text)
    return sum(float(part or 0) * unit for part, unit in zip(parts.groups(), _SECONDS_PER_UNIT.values(), strict=True))


def gigabytes(text: str) -> float:
    """Such as 4, 4G or 500MiB."""
    if not (size := _SIZE.fullmatch(text.lower())):
        return float(text)
    base = 1024.0 if size[3] else 1000.0
    return float(float(size[1]) * base ** (1 + "kmgt".index(size[2])) / 1e9)
