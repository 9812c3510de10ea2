"""A script: read an LP or MPS model from standard input with SCIP, and write it as JSON after a zero byte."""

import json
import sys


def _plain(number: float) -> float | int:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def main(kind: str) -> None:
    import pyscipopt

    model = pyscipopt.Model()
    model.setParam("numerics/epsilon", 1e-20)  # smaller coefficients are dropped
    model.readProblem("/dev/stdin", extension=kind)
    variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())
    numbers = {variable.getIndex(): number for number, variable in enumerate(variables)}
    rows = []
    for row in model.getConss():
        if not row.isLinear():
            sys.exit(f"the row {row.name!r} is {row.getConshdlrName()}, which is not supported; only linear rows are")
        sides = (
            None if model.isInfinity(abs(side)) else _plain(side) for side in (model.getLhs(row), model.getRhs(row))
        )
        members = [numbers[variable.getIndex()] for variable in model.getConsVars(row)]
        rows.append([row.name, members, list(map(_plain, model.getConsVals(row))), *sides])
    content = {
        "variables": [
            [each.name, _plain(each.getObj()), each.vtype() != "CONTINUOUS", each.getLbOriginal(), each.getUbOriginal()]
            for each in variables
        ],
        "rows": rows,
        "constant": _plain(model.getObjoffset()),
        "is_maximising": model.getObjectiveSense() == "maximize",
    }
    print(end="\0" + json.dumps(content))


if __name__ == "__main__":
    sys.path[:] = json.loads(sys.argv[2])
    main(sys.argv[1])
