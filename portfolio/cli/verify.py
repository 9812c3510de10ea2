"""`portfolio-verify INSTANCE SOLUTION`: check any solver's answer."""

import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from portfolio.cli.answers import Answer, read_answer
from portfolio.cli.arguments import USAGE_ERROR, Parser, add_input_arguments, instance_from
from portfolio.cli.progress import use_utf8
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.floats import to_number
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, Units, show, violation_warnings

_INVALID = 1
_PRINTED_ERROR = Fraction(1, 10**11)  # relative, of a sum of floats that were printed with twelve digits


def verified_cost(instance: Instance, answer: Answer) -> Cost:
    """Raises `InvalidSolutionError` if the answer breaks a constraint or misstates its cost."""
    if answer.solution is None:
        raise InvalidSolutionError("the answer holds no solution")
    cost = instance.units.to_user(instance.evaluate(instance.encode(answer.solution)))
    if answer.cost is not None and not _is_same_cost(answer.cost, cost, instance.units):
        raise InvalidSolutionError(f"the answer claims a cost of {answer.cost}, but its solution costs {show(cost)}")
    return cost


def _is_same_cost(claimed: Decimal, cost: Cost, units: Units) -> bool:
    """Whoever adds floats up as they print gets 0.9999999999999999 for three thirds."""
    if claimed == cost:
        return True
    difference = abs(Fraction(claimed) - Fraction(cost))
    is_no_other_cost = units.divisor > 1 or units.error > 0 or 2 * difference * units.scale < 1
    return is_no_other_cost and difference <= _PRINTED_ERROR * abs(Fraction(cost))


def verify_list(instance: Instance, answer: Answer, most: object, within: object) -> None:
    """The listed solutions must be valid, distinct, in order, and no more or dearer than was asked."""
    for other in answer.others:
        verified_cost(instance, other)
    solutions = [instance.encode(other.solution or ()) for other in answer.others]
    costs = list(map(instance.evaluate, solutions))
    if len({values.tobytes() for values in solutions}) < len(costs):
        raise InvalidSolutionError("a solution is listed twice")
    margin = math.inf if within is None else Fraction(to_number(within)) * instance.units.scale
    if costs != sorted(costs) or (costs and costs[-1] - costs[0] > margin):
        raise InvalidSolutionError("the listed solutions are out of order, or not all within the margin")
    if most is not None and not 0 < len(costs) <= (most if isinstance(most, int) else len(costs)):
        raise InvalidSolutionError(f"the answer lists {len(costs)} solutions, but {most} were asked for")


def _certified_bound(instance: Instance, name: str) -> int | None:
    from portfolio.certificate.checking import check_model, checked_bound

    check_model(instance, name)
    if (bound := checked_bound(instance, name)) is None:
        print("warning: the model is the instance's, but veripb is not on the path to check the proof", file=sys.stderr)
    return bound


def _certified(instance: Instance, cost: Cost, bound: int | None) -> str:
    if bound is None:
        return ""
    shown = instance.units.to_user(bound)
    return ", certified optimal" if shown == cost else f", certified bound {show(shown)}"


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
        for remark in (*instance.remarks, *instance.units.warnings):
            print(f"warning: {remark}", file=sys.stderr)
        answer = read_answer(args.solution, instance)
        bound = _certified_bound(instance, args.certificate) if args.certificate else None
        if bound is not None and bound >= instance.cost_limit and answer.solution is None:
            print("infeasible, certified")
            return 0
        cost = verified_cost(instance, answer)
        verify_list(instance, answer, args.solutions, args.within)
        for warning in violation_warnings(instance.violations(instance.encode(answer.solution or ()))):
            print(f"warning: {warning}", file=sys.stderr)
        listed = f", with a list of {len(answer.others)}" if answer.others else ""
        print(f"valid, cost {show(cost)}{listed}{_certified(instance, cost, bound)}")
    except InvalidSolutionError as error:
        print(f"invalid: {error}")
        return _INVALID
    except InputError as error:
        print(f"portfolio-verify: {error}", file=sys.stderr)
        return USAGE_ERROR
    return 0
