"""What the first release offered, as lists of facts. A later release may add facts, and never drop one.

The lists in recorded/ and the files in stored/ were written by commit d7b0aa3, so never edit them. To hold a
later release too, run record.py with that release's Python into a new folder.
"""

import contextlib
import io
import json
from pathlib import Path

from tiadc.cli.main import main

RECORDED, STORED = Path(__file__).parent / "recorded", Path(__file__).parent / "stored"


def recorded(topic):
    return json.loads((RECORDED / f"{topic}.json").read_text())


def assert_kept(topic, subject, facts):
    lost = sorted(set(recorded(topic)[subject]) - set(facts))
    assert not lost, f"{subject} no longer has what d7b0aa3 offered:\n  " + "\n  ".join(lost)


def key_paths(value, path=""):
    """Every key of a JSON value, with the type of what it holds."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")
    elif value is not None:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"


def json_of(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*map(str, arguments), "--json"])
    assert status == 0
    return json.loads(printed.getvalue())
