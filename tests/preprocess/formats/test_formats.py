import bz2
import gzip
import io
import lzma
import random
import tarfile

import pytest

import portfolio
from portfolio import InputError
from portfolio.preprocess.formats import lines, parse_instance, source
from portfolio.preprocess.formats.hints import Hints

# Per format: a small file, its optimum, and what must be said to read it.
SAMPLES = {
    "hs": ("p hs 5 4\n1 2\n2 3 4\n4 5\n1 5\n", 2, {}),
    "ds": ("p ds 5 3\n1 2\n2 3\n3 4\n", 3, {}),
    "td": ("p td 4 4\n1 2\n2 3\n1 3\n3 4\n", 2, {}),
    "edge": ("p edge 3 2\nn 2 5\ne 1 2\ne 2 3\n", 2, {}),
    "scp": ("3 4\n2 3 4 9\n2 1 4\n2 2\n4 3 1 3\n4\n", 5, {}),
    "stn": ("6 3\n1 2 3\n4 5 6\n1 4 6\n", 2, {}),
    "old wcnf": ("p wcnf 2 4 10\n10 1 2 0\n3 -1 0\n4 -2 0\n2 -1 2 0\n", 4, {}),
    "new wcnf": ("h 1 2 0\n3 -1 0\n4 -2 0\n2 -1 2 0\n", 4, {}),
    "cnf": ("p cnf 2 4\n1 2 0\n-1 0\n-2\n0 1 0\n", 1, {}),
    "wcsp": ("toy 2 3 4 20\n2 3\n0 1 0\n1 0 0 1\n0 4\n2 0 1 9 2\n0 0 0\n1 2 3\n2 1 0 1 0\n", 5, {}),
    "uai": ("MARKOV\n2\n2 2\n2\n1 0\n2 0 1\n2\n0.5 1\n4\n1 0 0.25 0.125\n", 0.6931472, {}),
    "cfn": (
        '{"problem": {"name": "toy", "mustbe": "<10.00"},\n"variables": {"x": ["a", "b"], "y": 2},\n"functions": {\n'
        '"f": {"scope": ["x"], "costs": [-1.5, 0]},\n'
        '"g": {"scope": ["x", 1], "defaultcost": 2, "costs": ["b", 1, 0.25]}}}\n',
        0.25,
        {},
    ),
    "edges": ("ann bo\nbo cy\ncy di\ndi ed\nfay\n", 3, {"problem": "dominating-set"}),
    "sets": ("ann bo\nbo cy di\ndi ed\n", 2, {"problem": "hitting-set"}),
}


def commented(text, kind):
    mark = "#" if kind in ("cfn", "edges", "sets") else "c"
    return "".join(f"{mark} café 1 2\n{line}\n" for line in text.splitlines())


def tarred(data, names=("./inner.txt",)):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:xz") as tar:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return archive.getvalue()


SAVINGS = {
    "clean": lambda text, _: text.encode(),
    "bom": lambda text, _: text.encode("utf-8-sig"),
    "utf-16": lambda text, _: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text, _: text.encode("utf-16-be"),
    "comments in a code page": lambda text, kind: commented(text, kind).encode("cp1252"),
    "carriage returns": lambda text, _: text.replace("\n", "\r").encode(),
    "tabs": lambda text, _: text.replace(" ", "\t").encode(),
    "blank lines and padding": lambda text, _: ("\n" + text.replace("\n", "  \n \n  ")).encode(),
    "upper case": lambda text, _: text.upper().encode(),
    "no last newline": lambda text, _: text.rstrip().encode(),
    "gzip": lambda text, _: gzip.compress(text.encode()),
    "bzip2": lambda text, _: bz2.compress(text.encode()),
    "xz": lambda text, _: lzma.compress(text.encode()),
    "tar": lambda text, _: tarred(text.encode()),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_way_of_saving_gives_one_result(kind, write):
    text, optimum, hints = SAMPLES[kind]
    for name, saving in SAVINGS.items():
        result = portfolio.solve(write(saving(text, kind)), **hints)
        assert (result.status, float(result.cost)) == ("optimal", optimum), name


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("p ds 3 2\n1 2\n2 1\n2 2\n2 3\n", 1),
        ("p ds 3 4\n1 2\n2 1\n3 3\n2 3\n", 1),
        ("p td 3 2\n1 2\n3 3\n", 2),
        ("p hs 3 2\n1 1 2 # both\n3 2 3\n2 3\n", 1),
        ("p ds 0 0\n", 0),
        ("p wcnf 1 2\n3 1 0\n2 -1 0\n", 2),
        ("p wcnf 1 2 18446744073709551614\n18446744073709551614 1 0\n9223372036854775807 -1 0\n", 2**63 - 1),
        ("9223372036854775807 1 0\n9223372036854775806 1 0\nh -1 0\n", 2**64 - 3),
        ("p cnf 1 2\n1 0\n-1 0\n%\n0\n", 1),
        ("c 1 2 1 9223372036854775807\n2\n1 0 9007199254740995 1\n1 9007199254740993\n", 2**53 + 1),
        ("s 3 2 2 9\n2 2 2\n-2 0 1 1 1\n0 1 0\n2 1 2 5 -1\n", 1),
        (
            "wide 70 2 1 9\n" + "2 " * 70 + "\n70 " + " ".join(map(str, range(70))) + " 5 1\n" + "1 0 " * 35 + "2\n",
            2,
        ),
        (
            '{problem: {mustbe: ">-9"} variables: [2 2] '
            "functions: [{scope: [0] costs: t} t: {scope: [1] costs: [1 3]}]}",
            6,
        ),
    ],
)
def test_unusual_but_legal_files(text, optimum, write):
    result = portfolio.solve(write(text))
    assert (result.status, result.cost) == ("optimal", optimum)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("p hs 3 3\n1 2\n2 3\n", 3, "cut off"),
        ("p hs 3 1\n1 2\n2 3\n", 3, "more than the 1 sets"),
        ("p hs 3 2\nc note\n1 2\n\n2 4\n", 5, "element 4 is outside 1..3"),
        ("p hs 3 1\n0 1\n", 2, "element 0 is outside"),
        ("p hs 3 1\n1 99999999999999999999999\n", 2, "99999999999999999999999 is outside"),
        ("p hs 3 1\n1 2.0\n", 2, "found '2.0'"),
        ("p hs 3 1\n1 2-3\n", 2, "found '2-3'"),
        ("p ds 3 2\n1 2\n3\n", 3, "two vertices"),
        ("p ds 3 1\n1 2\n2 3\n", 3, "more than the 1 edges"),
        ("p ds 3\n", 1, "expected the header"),
        ("p ds 99999999999 1\n1 2\n", 1, "limit"),
        ("p tw 3 1\n1 2\n", 1, "unknown problem 'tw'"),
        ("h 1 2 0\n3 -1", 2, "does not end in 0"),
        ("p wcnf 2 2 9\n9 1 2 0\n", 2, "cut off"),
        ('c "ncls": 3,\nh 1 2 0\n1 -1 0\n', 3, "cut off"),
        ("p wcnf 2 1 9\n9 1 3 0\n", 2, "literal 3 is outside"),
        ("h 1 0\n9223372036854775808 1 0\n", 2, "63 bits"),
        ("h 4000000000 0\n", 1, "outside"),
        ("2 4\n1 1 1 1\n2 1 2\n3 1\n", 4, "cut off"),
        ("k 2 2 1 9\n2 2\n2 0 1 -1 salldiff var 1\n", 3, "'salldiff' is not supported"),
        ("k 1 9 0 9\n-9\n", 2, "interval domains"),
        ("k 1 2 1 9\n2\n1 0 0 1\n2 5\n", 4, "outside its domain"),
        ("k 1 2 2 9\n2\n1 0 0 0\n", 3, "cut off"),
        ("k 1 2 0 9\n999999999999\n", 2, "limit"),
        ("MARKOV\n1\n2\n1\n1 0\n2\n0.5 -1\n", 7, "probability"),
        (
            "{problem: {mustbe: <9} variables: [2]\nfunctions: [{scope: [0] type: sgcc}]}",
            2,
            "'sgcc' is not supported",
        ),
        ("{problem: {mustbe: <9} variables: [2]\nfunctions: [{scope: [0] costs: [1 2]}", 2, "cut off"),
        ("1 2\n2 3\n3 4\n", 1, "--problem"),
        ("", 1, "--format wcnf"),
    ],
)
def test_bad_files_are_refused_with_line_and_cause(text, line, cause, write):
    path = write(text)
    with pytest.raises(InputError) as caught:
        portfolio.read(path)
    assert str(caught.value).startswith(f"{path}, line {line}: ")
    assert cause in str(caught.value)


def test_line_numbers_survive_chunking(monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK", 16)
    with pytest.raises(InputError, match="line 62: element 9"):
        parse_instance(b"p hs 3 31\n" + b"c x\n1 2 3\n" * 30 + b"9\n", Hints())


@pytest.mark.parametrize("kind", ["hs", "ds", "td", "edge", "scp", "stn", "old wcnf", "cnf", "wcsp", "uai", "cfn"])
def test_a_file_cut_off_at_any_line_is_refused(kind):
    rows = SAMPLES[kind][0].encode().splitlines(keepends=True)
    for kept in range(len(rows)):
        with pytest.raises(InputError):
            parse_instance(b"".join(rows[:kept]), Hints())


@pytest.mark.parametrize("packing", ["gzip", "bzip2", "xz", "tar"])
def test_a_cut_off_download_is_refused(packing, write):
    with pytest.raises(InputError, match="damaged or cut off"):
        portfolio.read(write(SAVINGS[packing](SAMPLES["hs"][0], "hs")[:-9]))


def test_an_archive_of_two_files_is_refused(write):
    with pytest.raises(InputError, match="holds 2 files"):
        portfolio.read(write(tarred(b"p hs 1 1\n1\n", ["a", "b"])))


def test_a_file_that_expands_too_far_is_refused(write, monkeypatch):
    monkeypatch.setattr(source, "EXPANSION_FLOOR", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        portfolio.read(write(bz2.compress(b"\n" * (8 << 20))))


@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_files_give_a_result_or_a_clear_error(kind, write):
    text, _, hints = SAMPLES[kind]
    rng = random.Random(kind)
    junk = [
        b"0",
        b"-1",
        b"7",
        b"\n",
        b" ",
        b"x",
        b"-",
        b"\xff",
        b"\0",
        b"9" * 19,
        b"9" * 45,
        b"{",
        b"]",
        b'"',
        b",",
        b"1e999",
        b".",
    ]
    refused = 0
    for _ in range(300):
        data = bytearray(text.encode())
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data) + 1)
            data[start : start + rng.choice([0, 1, 1, 2, 9])] = rng.choice([b"", *junk])
        try:
            result = portfolio.solve(write(bytes(data)), **hints)
        except InputError as error:
            assert error.cause and error.source
            refused += 1
        else:
            assert result.status in ("optimal", "infeasible"), data
    assert 0 < refused < 300
