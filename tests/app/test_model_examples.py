import re
import runpy
from pathlib import Path

import pytest

import tiadc

EXAMPLES = Path(__file__).parents[2] / "examples"


def last_numbers(name, capsys):
    """Runs an example, which may use public names only, and returns the number that ends each line."""
    source = (EXAMPLES / name).read_text("utf-8")
    assert set(re.findall(r"\btiadc(?:\.|_)(\w+)", source)) <= set(tiadc.__all__)
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return [float(number) for number in re.findall(r"[-\d.]*\d$", capsys.readouterr().out, re.MULTILINE)]


def test_each_shorter_word_loses_more(capsys):
    table_i, *shorter, longer = last_numbers("word_lengths.py", capsys)
    assert longer < table_i < 1 and len(shorter) == 3 and min(shorter) > 1.2


def test_a_frozen_core_converts_what_would_mislead_a_running_one(capsys):
    skew, uncorrected, frozen, running = last_numbers("foreground.py", capsys)
    assert skew == pytest.approx(0.012, abs=1e-4)
    assert frozen < 0.35 and min(uncorrected, running) > 5 * frozen
