"""The model that a certificate speaks of: the problem as it was read, in integers, and to be minimised.

An OPB or WCNF file keeps its own names, rows and order, so the proof checks against that file too.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from portfolio.certificate.text import Spelling, at_least, terms
from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.instance import Instance, MaxSatInstance
from portfolio.preprocess.model.linear import Linear
from portfolio.preprocess.model.selection import Selection
from portfolio.preprocess.native.arrays import Flags, Rows, exact_sum, flags, longs
from portfolio.preprocess.problems.integers import IntegerModel
from portfolio.preprocess.problems.linear_model import LinearModel

_NAME = re.compile(r"[a-zA-Z][_a-zA-Z0-9\-^\[\]{}]+")  # as VeriPB takes them; our own new ones start with "_"
_LARGEST_ROW = 1 << 60


@dataclass(frozen=True)
class Statement:
    names: Sequence[str]
    rows: Linear  # as they were written: a coefficient may be negative, and a variable may come twice
    costs: Sequence[int] | None  # by variable, of any sign; None if any solution will do
    constant: int
    values_of: Callable[[Flags], Flags]  # from a solution of the instance's formula
    labels: Sequence[object] = ()  # the user's names for the first variables, where those differ

    def cost_of(self, values: Flags) -> int:
        pairs = zip(self.costs or (), values.tolist(), strict=False)
        return self.constant + sum(cost for cost, is_true in pairs if is_true)

    def lines(self) -> Iterator[str]:
        """Without comments, but for the first."""
        yield f"* #variable= {len(self.names)} #constraint= {self.rows.num_rows}\n"
        if self.costs is not None:
            yield f"min: {terms(self.costs, self.names)}{self.constant or ''} ;\n"
        spelling = Spelling(self.names)
        for literals, coefficients, bound in self.rows.to_lists():
            yield f"{at_least(coefficients, map(spelling, literals), bound)} ;\n"


def check_certifiable(instance: Instance) -> None:
    if not isinstance(instance, MaxSatInstance | Selection):
        raise InputError(
            f"a certificate is for clauses and linear rows, not for {instance.problem}: "
            "it would vouch for our encoding of the tables, and not for the tables themselves"
        )
    if isinstance(instance, IntegerModel):
        raise InputError("a certificate needs each choice to be 0 or 1, and here are copies or other variables")
    if instance.units.rounding:
        raise InputError(
            "a certificate needs weights that are integers of 63 bits in some unit, and these span more digits; "
            "round them, or leave the dearest out"
        )
    if isinstance(instance, MaxSatInstance) and (instance.weights < 0).any():
        raise InputError("a certificate needs soft clauses with weights of 0 or more")


def statement_of(instance: Instance) -> Statement:
    check_certifiable(instance)
    if isinstance(instance, MaxSatInstance):
        return _of_clauses(instance)
    assert isinstance(instance, Selection)
    if isinstance(instance, LinearModel) and instance.format == "opb":
        return _of_opb(instance) or _of_selection(instance)
    return _of_selection(instance)


def model_text(instance: Instance, statement: Statement) -> Iterator[str]:
    lines = statement.lines()
    yield next(lines)
    yield f"* {_one_line(instance.reading)}\n"
    if (factor := instance.units.sign * instance.units.scale) != 1:
        yield f"* The objective is the problem's own, times {factor}.\n"
    for name, label in zip(statement.names, statement.labels, strict=False):
        yield f"* {name} is {_one_line(repr(label))}\n"
    yield from lines


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def _numbered(count: int) -> list[str]:
    return [f"x{number}" for number in range(1, count + 1)]


def _signed_costs(instance: Selection) -> tuple[Flags, list[int], int]:
    """Which variables the formula has flipped; and the objective without those flips."""
    formula = instance.formula
    is_flipped = np.concatenate([instance.flipped, flags(formula.num_variables - len(instance.flipped))])
    constant = formula.constant + instance.units.offset + exact_sum(formula.costs[is_flipped])
    return is_flipped, np.where(is_flipped, -formula.costs, formula.costs).tolist(), constant


def _of_selection(instance: Selection) -> Statement:
    """A true variable is a chosen label. Any further ones leave an item out, or are a long row's carries."""
    is_flipped, costs, constant = _signed_costs(instance)
    rows = instance.formula.as_rows().flipped(is_flipped)
    labels = instance.names.labels or ()

    def values_of(values: Flags) -> Flags:
        return instance.completed(instance.chosen(values))

    return Statement(_numbered(len(costs)), rows, costs, constant, values_of, labels)


def _of_opb(instance: LinearModel) -> Statement | None:
    """None if VeriPB could not read the file, or a row is too long for a machine word."""
    stated = instance.stated_rows
    names = list(map(str, instance.names.all()))
    is_plain = all(isinstance(number, int) and abs(number) < _LARGEST_ROW for number in stated.numbers)
    if not is_plain or instance.units.scale != 1 or not all(map(_NAME.fullmatch, names)):
        return None
    numbers = np.array(stated.numbers, np.int64)
    written = Linear(stated.literals, numbers[stated.coefficients], numbers[stated.limits])
    sizes = np.bincount(written.literals.owners(), np.abs(written.coefficients), written.num_rows)
    if sizes.max(initial=0) >= _LARGEST_ROW or instance.formula.num_variables > len(names):
        return None
    sources = np.repeat(np.arange(written.num_rows), np.where(stated.signs == 0, 2, 1))  # an equation is two rows
    is_second = np.append(False, sources[1:] == sources[:-1])[: len(sources)]
    signs = np.where(is_second | (stated.signs[sources] < 0), -1, 1)
    literals, coefficients, bounds = written.take(sources)
    rows = Linear(literals, coefficients * signs[literals.owners()], bounds * signs)
    _, costs, constant = _signed_costs(instance)
    return Statement(names, rows, costs if instance.has_objective else None, constant, instance.chosen)


def _of_clauses(instance: MaxSatInstance) -> Statement:
    """As VeriPB reads WCNF: the i-th clause, if it is soft and no unit, holds or else `_bi` is false."""
    count = instance.num_variables
    hard, soft, weights = instance.hard, instance.soft, instance.weights
    is_long = soft.sizes() > 1
    relaxed = soft.keep_rows(is_long)
    places = np.flatnonzero(~instance.is_hard)[is_long]
    blockers = -1 - count - np.arange(relaxed.num_rows, dtype=np.int32)
    blocked = Rows(
        relaxed.offsets + np.arange(relaxed.num_rows + 1), np.insert(relaxed.items, relaxed.offsets[1:], blockers)
    )
    order = np.argsort(np.concatenate([np.flatnonzero(instance.is_hard), places]))
    costs = longs(count).tolist() + (-weights[is_long]).tolist()
    constant = exact_sum(weights[soft.sizes() != 1])
    units = soft.keep_rows(soft.sizes() == 1).items.tolist()
    for literal, weight in zip(units, weights[soft.sizes() == 1].tolist(), strict=True):
        costs[abs(literal) - 1] += -weight if literal > 0 else weight
        constant += weight if literal > 0 else 0

    def values_of(values: Flags) -> Flags:
        truth = instance.truth(values)
        is_true = truth[np.abs(relaxed.items) - 1] == (relaxed.items > 0)
        return np.concatenate([truth, relaxed.count_per_row(is_true) > 0])

    names = _numbered(count) + [f"_b{place + 1}" for place in places.tolist()]
    return Statement(names, Linear.of_clauses(hard.followed_by(blocked).take(order)), costs, constant, values_of)
