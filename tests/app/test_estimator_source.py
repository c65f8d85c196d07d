"""The estimator's C, as it lies beside the Python."""

import re
from pathlib import Path

import pytest

from support.estimator_headers import ROOT, write_headers
from support.shipped_cores import compiler, run
from tiadc.jobs.generate.estimator import SOURCE, TWINS

FILES = sorted(SOURCE.parents[1].rglob("*.[ch]"))
MATHEMATICS = "algebra.c", "samples.c", "transform.c"
NUMBER = r"(?<![\w.])\.?\d[\w.]*"


def code(path):
    return re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)


def test_each_file_compiles_alone_with_the_editors_flags(tmp_path):
    write_headers(tmp_path)
    assert SOURCE in FILES
    run(tmp_path, compiler("c"), f"@{ROOT / 'compile_flags.txt'}", "-Werror", "-fsyntax-only", *FILES)


@pytest.mark.parametrize(
    "path", [path for path in FILES if path.name not in MATHEMATICS], ids=lambda p: p.name
)
def test_the_c_has_no_numbers_of_its_own(path):
    assert {float(number) for number in re.findall(NUMBER, code(path))} <= {0, 1, 2}


def test_the_c_names_every_constant_of_its_twins():
    """So not even a threshold of 1 or 2 is typed in both."""
    sources = (
        Path(module.__file__).read_text() for module in TWINS if module.__name__.split(".")[-1] != "datapath"
    )
    assigned = (
        names for source in sources for names in re.findall(r"^([A-Z][A-Z_, ]*) = ", source, re.MULTILINE)
    )
    constants = {name for names in assigned for name in names.split(", ")}
    in_the_c = {name for path in FILES for name in re.findall(r"\w+", code(path))}
    in_sizes = {"MIN_ROUNDS", "MIN_FRAME", "FRAME_RATIO", "MAX_GROUPS", "MIN_GROUP_BINS"}
    in_process_models = {"DRIFT", "TAP_DRIFT", "TAP_JUMP", "USUAL_GAIN", "USUAL_SKEW"}
    assert constants - in_the_c == in_sizes | in_process_models | {"OFFSET_DRIFT", "OFFSET_SPREAD"}
