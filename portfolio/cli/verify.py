"""`portfolio-verify INSTANCE SOLUTION`: check any solver's answer."""

import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, pairwise

from portfolio.cli.answers import Answer, read_answer
from portfolio.cli.arguments import USAGE_ERROR, Parser, add_input_arguments, instance_from
from portfolio.cli.progress import use_utf8
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, show, violation_warnings
from portfolio.preprocess.native.arrays import Flags

_INVALID = 1
_PRINTED_ERROR = Fraction(1, 10**11)  # relative, of a sum of floats that were printed with twelve digits


def verified_cost(instance: Instance, answer: Answer) -> Cost:
    """Raises `InvalidSolutionError` if the answer breaks a constraint or misstates its cost."""
    if answer.solution is None:
        raise InvalidSolutionError("the answer holds no solution")
    cost = instance.cost_of(instance.encode(answer.solution))
    if answer.cost is not None and not _is_same_cost(answer.cost, cost, instance):
        raise InvalidSolutionError(f"the answer claims a cost of {answer.cost}, but its solution costs {show(cost)}")
    return cost


def _is_same_cost(claimed: Decimal, cost: Cost, instance: Instance) -> bool:
    """Whoever adds floats up as they print gets 0.9999999999999999 for three thirds."""
    units = instance.units
    difference = abs(Fraction(claimed) - Fraction(cost))
    if difference <= instance.cost_error:
        return True
    is_no_other_cost = units.divisor > 1 or units.rounding is not None or 2 * difference * units.scale < 1
    return is_no_other_cost and difference <= _PRINTED_ERROR * abs(Fraction(cost))


def verify_list(instance: Instance, answer: Answer, most: object, within: object) -> None:
    """The listed solutions must be valid, distinct, in order, and no more or dearer than was asked."""
    costs = [instance.units.sign * Fraction(verified_cost(instance, other)) for other in answer.others]
    if len({instance.encode(other.solution or ()).tobytes() for other in answer.others}) < len(costs):
        raise InvalidSolutionError("a solution is listed twice")
    is_exact = instance.units.divisor == 1 and instance.units.rounding is None
    slack = instance.cost_error + (0 if is_exact else _PRINTED_ERROR * max(map(abs, costs), default=0))
    is_ordered = all(earlier <= later + slack for earlier, later in pairwise(costs))
    margin = math.inf if within is None else Fraction(to_number(within)) + slack
    if not is_ordered or (costs and costs[-1] - costs[0] > margin):
        raise InvalidSolutionError("the listed solutions are out of order, or not all within the margin")
    if most is not None and not 0 < len(costs) <= (most if isinstance(most, int) else len(costs)):
        raise InvalidSolutionError(f"the answer lists {len(costs)} solutions, but {most} were asked for")


def verify_differences(answer: Answer, least: int) -> None:
    solutions = [set(other.solution or ()) for other in answer.others]
    if any(len(first ^ second) < least for first, second in combinations(solutions, 2)):
        raise InvalidSolutionError(f"two listed solutions differ in fewer than {least} labels")


def _certified_bound(instance: Instance, name: str) -> int:
    from portfolio.certificate.checking import check_model, checked_bound

    check_model(instance, name)
    return checked_bound(instance, name)


def _certified(instance: Instance, values: Flags, bound: int | None) -> str:
    if bound is None:
        return ""
    if bound > instance.evaluate(values):
        raise InvalidSolutionError("the certificate's bound passes the cost of this valid solution")
    is_met = bound == instance.evaluate(values)
    return ", certified optimal" if is_met else f", certified bound {show(instance.units.to_user(bound))}"


def main(words: Sequence[str] | None = None) -> int:
    parser = Parser(
        "portfolio-verify", "Check that a solution is valid, and print its cost. Only a certificate shows optimality."
    )
    use_utf8()
    parser.add_argument("instance", metavar="INSTANCE")
    parser.add_argument(
        "solution", metavar="SOLUTION", help='a solver\'s output or a JSON report; "-" for standard input'
    )
    parser.add_argument("--certificate", metavar="NAME", help="check NAME.opb and NAME.pbp too, with veripb")
    add_input_arguments(parser)
    try:
        args = parser.parse(sys.argv[1:] if words is None else words)
        instance = instance_from(args, args.format, args.problem)
        for remark in instance.remarks:
            print(f"warning: {remark}", file=sys.stderr)
        answer = read_answer(args.solution, instance)
        bound = _certified_bound(instance, args.certificate) if args.certificate else None
        if bound is not None and bound >= instance.cost_limit and answer.solution is None:
            print("infeasible, certified")
            return 0
        cost = verified_cost(instance, answer)
        verify_list(instance, answer, args.solutions, args.within)
        if args.differ:
            verify_differences(answer, args.differ)
        values = instance.encode(answer.solution or ())
        for warning in violation_warnings(instance.violations(values)):
            print(f"warning: {warning}", file=sys.stderr)
        listed = f", with a list of {len(answer.others)}" if answer.others else ""
        print(f"valid, cost {show(cost)}{listed}{_certified(instance, values, bound)}")
    except InvalidSolutionError as error:
        print(f"invalid: {error}")
        return _INVALID
    except InputError as error:
        print(f"portfolio-verify: {error}", file=sys.stderr)
        return USAGE_ERROR
    return 0
