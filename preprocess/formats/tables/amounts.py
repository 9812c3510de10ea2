"""Costs as people write them: with currency signs, units, thousands separators and decimal commas."""

import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.floats import Number, as_meant

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL|kr\.?|zł|Fr\.)"
_UNIT = rf"(?:{_CURRENCY}|%|(?i:euros?|dollars?|h|hrs?|hours?|mins?|s|secs?|ms|days?|km|kg))"
_AMOUNT = re.compile(
    rf"(?P<minus>[-\N{{MINUS SIGN}}])?\s*(?P<before>{_CURRENCY})?\s*(?P<sign>[-+])?"
    rf"(?P<digits>\.?\d[\d.,'\N{{RIGHT SINGLE QUOTATION MARK}}\s]*?)"
    rf"(?P<power>[eE][-+]?\d{{1,3}})?(?:[.,]-)?\s*(?P<after>{_UNIT})?"
)
_SPACING = r"'\N{RIGHT SINGLE QUOTATION MARK}\s"
_CONVENTIONS = {
    "point": (re.compile(rf"(\d*|[1-9]\d{{0,2}}([,{_SPACING}]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})(\.\d*)?"), "."),
    "comma": (re.compile(rf"(\d*|[1-9]\d{{0,2}}([.{_SPACING}]\d{{3}})+)(,\d*)?"), ","),
}
Located = tuple[int | None, Any]  # a cell's line, and the cell


def is_whole(cell: Any) -> bool:
    """Return whether the cell is a whole number of 0 or more, even if a spreadsheet has added ".0"."""
    return cell.removesuffix(".0").isdecimal() if isinstance(cell, str) else type(cell) is int and cell >= 0


def is_amount(text: Any) -> bool:
    if not isinstance(text, str):
        return isinstance(text, Real | Decimal) and not isinstance(text, bool)
    if text.isdecimal():
        return True
    match = _AMOUNT.fullmatch(text)
    return match is not None and any(pattern.fullmatch(match["digits"]) for pattern, _ in _CONVENTIONS.values())


def read_amounts(cells: Sequence[Located], delimiter: str, decimal: str | None) -> list[Number]:
    """The numbers of one column, which must all follow one convention and have one unit."""
    if all(type(cell) is not str and is_amount(cell) for _, cell in cells):
        return [cell for _, cell in cells]
    cells = [(line, str(cell)) for line, cell in cells]
    if all(text.isascii() and text.isdecimal() and len(text) < 19 for _, text in cells):
        return [int(text) for _, text in cells]
    first_lines = {text: line for line, text in reversed(cells)}
    texts = list(dict.fromkeys(text for _, text in cells))
    amounts = _read_distinct([(first_lines[text], text) for text in texts], delimiter, decimal)
    amount_of = dict(zip(texts, amounts, strict=True))
    return [amount_of[text] for _, text in cells]


def _read_distinct(cells: Sequence[Located], delimiter: str, decimal: str | None) -> list[Number]:
    matches = []
    units = set[str]()
    for line, text in cells:
        if not is_amount(text) or (match := _AMOUNT.fullmatch(text)) is None or match["minus"] or match["sign"] == "-":
            raise InputError(f"expected a weight of 0 or more, found {text!r}", line)
        units.update(unit.lower().removesuffix("s") or "s" for unit in (match["before"], match["after"]) if unit)
        if len(units) > 1:
            raise InputError(f"the weights are in different units: {' and '.join(sorted(units))}", line)
        matches.append(match)
    readings = {name: [_value(match, name) for match in matches] for name in ([decimal] if decimal else _CONVENTIONS)}
    valid = {
        name: [value for value in values if value is not None]
        for name, values in readings.items()
        if None not in values
    }
    if not valid:
        line, text = cells[max(values.index(None) for values in readings.values())]
        raise InputError(f"{text!r} does not have the decimal mark {decimal or 'of the weights above it'}", line)
    if len(valid) == 2 and valid["point"] != valid["comma"] and not _has_points(cells, delimiter, units):
        line, text = next(cell for cell, one, other in zip(cells, *valid.values(), strict=True) if one != other)
        raise InputError(
            f"the mark in {text!r} may stand before decimals or thousands; say --decimal point or --decimal comma", line
        )
    return [as_meant(amount) for amount in next(iter(valid.values()))]


def _value(match: re.Match[str], convention: str) -> Decimal | None:
    pattern, mark = _CONVENTIONS[convention]
    if not pattern.fullmatch(match["digits"]):
        return None
    return Decimal(re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".") + (match["power"] or ""))


def _has_points(cells: Sequence[Located], delimiter: str, units: set[str]) -> bool:
    """Whether the file shows that its decimal mark is a point. Where that is a comma, columns end in semicolons."""
    has_commas = any("," in text for _, text in cells)
    if units & {"$", "£", "usd", "gbp"}:
        return has_commas
    return delimiter == "," if has_commas else delimiter != ";" and not units & {"€", "eur", "euro"}
