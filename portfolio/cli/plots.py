"""Pictures: a race's bounds over time, and a benchmark's cactus plot."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any

from portfolio.preprocess.model.errors import InputError
from portfolio.result import Result

_FORMATS = ("png", "svg", "pdf")
_MARGIN_GAPS = 4  # that the axis shows on each side of the final one; with none, it shows half of the improvements
_HEADROOM = 1.1


def picture_format(path: str) -> str:
    if (suffix := Path(path).suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"a plot's name must end in one of .{', .'.join(_FORMATS)}", source=path)
    return suffix


def bounds_plot(result: Result, title: str, kind: str) -> bytes:
    axes = _new_axes(f"{title}\n{result}", "seconds", "cost")
    engines = list(dict.fromkeys(event.engine for event in result.history))
    shown = set()
    for side, marker in (("cost", "v"), ("bound", "^")):
        events = [event for event in result.history if event.improved.endswith(side)]
        events = [event for event in events if getattr(event, side) is not None]
        times = [event.seconds for event in events]
        values = [float(getattr(event, side)) for event in events]
        if events:
            style = {"linestyle": "-" if side == "cost" else "--", "label": side}
            axes.step(
                [*times, result.seconds],
                [*values, values[-1]],
                where="post",
                color="0.55",
                linewidth=1,
                **style,
            )
        for index, engine in enumerate(engines):
            points = [(x, y) for x, y, event in zip(times, values, events, strict=True) if event.engine == engine]
            if points:
                label = None if engine in shown else engine
                axes.scatter(*zip(*points, strict=True), marker=marker, color=f"C{index}", label=label, zorder=3, s=28)
                shown.add(engine)
    _show_final_gap(axes, result)
    axes.set_xlim(left=0)
    axes.ticklabel_format(axis="y", useOffset=False)
    return _rendered(axes, kind)


def _show_final_gap(axes: Any, result: Result) -> None:
    """Shade the gap, and leave out the first values if they are so far off that they would hide it."""
    if result.cost is None or result.bound is None:
        return
    low, high = sorted([float(result.cost), float(result.bound)])
    if low < high:
        axes.axhspan(low, high, color="0.9", zorder=0, label=f"final gap, {result.gap:.2%}")
    values = [event.cost if event.improved == "cost" else event.bound for event in result.history]
    distances = [max(low - float(value), float(value) - high) for value in values if value is not None]
    if margin := _MARGIN_GAPS * (high - low) or median([each for each in distances if each > 0] or [0]):
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, low - _HEADROOM * margin), min(top, high + _HEADROOM * margin))


def cactus_plot(seconds_by_solver: Mapping[str, Sequence[float]], timeout: float, kind: str) -> bytes:
    axes = _new_axes(f"Instances proved within a given time (limit {timeout:g} s)", "instances proved", "seconds")
    for solver, seconds in seconds_by_solver.items():
        label = f" {solver} ({len(seconds)})"  # a label that starts with "_" would be hidden
        axes.plot(range(1, len(seconds) + 1), sorted(seconds), marker=".", label=label)
    if any(seconds_by_solver.values()):
        axes.set_yscale("log")
    axes.xaxis.get_major_locator().set_params(integer=True)
    return _rendered(axes, kind)


def _new_axes(title: str, x_label: str, y_label: str) -> Any:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(8, 4.5), layout="constrained").subplots()
    axes.set_title(title.encode(errors="replace").decode(), parse_math=False, fontsize=10)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    return axes


def _rendered(axes: Any, kind: str) -> bytes:
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False).get_texts():
            text.set_parse_math(False)  # users' names are text, whatever dollars they hold
    picture = io.BytesIO()
    axes.figure.savefig(picture, format=kind, dpi=110)
    return picture.getvalue()
