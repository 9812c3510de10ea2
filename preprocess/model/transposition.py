"""Transposing a large ragged array by counting, which takes a fraction of the time and memory of sorting it."""

from portfolio.preprocess.native.arrays import Longs, Rows, ints, longs
from portfolio.preprocess.native.linker import compiled

_LEAST_ITEMS = 200_000  # fewer are sorted before machine code is linked


def transposed(rows: Rows, num_items: int) -> Rows:
    """Return, for each item, the rows that hold it, in order. No row holds an item twice."""
    if len(rows.items) < _LEAST_ITEMS:
        return rows.transposed(num_items)
    columns = Rows(longs(num_items + 1), ints(len(rows.items)))
    _transpose(rows, columns, longs(num_items))
    return columns


@compiled()
def _transpose(rows: Rows, columns: Rows, places: Longs) -> int:
    for item in rows.items:
        columns.offsets[item + 1] += 1
    for item in range(len(places)):
        places[item] = columns.offsets[item]
        columns.offsets[item + 1] += columns.offsets[item]
    for row in range(len(rows.offsets) - 1):
        for item in rows.items[rows.offsets[row] : rows.offsets[row + 1]]:
            columns.items[places[item]] = row
            places[item] += 1
    return 0
