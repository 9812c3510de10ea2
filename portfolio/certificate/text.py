"""VeriPB's spelling of literals, sums and constraints."""

from collections.abc import Iterable, Sequence


class Spelling:
    """Called with a literal of some formula, it gives that literal's name in the proof."""

    def __init__(self, positive: Sequence[str]) -> None:
        self.positive = list(positive)

    def __call__(self, literal: int) -> str:
        name = self.positive[abs(literal) - 1]
        return name if literal > 0 else negated(name)

    def clause(self, literals: Iterable[int]) -> str:
        return clause(map(self, literals))

    def taking(self, variables: Iterable[int]) -> "Spelling":
        return Spelling([self.positive[variable] for variable in variables])


def negated(literal: str) -> str:
    return literal[1:] if literal[0] == "~" else f"~{literal}"


def variable_of(literal: str) -> str:
    return literal.removeprefix("~")


def making(literal: str, is_true: bool) -> str:
    """A step of a repair."""
    return f"{variable_of(literal)} -> {int(is_true != literal.startswith('~'))}"


def terms(coefficients: Iterable[int], literals: Iterable[str]) -> str:
    pairs = zip(coefficients, literals, strict=True)
    return "".join(f"{coefficient} {literal} " for coefficient, literal in pairs if coefficient)


def at_least(coefficients: Iterable[int], literals: Iterable[str], bound: int) -> str:
    return f"{terms(coefficients, literals)}>= {bound}"


def clause(literals: Iterable[str]) -> str:
    return "".join(f"1 {literal} " for literal in literals) + ">= 1"


def weighted_sum(constraints: Iterable[tuple[str, int]]) -> str:
    """For `pol`: constraints, each with a positive factor. There must be one at least."""
    first, *others = (name if factor == 1 else f"{name} {factor} *" for name, factor in constraints)
    return first + "".join(f" {each} +" for each in others)
