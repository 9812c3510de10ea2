"""The first guess at each engine's share of the time: a small decision tree over features, fitted to measured runs."""

import functools
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from portfolio.engines.registry import ENGINES
from portfolio.options import CONFIGS
from portfolio.preprocess.analysis.features import Features

MODEL = CONFIGS / "shares.json"


class Prior(NamedTuple):
    """Shares by engine. Only their ratios count, since not every engine can take every kernel."""

    proving: Mapping[str, float]
    improving: Mapping[str, float]
    why: str  # the tests on the way to the leaf


@functools.cache
def shipped_model() -> Any:
    return json.loads(MODEL.read_text(encoding="utf-8"))


def prior_of(features: Features, model: Any = None) -> Prior:
    """An engine that the model has not been fitted with gets a whole share, so that it is seen at work."""
    model = model or shipped_model()
    node = model["tree"]
    tests = []
    while "feature" in node:
        is_above = getattr(features, node["feature"]) > node["threshold"]
        tests.append(f"{node['feature']} {'>' if is_above else '<='} {node['threshold']:g}")
        node = node["above" if is_above else "below"]
    unseen = dict.fromkeys(ENGINES.keys() - model["engines"], 1.0)
    return Prior(node["proving"] | unseen, node["improving"] | unseen, ", ".join(tests))
