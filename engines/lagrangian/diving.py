"""Solutions of covering rows from their relaxation, in the phases of Caprara, Fischetti and Toth (1999).

A dive takes the columns that the relaxation likes best, solves what is left again, and repeats. A refinement keeps a
part of the incumbent, and dives on the rest.
"""

from collections.abc import Callable

import numpy as np

from portfolio.engines.lagrangian.relaxation import Relaxation
from portfolio.preprocess.native.arrays import Flags, Longs, Rows, flags

_STEPS_BETWEEN_PICKS = 120
_PICKED_FRACTION = 0.04  # of the columns still needed, at least
_NEARLY_WHOLE = 0.95


def dive(
    relaxation: Relaxation, upper: Callable[[], int], generator: np.random.Generator, noise: float, pace: float = 1
) -> Flags | None:
    """None once the bound shows that it cannot reach the cost that `upper` gives. It uses the relaxation up."""
    while (is_open := relaxation.is_open).any():
        relaxation.improve(_STEPS_BETWEEN_PICKS)
        if relaxation.bound > upper():
            return None
        relaxation.is_free &= relaxation.affordable(upper())
        rows = relaxation.columns.rows
        candidates = np.flatnonzero(relaxation.is_free & (relaxation.values > 0))
        candidates = candidates[(own := rows.take(candidates)).count_per_row(is_open[own.items]) > 0]
        if not len(candidates):
            return None
        values = relaxation.values[candidates]
        wanted = max(int((values > _NEARLY_WHOLE).sum() * 0.7), int(pace * _PICKED_FRACTION * values.sum()), 1)
        ranked = candidates[np.argsort(-values * (1 + noise * generator.random(len(values))))[:wanted]]
        relaxation.take(_without_clashes(ranked, rows, relaxation.right_sides))
    return without_redundant(relaxation)


def _without_clashes(ranked: Longs, rows: Rows, right_sides: Longs) -> Longs:
    """Those that have an open row to which no better ranked one belongs, with most of their open rows so."""
    own = rows.take(ranked)
    first = np.full(len(right_sides), len(ranked))
    np.minimum.at(first, own.items, own.owners())
    is_open = right_sides[own.items] > 0
    is_ours = is_open & ((first[own.items] == own.owners()) | (right_sides[own.items] > 1))
    return ranked[own.count_per_row(is_ours) >= 0.8 * own.count_per_row(is_open)]


def without_redundant(relaxation: Relaxation) -> Flags:
    """The taken columns, less those that others have made needless, the dearest first."""
    columns = relaxation.columns
    solution = relaxation.taken.copy()
    spare = -relaxation.right_sides
    taken = np.flatnonzero(solution)
    own = columns.rows.take(taken)
    coefficients = Rows(columns.rows.offsets, columns.coefficients).take(taken).items
    needless = taken[own.count_per_row(spare[own.items] < coefficients) == 0]
    for column in needless[np.argsort(-columns.costs[needless], kind="stable")].tolist():
        entries = slice(columns.rows.offsets[column], columns.rows.offsets[column + 1])
        if (spare[columns.rows.items[entries]] >= columns.coefficients[entries]).all():
            spare[columns.rows.items[entries]] -= columns.coefficients[entries]
            solution[column] = False
    return solution


def kept_part(root: Relaxation, solution: Flags, fraction: float, generator: np.random.Generator) -> Longs:
    """That fraction of a solution's columns: those that add least to the gap, or those far from a random one."""
    chosen = np.flatnonzero(solution)
    own = root.columns.rows.take(chosen)
    if generator.random() < 0.5:
        hits = np.bincount(own.items, minlength=len(root.right_sides))
        waste = root.multipliers * np.maximum(0, hits - root.right_sides) / np.maximum(1, hits)
        scores = np.maximum(0, root.reduced[chosen]) + np.bincount(own.owners(), waste[own.items], len(chosen))
        scores = (scores + 0.3 * scores.mean() + 1) * generator.random(len(chosen))
    else:
        scores = _nearness(root, own, generator)
    return chosen[np.argsort(scores)[: int(fraction * len(chosen))]]


def _nearness(root: Relaxation, chosen: Rows, generator: np.random.Generator) -> np.ndarray:
    """Closeness spreads from one chosen column's rows, through the columns that the relaxation uses."""
    used = root.columns.rows.take(np.flatnonzero(root.values > 0))
    closeness = np.zeros(len(root.right_sides))
    is_source = flags(len(root.right_sides))
    is_source[chosen.take(generator.integers(chosen.num_rows, size=1)).items] = True
    for _ in range(6):
        closeness += is_source
        of_columns = np.bincount(used.owners(), closeness[used.items], used.num_rows) / np.maximum(1, used.sizes())
        closeness = np.bincount(used.items, of_columns[used.owners()], len(closeness)) / np.maximum(
            1, np.bincount(used.items, minlength=len(closeness))
        )
    nearness = np.bincount(chosen.owners(), closeness[chosen.items], chosen.num_rows) / np.maximum(1, chosen.sizes())
    return (nearness + 1e-12) * (0.5 + generator.random(chosen.num_rows))
