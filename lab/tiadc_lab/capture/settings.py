"""The settings that instruments save beside a record: its sample rate, its length and its unit."""

import re

_VALUE = (
    r"""(?:\s*[(\[](\w+)[)\]])?[\s"':=,;]+(?:(?:Analog|CH\d):)?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)[ ,"]*(\w*)"""
)
_RATE = re.compile(rf"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\bfs){_VALUE}", re.IGNORECASE)
_PERIOD = re.compile(
    r"(?:(?:sampl(?:e|ing)|\btime|\bt)[ _]?interval|sampl(?:e|ing)[ _]?period"
    rf"|(?<![yv])(?<![yv][ _])increment|horiz\w*interval|delta[ _]?[xt]|\b[xt]incr?|\bdt){_VALUE}",
    re.IGNORECASE,
)
_LENGTH = re.compile(rf"^\W*(?:record length|points|samples){_VALUE}", re.IGNORECASE | re.MULTILINE)
_UNIT_LABEL = re.compile(r"(?:vertical |\by_?|\bv)units?(?:_label)?", re.IGNORECASE)
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_MULTIPLES = {"k": 1e3, "m": 1e6, "g": 1e9}


def seconds_in(unit: str) -> float | None:
    return _PREFIXES.get(unit[:-1].lower(), 1.0) if re.fullmatch(r"(?i)[munµμp]?s", unit) else None


def stated_rate(text: str, separator: str | None = None) -> float | None:
    for pattern in (_RATE, _PERIOD):
        if found := pattern.search(text):
            number = found[2].split(",")[0] if separator == "," else found[2].replace(",", ".")
            value, unit = float(number), found[1] or found[3]
            if 1e-18 < value < 1e15:
                if pattern is _PERIOD:
                    return 1 / (value * (seconds_in(unit) or 1.0))
                multiple = re.fullmatch(r"(?i)([kmg])(hz|sa?|sps)?", unit)
                return value * (_MULTIPLES[multiple[1].lower()] if multiple else 1.0)
    return None


def stated_length(text: str) -> int | None:
    length = _LENGTH.search(text)
    return int(length[2]) if length and length[2].isdigit() and len(length[2]) < 12 else None


def states_volts(text: str) -> bool:
    """Whether the vertical unit is given, and is volts for every channel."""
    stated = " ".join(_UNIT_LABEL.sub(" ", line) for line in text.split("\n") if _UNIT_LABEL.search(line))
    units = {word.lower() for word in re.findall(r"\b[^\W\d]+\b", stated)}
    return bool(units) and units <= {"v", "volt", "volts"}
