"""`portfolio-verify INSTANCE SOLUTION`: check any solver's answer."""

import sys
from collections.abc import Sequence

from portfolio.answers import Answer, read_answer
from portfolio.cli.arguments import USAGE_ERROR, Parser, add_input_arguments, instance_from
from portfolio.preprocess.model.errors import InputError, InvalidSolutionError
from portfolio.preprocess.model.instance import Instance
from portfolio.preprocess.model.units import Cost, show, to_decimal

_INVALID = 1


def verified_cost(instance: Instance, answer: Answer) -> Cost:
    """Raises `InvalidSolutionError` if the answer breaks a constraint or misstates its cost."""
    if answer.solution is None:
        raise InvalidSolutionError("the answer holds no solution")
    cost = instance.units.to_user(instance.evaluate(instance.encode(answer.solution)))
    if answer.cost is not None and answer.cost != cost:
        raise InvalidSolutionError(f"the answer claims a cost of {answer.cost}, but its solution costs {show(cost)}")
    return cost


def verify_list(instance: Instance, answer: Answer, most: object, within: object) -> None:
    """The listed solutions must be valid, distinct, in order, and no more or dearer than was asked."""
    costs = [instance.units.sign * verified_cost(instance, other) for other in answer.others]
    if len({instance.encode(other.solution or ()).tobytes() for other in answer.others}) < len(costs):
        raise InvalidSolutionError("a solution is listed twice")
    if costs != sorted(costs) or (within is not None and costs and costs[-1] - costs[0] > to_decimal(within)):
        raise InvalidSolutionError("the listed solutions are out of order, or not all within the margin")
    if most is not None and not 0 < len(costs) <= (most if isinstance(most, int) else len(costs)):
        raise InvalidSolutionError(f"the answer lists {len(costs)} solutions, but {most} were asked for")


def main(words: Sequence[str] | None = None) -> int:
    parser = Parser(
        "portfolio-verify", "Check that a solution is valid, and print its cost. Optimality is not checked."
    )
    parser.add_argument("instance", metavar="INSTANCE")
    parser.add_argument(
        "solution", metavar="SOLUTION", help='a solver\'s output or a JSON report; "-" for standard input'
    )
    add_input_arguments(parser)
    try:
        args = parser.parse(sys.argv[1:] if words is None else words)
        instance = instance_from(args, args.format, args.problem)
        for remark in (*instance.remarks, *instance.units.warnings):
            print(f"warning: {remark}", file=sys.stderr)
        cost = verified_cost(instance, answer := read_answer(args.solution, instance))
        verify_list(instance, answer, args.solutions, args.within)
        print(f"valid, cost {show(cost)}" + f", with a list of {len(answer.others)}" * bool(answer.others))
    except InvalidSolutionError as error:
        print(f"invalid: {error}")
        return _INVALID
    except InputError as error:
        print(f"portfolio-verify: {error}", file=sys.stderr)
        return USAGE_ERROR
    return 0
