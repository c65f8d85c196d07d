"""Keeps lines short, and comments in ASCII."""

import re
import textwrap
import unicodedata

COLUMNS = 120
INDENT = "  "
_BREAKS = re.compile(
    r"[({\[]|[)}\]]|(?<=,) | (?=[:?] )| (?=(?:\|\||\||\^) )| (?=(?:&&|&|[-+*]|[<>=!]=|[<>]+) )"
)
_LOOSENESS = ":?|^&"
"""A line breaks before the operator that binds least."""
_SYMBOLS = str.maketrans(
    {"×": "*", "·": "*", "−": "-", "–": "-", "—": "-", "±": "+/-", "≤": "<=", "≥": ">=", "→": "->", "←": "<-"}
    | {"…": "...", "≈": "~", "√": "sqrt ", "’": "'", "′": "'", "Σ": "sum"}
)
_SUPERSCRIPTS = re.compile("[⁻⁺⁰¹²³⁴-⁹ⁿⁱᵏ]+")
_DIRECTIVE = re.compile(r"(?i)(verilator|synthesis|synopsys|pragma|slang|cadence|altera|xilinx)")


def wrapped(code: str, depth: int) -> list[str]:
    indent = INDENT * min(depth, 20)
    if len(indent + code) <= COLUMNS:
        return [indent + code]
    breaks, nesting = [], 0
    for found in _BREAKS.finditer(code):
        nesting += (found[0] in "({[") - (found[0] in ")}]")
        if found[0] == " " and not code.startswith(" <= ", found.start()):
            breaks.append(
                (found.start(), (nesting, (_LOOSENESS + code[found.end()]).index(code[found.end()])))
            )
    lines, start, first = [], 0, 0
    while len(indent) + len(code) - start > COLUMNS and first < len(breaks):
        last = first
        while last + 1 < len(breaks) and len(indent) + breaks[last + 1][0] - start <= COLUMNS:
            last += 1
        roomy = [at for at in range(first, last + 1) if breaks[at][0] - start > COLUMNS // 5] or [last]
        best = min(reversed(roomy), key=lambda at: breaks[at][1])
        lines.append(indent + code[start : breaks[best][0]])
        start, first, indent = breaks[best][0] + 1, best + 1, INDENT * (min(depth, 20) + 2)
    return [*lines, indent + code[start:]]


def in_ascii(text: str) -> str:
    """Some vendors' tools read nothing else."""
    text = _SUPERSCRIPTS.sub(lambda raised: "^" + raised[0], text)
    letters = unicodedata.normalize("NFKD", text).translate(_SYMBOLS)
    return "".join(letter if letter.isascii() else _spelled(letter) for letter in letters)


def _spelled(letter: str) -> str:
    name = unicodedata.name(letter, "")
    return name.split()[-1].lower().replace("lamda", "lambda") if name.startswith("GREEK") else ""


def comment(text: str, depth: int = 0) -> list[str]:
    """Keeps the text's own lines, and wraps the long ones."""
    lines, indent = [], INDENT * depth
    for line in in_ascii(text).split("\n"):
        hanging = " " * (len(line) - len(line.lstrip(" -")))
        width = COLUMNS - len(indent) - 3
        lines += textwrap.wrap(line, width, subsequent_indent=hanging, break_on_hyphens=False) or [""]
    # A tool takes a comment that starts with its name for a command.
    return [f"{indent}//{':' * bool(_DIRECTIVE.match(line.strip()))} {line}".rstrip() for line in lines]
