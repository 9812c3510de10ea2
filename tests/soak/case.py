"""An instance with a known optimum, and the numbers that generators draw from. Nothing here uses the solver."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

SENSES = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


@dataclass
class Case:
    description: str
    solve: Callable  # takes the keywords of `portfolio.solve`
    value_of: Callable  # of a solution in the user's terms; None if it is none
    witness: list | None  # an optimal solution; None if the instance is infeasible
    others: list = field(default_factory=list)  # worse solutions, to start from
    sign: int = 1  # -1 when maximising
    optima: set | None = None  # all of them, as frozen sets, where they are known
    is_implicit: bool = False  # the solver's model is only a part of the problem

    @property
    def optimum(self):
        return None if self.witness is None else self.value_of(self.witness)


def cost_drawer(rng, most_bits=62):
    """The name of a style of costs, and a function that draws a positive cost in that style."""
    size = 1 << rng.choice([bits for bits in (14, 20, 24, 27, 33, 44, 53, 62) if bits <= most_bits])
    styles = {
        "unit": lambda: 1,
        "small": lambda: rng.randint(1, 5),
        "prices": lambda: rng.randint(10, 100),
        "rare cents": lambda: rng.randint(10, 100) - Fraction(rng.random() < 0.1, 100),
        "thirds and sevenths": lambda: Fraction(rng.randint(1, 12), rng.choice([1, 3, 7])),
        f"up to {size}": lambda: rng.randint(1, size),
        f"near {size}": lambda: size - rng.randint(0, 9),
        f"a few near {size}": lambda: size - rng.randint(0, 9) if rng.random() < 0.2 else rng.randint(1, 4),
    }
    name = rng.choice(list(styles))
    return name, styles[name]


def coefficient_drawer(rng):
    """Near ties are what a tolerance gets wrong."""
    size = rng.choice([1, 10, 10**3, 10**5, 10**6, 3 * 10**6, 10**9, 10**12, 10**20])

    def draw():
        if size == 1 or rng.random() < 0.15:
            return rng.choice([-2, -1, 1, 1, 2, 5])
        return rng.choice([-3, -2, -1, 1, 1, 2, 3]) * size + rng.randint(-3, 3)

    return draw


def row_around(rng, labels, chosen, draw):
    """A constraint on these labels that the chosen ones meet, exactly or nearly so."""
    terms = {label: draw() for label in labels}
    activity = sum(coefficient for label, coefficient in terms.items() if label in chosen)
    sense = rng.choice(list(SENSES))
    return terms, sense, activity + {"<=": 1, ">=": -1, "==": 0}[sense] * rng.randint(0, 2)


def meets(chosen, constraints):
    return all(
        SENSES[sense](sum(coefficient for label, coefficient in terms.items() if label in chosen), limit)
        for terms, sense, limit in constraints
    )


def as_typed(number):
    """As a user would pass it: a fraction is a float, where that has digits enough to say which."""
    if not isinstance(number, Fraction):
        return number
    return float(number) if number < 10**4 else number


def is_same(reported, exact):
    """A cost such as a third is reported to 28 digits."""
    slack = abs(exact) * Fraction(1, 10**26) if isinstance(reported, Decimal) else 0
    return abs(Fraction(reported) - exact) <= slack
