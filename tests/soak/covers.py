"""Set covers: planted ones of any size, and small ones with any question among padding."""

import itertools
from collections import Counter
from fractions import Fraction
from functools import partial

import portfolio
from tests.soak.case import Case, as_typed, coefficient_drawer, cost_drawer, meets, row_around


def planted_cover(rng, size):
    """Each item has a price. The planted sets cost what their items do, and cover each just often enough.

    No other set costs less than its items, so by duality nothing beats them. Nor do further constraints that they meet.
    """
    style, draw = cost_drawer(rng, most_bits=53)
    items = range(max(6, min(size // rng.choice([2, 8, 25]), rng.choice([60, 300, 10**5]))))
    prices = [draw() for _ in items]
    width, demand = rng.choice([2, 3, 5]), rng.choice([1, 1, 1, 2])
    members = []
    for _ in range(demand):
        order = rng.sample(items, len(items))
        members += [order[start : start + width] for start in range(0, len(order), width)]
    planted = len(members)
    members += [rng.sample(items, rng.randint(1, width + 1)) for _ in range(size - planted)]
    markup = rng.choice([0.2, 0.9, 1])  # the chance that a set costs more than its items
    costs = [
        sum(prices[item] for item in own) + (draw() if place >= planted and rng.random() < markup else 0)
        for place, own in enumerate(members)
    ]
    names = rng.sample(range(len(members)), len(members))
    sets, weights = (dict(sorted(zip(names, column, strict=True))) for column in (members, costs))
    witness = set(names[:planted])
    question = {"demand": demand, "exact": rng.random() < 0.1, "constraints": []}
    coefficient = coefficient_drawer(rng)
    for _ in range(rng.choice([0, 0, 0, 1, 3])):
        labels = rng.sample(names, min(len(names), rng.choice([4, 20, 200]))) + rng.sample(names[:planted], 1)
        question["constraints"].append(row_around(rng, labels, witness, coefficient))
    if rng.random() < 0.1:
        question |= {"include": names[:1], "exclude": names[planted : planted + 3]}
    value_of = partial(_value, sets, weights, dict.fromkeys(items, 1), question)
    solve = partial(portfolio.set_cover, sets, {name: as_typed(cost) for name, cost in weights.items()}, **question)
    others = [[*witness, name] for name in names[planted : planted + 3]] + [names]
    return Case(f"planted cover, costs {style}, {_asked(question)}", solve, value_of, sorted(witness), others)


def padded_cover(rng, size):
    """Ten sets are solved by trying everything. Each of the others costs more than they do together."""
    style, draw = cost_drawer(rng, most_bits=53)
    items = range(rng.randint(4, 12))
    core = rng.sample(range(size), 10)
    sets = {name: rng.sample(items, rng.randint(1, 4)) for name in range(size)}
    for item in items:
        for name in rng.sample(core, 2):
            sets[name] = list({*sets[name], item})
    weights = {name: draw() for name in core}
    total = sum(weights.values())
    weights |= {name: total + draw() for name in sets if name not in weights}
    values = dict.fromkeys(items, 1)
    some = {name for name in core if rng.random() < 0.6}
    question = {"demand": rng.choice([1, 1, 2]), "constraints": []}
    kind = rng.choice(["cover", "budget", "fraction"])
    if kind != "cover":
        _, draw_value = cost_drawer(rng, most_bits=53)
        values = {item: draw_value() for item in items}
    if kind == "budget":
        question["budget"] = sum(weights[name] for name in some)
    elif kind == "fraction":
        question["fraction"] = Fraction(_covered(sets, values, question, some)) / sum(values.values())
    else:
        some = set(core)
    coefficient = coefficient_drawer(rng)
    for _ in range(rng.choice([0, 1, 2])):
        question["constraints"].append(row_around(rng, rng.sample(core, 6), some, coefficient))
    value_of, sign = partial(_value, sets, weights, values, question), -1 if kind == "budget" else 1
    selections = (frozenset(chosen) for count in range(11) for chosen in itertools.combinations(core, count))
    found = {chosen: sign * value for chosen in selections if (value := value_of(chosen)) is not None}
    ranked = sorted(found, key=found.get)
    optima = {chosen for chosen in ranked if found[chosen] == found[ranked[0]]}
    typed = dict(question, weights={name: as_typed(weight) for name, weight in weights.items()})
    if kind != "cover":
        limit = Fraction(question[kind])
        typed[kind] = as_typed(limit) if limit.denominator < 1000 else limit
        typed["values"] = {item: as_typed(value) for item, value in values.items()}
    solve = partial(portfolio.max_coverage if kind == "budget" else portfolio.set_cover, sets, **typed)
    others = [list(chosen) for chosen in (ranked[min(len(optima), len(ranked) - 1)], ranked[-1])]
    return Case(
        f"padded cover, costs {style}, {_asked(question)}", solve, value_of, list(ranked[0]), others, sign, optima
    )


def _covered(sets, values, question, chosen):
    counts = Counter(item for name in chosen for item in sets[name])
    return sum(value for item, value in values.items() if counts[item] >= question["demand"])


def _value(sets, weights, values, question, solution):
    chosen = set(solution)
    if not meets(chosen, question["constraints"]):
        return None
    if not chosen.issuperset(question.get("include", ())) or not chosen.isdisjoint(question.get("exclude", ())):
        return None
    cost, covered = sum(weights[name] for name in chosen), _covered(sets, values, question, chosen)
    if "budget" in question:
        return covered if cost <= question["budget"] else None
    if question.get("exact") and sum(len(sets[name]) for name in chosen) != question["demand"] * len(values):
        return None
    return cost if covered >= question.get("fraction", 1) * sum(values.values()) else None


def _asked(question):
    return ", ".join(f"{name} {len(value) if isinstance(value, list) else value}" for name, value in question.items())
