"""Reading time at two sizes, for every format and layout: `python -m benchmarks.readers [NAME...]`.

A reader that is linear takes about ten times as long on ten times the entries. The longest stall is how long the
reading thread kept the interpreter to itself, and so how late a signal or a timeout can be seen.
"""

import argparse
import io
import json
import random
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import portfolio

_NAP_SECONDS = 0.01
_COVER = {"problem": "set-cover"}
_GRAPH = {"problem": "vertex-cover"}


class Sample(NamedTuple):
    file_name: str
    write: Callable[[int], str | bytes]  # with about so many entries
    keywords: dict[str, Any]


def _pairs(count: int) -> list[tuple[int, int]]:
    """Distinct, on a tenth as many numbers from 1."""
    generator = random.Random(1)
    numbers = range(1, max(20, count // 10) + 1)
    return sorted({(first, second) for first, second in (sorted(generator.sample(numbers, 2)) for _ in range(count))})


def _groups(count: int) -> list[list[int]]:
    generator = random.Random(1)
    return [generator.sample(range(1, count // 5 + 1), 5) for _ in range(count // 5)]


def _lines(*parts: str | Iterable[str]) -> str:
    return "".join(f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part))


def _joined(numbers: Iterable[int], pattern: str = "{}", separator: str = " ") -> str:
    return separator.join(map(pattern.format, numbers))


def _counted_edges(header: str, pattern: str) -> Callable[[int], str]:
    def write(count: int) -> str:
        edges = _pairs(count)
        return _lines(header.format(n=count // 10, m=len(edges)), (pattern.format(*edge) for edge in edges))

    return write


def _counted_groups(header: str, pattern: str, member: str = "{}", separator: str = " ") -> Callable[[int], str]:
    def write(count: int) -> str:
        lines = (
            pattern.format(number=number, cost=number % 9 + 1, members=_joined(group, member, separator))
            for number, group in enumerate(_groups(count))
        )
        return _lines(header.format(n=count // 5), lines)

    return write


def _marks(count: int, width: int) -> str:
    generator = random.Random(1)
    rows = (f"s{row},{_joined(generator.choices((0, 1), k=width), separator=',')},7" for row in range(count // width))
    return _lines(f"set,{_joined(range(width), 'i{}', ',')},cost", rows)


def _metis(count: int) -> str:
    edges = _pairs(count)
    neighbours: list[list[int]] = [[] for _ in range(count // 10 + 1)]
    for first, second in edges:
        neighbours[first].append(second)
        neighbours[second].append(first)
    return _lines(f"{count // 10} {len(edges)}", map(_joined, neighbours[1:]))


def _graph6(count: int) -> str:
    size = int((12 * count) ** 0.5) // 12 * 12
    return "~" + "".join(chr(63 + (size >> shift & 63)) for shift in (12, 6, 0)) + "@" * (size * (size - 1) // 12)


def _gml(count: int) -> str:
    nodes = (f"node [ id {node} ]" for node in range(1, count // 10 + 1))
    return _lines("graph [", nodes, (f"edge [ source {u} target {v} ]" for u, v in _pairs(count)), "]")


def _graphml(count: int) -> str:
    nodes = (f'<node id="{node}"/>' for node in range(1, count // 10 + 1))
    edges = (f'<edge source="{u}" target="{v}"/>' for u, v in _pairs(count))
    return _lines("<graphml><graph>", nodes, edges, "</graph></graphml>")


def _node_link(count: int) -> str:
    nodes = [{"id": node} for node in range(1, count // 10 + 1)]
    return json.dumps({"nodes": nodes, "links": [{"source": u, "target": v} for u, v in _pairs(count)]})


def _records(count: int) -> str:
    return json.dumps([{"set": f"s{u}", "item": f"i{v}", "cost": u % 9 + 1} for u, v in _pairs(count)])


def _lp(count: int, remarks: int = 0) -> str:
    rows = (f" r{row}: {_joined(group, 'x{}', ' + ')} >= 1" for row, group in enumerate(_groups(count)))
    variables = range(1, count // 5 + 1)
    objective = (f" + x{variable}" for variable in variables)
    binaries = (f" x{variable}" for variable in variables)
    return _lines("Minimize", objective, "Subject To", rows, ["\\ a remark"] * remarks, "Binary", binaries, "End")


def _mps(count: int, remarks: int = 0) -> str:
    numbers = range(1, count // 5 + 1)
    entries = (f"    x{column} r{row} 1" for column, group in enumerate(_groups(count), 1) for row in group)
    return _lines(
        ["* a remark"] * remarks,
        ["NAME sample", "ROWS", " N cost"],
        (f" G r{row}" for row in numbers),
        "COLUMNS",
        entries,
        "RHS",
        (f"    rhs r{row} 1" for row in numbers),
        "BOUNDS",
        (f" BV b x{column}" for column in numbers),
        "ENDATA",
    )


def _opb(count: int, remarks: int = 0) -> str:
    rows = (f"{_joined(group, '+1 x{}')} >= 1 ;" for group in _groups(count))
    return _lines(["* a remark"] * remarks, f"min: {_joined(range(1, count // 5 + 1), '+1 x{}')} ;", rows)


def _wcsp(count: int) -> str:
    edges = _pairs(count // 4)
    functions = (f"2 {u - 1} {v - 1} 0 2\n0 0 3\n1 1 2" for u, v in edges)
    return _lines(f"sample {count // 40} 2 {len(edges)} {10 * count}", "2 " * (count // 40), functions)


def _uai(count: int) -> str:
    edges = _pairs(count // 4)
    scopes = (f"2 {u - 1} {v - 1}" for u, v in edges)
    return _lines(
        f"MARKOV {count // 40}", "2 " * (count // 40), str(len(edges)), scopes, ["4 .1 .5 .4 .2"] * len(edges)
    )


def _cfn(count: int) -> str:
    functions = [{"scope": [u - 1, v - 1], "costs": [3, 0, 0, 2]} for u, v in _pairs(count // 4)]
    problem = {"name": "sample", "mustbe": f"<{10 * count}"}
    return json.dumps({"problem": problem, "variables": [2] * (count // 40), "functions": functions})


def _workbook(count: int, far_cell: bool = False) -> bytes:
    import openpyxl

    workbook = openpyxl.Workbook()
    content = io.BytesIO()
    workbook.active.append(["set", "item"])
    for u, v in _pairs(20 if far_cell else count // 10):
        workbook.active.append([f"s{u}", f"i{v}"])
    if far_cell:
        workbook.active.cell(min(count, 1 << 20), 1 << 14).number_format = "0.00"
    workbook.save(content)
    return content.getvalue()


SAMPLES = {
    "hs": Sample("a.hgr", _counted_groups("p hs {n} {n}", "{members}"), {}),
    "hmetis": Sample("a.hmetis", _counted_groups("{n} {n}", "{members}"), {"problem": "hitting-set"}),
    "ds": Sample("a.gr", _counted_edges("p ds {n} {m}", "{} {}"), {}),
    "edge": Sample("a.col", _counted_edges("p edge {n} {m}", "e {} {}"), {}),
    "metis": Sample("a.graph", _metis, _GRAPH),
    "scp": Sample("a.scp", lambda n: _counted_groups("{n} {n}\n" + "1 " * (n // 5), "5 {members}")(n), {}),
    "rail": Sample("a.rail", _counted_groups("{n} {n}", "{cost} 5 {members}"), {}),
    "stn": Sample("a.stn", _counted_edges("{n} {m}", "1 {} {}"), {}),
    "cnf": Sample("a.cnf", _counted_groups("p cnf {n} {n}", "{members} 0"), {}),
    "wcnf": Sample("a.wcnf", _counted_groups("c", "{cost} {members} 0"), {}),
    "wcnf-decimal": Sample("a.wcnf", _counted_groups("c", "{number}.5 {members} 0"), {}),
    "wcsp": Sample("a.wcsp", _wcsp, {}),
    "cfn": Sample("a.cfn", _cfn, {}),
    "uai": Sample("a.uai", _uai, {}),
    "lp": Sample("a.lp", _lp, {}),
    "lp-remarks": Sample("a.lp", lambda count: _lp(100, count), {}),
    "mps": Sample("a.mps", _mps, {}),
    "mps-remarks": Sample("a.mps", lambda count: _mps(100, count), {}),
    "opb": Sample("a.opb", _opb, {}),
    "opb-remarks": Sample("a.opb", lambda count: _opb(100, count), {}),
    "gml": Sample("a.gml", _gml, _GRAPH),
    "graphml": Sample("a.graphml", _graphml, _GRAPH),
    "graph6": Sample("a.g6", _graph6, _GRAPH),
    "mtx": Sample(
        "a.mtx", _counted_edges("%%MatrixMarket matrix coordinate real general\n{n} {n} {m}", "{} {} 1"), _GRAPH
    ),
    "konect": Sample("out.a", _counted_edges("% sym unweighted", "{} {}"), _GRAPH),
    "pajek": Sample("a.net", _counted_edges("*Vertices {n}\n*Edges", "{} {}"), _GRAPH),
    "json-links": Sample("a.json", _node_link, _GRAPH),
    "json-records": Sample("a.json", _records, _COVER),
    "json-sets": Sample("a.json", lambda n: json.dumps({f"s{k}": own for k, own in enumerate(_groups(n))}), _COVER),
    "edges": Sample("a.csv", _counted_edges("source,target,weight", "v{},v{},1.5"), _GRAPH),
    "neighbours": Sample("a.txt", _counted_groups("", "v{number}: {members}", "v{}"), _GRAPH),
    "pairs": Sample("a.csv", _counted_edges("set,item,cost", "s{},i{},3"), _COVER),
    "lists": Sample("a.csv", _counted_groups("name,covers,cost", 's{number},"{members}",{cost}', "i{}", ", "), _COVER),
    "named-lists": Sample("a.txt", _counted_groups("", "set{number}: {members}", "i{}"), _COVER),
    "blank-lines": Sample("a.txt", lambda count: " \n" * count + "a: x y\nb: y z\n", _COVER),
    "one-long-row": Sample(
        "a.txt",
        lambda n: _counted_groups(_joined(range(1, n // 5)), "{members}")(n),
        {"problem": "hitting-set", "header": False},
    ),
    "marks-tall": Sample("a.csv", lambda count: _marks(count, 10), _COVER),
    "marks-wide": Sample("a.csv", lambda count: _marks(count, count // 10), _COVER),
    "xlsx": Sample("a.xlsx", _workbook, _COVER),
    "xlsx-far-cell": Sample("a.xlsx", lambda count: _workbook(count, far_cell=True), _COVER),
}


def measure(sample: Sample, count: int, folder: Path) -> tuple[float, float, float]:
    """Megabytes, seconds, and the longest stall."""
    content = sample.write(count)
    path = folder / sample.file_name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    instances = []
    thread = threading.Thread(target=lambda: instances.append(portfolio.read(path, **sample.keywords)))
    began = woken = time.monotonic()
    stall = 0.0
    thread.start()
    while thread.is_alive():
        thread.join(_NAP_SECONDS)
        stall = max(stall, time.monotonic() - woken - _NAP_SECONDS)
        woken = time.monotonic()
    if not instances:
        raise SystemExit(f"{sample.file_name} was not read")
    return len(content) / 1e6, time.monotonic() - began, stall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SAMPLES), metavar="NAME")
    parser.add_argument("--entries", type=int, default=1_000_000, help="of the larger size")
    args = parser.parse_args()
    print("| input | MB | seconds | times those of a tenth | longest stall |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in args.names:
            measure(SAMPLES[name], 1000, Path(folder))  # imports the reader
            _, tenth, _ = measure(SAMPLES[name], args.entries // 10, Path(folder))
            size, seconds, stall = measure(SAMPLES[name], args.entries, Path(folder))
            print(f"| {name} | {size:.1f} | {seconds:.2f} | {seconds / tenth:.0f} | {stall:.2f} |", flush=True)


if __name__ == "__main__":
    main()
