"""Text with a syntax of its own that we do not read. It is refused, so that it is never taken for rows of names."""

import re

from portfolio.preprocess.model.errors import InputError

_SIGNATURES = {
    "a PDF or PostScript document": rb"\A%(PDF-|!PS)",
    "an RTF document": rb"\A\{\\rtf",
    "XML or HTML": rb"\A\s*+<(\?xml|!--|!doctype|[a-z][\w:.-]*(\s+[\w:-]+=|\s*/?>\s*(<|\n)))"
    rb"|^[ \t]*+<.*</[a-z][\w:.-]*>\s*$",
    "a DOT graph": rb"^[ \t]*+(strict\s+)?(di)?graph\b[^\n{,;]*\s*\{",
    "a part of a Pajek network": rb"^[ \t]*+\*(vertices|network|arcs|edges)\b",
    "a GDF graph": rb"^(node|edge)def>",
    "a UCINET or LEDA graph": rb"\A\s*+(dl[\s,]+n\s*=|leda\.graph)",
    "a TSPLIB or SteinLib file": rb"^[ \t]*+(\w+_section\s*$|dimension\s*:\s*\d+\s*$|33d32945)",
    "an ARFF table": rb"^@(relation|attribute)\s",
    "a sparse6 or digraph6 graph": rb"\A(>>(sparse6|digraph6)<<|[:&][?-~]+\s*\Z)",
    "YAML": rb"\A---\s*$|^[^\n]*:[ \t]*\n[ \t]*- \S|^- \w+: ",
    "TOML or INI": rb"^\[[\w. -]+\][ \t]*\n\s*[\w\"-]+[ \t]*=",
    "LaTeX": rb"^[ \t]*+\\(begin|documentclass)\b",
    "a program": (
        rb"\A#!/|^#include\s*[<\"]|^from [\w.]+ import |^import [\w.]+ as \w+$"
        rb"|^[ \t]*+(def|function) \w+\(|^class \w+.*[:{]$"
        rb"|^[ \t]*+(select .* from |insert into |create table )|^[ \t]*+(param|var|set) [^\n]*;$|^[ \t]*+print\("
    ),
}


def refuse_foreign(sample: bytes) -> None:
    for what, signature in _SIGNATURES.items():
        if match := re.search(signature, sample, re.IGNORECASE | re.MULTILINE):
            raise unsupported(what, sample.count(b"\n", 0, match.start()) + 1)


def unsupported(what: str, line: int) -> InputError:
    advice = "save it as an edge list or a table; if it is one, say --format edges or --format sets"
    return InputError(f"this looks like {what}, which is not supported; {advice}", line)
