"""A kind of word is named by its entry in the table, its blocks and its estimator, and by nothing else."""

import ctypes
import json
import os
import pickle
import re
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

import pytest

from support import made_up_kinds
from support.c_header import OK, OUT_OF_RANGE, STRICT
from support.shipped_cores import compiler, run
from tiadc import Config
from tiadc_model.design import derive

ROOT = Path(__file__).parents[2]
MAY_NAME_THE_EQUALIZER = [
    "model/tiadc_model/design/kinds.py",
    # Its block: the sizing, the model, the RTL, the bench's script and the C model.
    "model/tiadc_model/design/derivative/correction.py",
    "model/tiadc_model/design/derivative/equalizer.py",
    "model/tiadc_model/design/derivative/sizing.py",
    "model/tiadc_model/derivative/correction.py",
    "model/tiadc_model/derivative/deskew.py",
    "model/tiadc_model/derivative/equalizer.py",
    "rtl/tiadc_rtl/derivative/deskew.py",
    "rtl/tiadc_rtl/derivative/equalizer.py",
    "sim/tiadc_sim/blocks/derivative.py",
    "app/tiadc/jobs/generate/c_model.py",
    "app/tiadc/jobs/generate/templates/model_stages.c",
    # The interpolator, whose free taps are the same block, and which can be solved from an equalizer's taps.
    "*/derivative/interpolator.py",
    "model/tiadc_model/design/interpolator_terms.py",
    "model/tiadc_model/design/derivative/loss.py",
    "model/tiadc_model/design/derivative/ranges.py",
    "model/tiadc_model/design/derivative/weights.py",
    # Its estimator, and the choice of its length.
    "lab/tiadc_lab/estimator/datapath.*",
    "app/tiadc/estimator.py",
    "app/tiadc/jobs/fit/sizing.py",
    "app/tiadc/jobs/fit/taps.py",
    "app/tiadc/jobs/cover.py",
    "lab/tiadc_lab/estimator/batch/target.py",
    # `FitResult.equalizer_taps` is released.
    "app/tiadc/jobs/fit/result.py",
]
SAVED = {
    "format": 3,
    "bits": 8,
    "estimates": {
        "skew": [0, 0],
        "gain": [0, 0],
        "offset": [0, 0],
        "curve": [[0.5, -1], [2, 3.25]],
        "slip": [2, -16],
    },
}
WORDS = [0] * 6 + [int(codes * 2**23) for codes in (0.5, 2, -1, 3.25)] + [2 << 25, -16 << 25]


def test_nothing_else_names_the_equalizer():
    naming = [
        path.relative_to(ROOT).as_posix()
        for layer in ("app", "lab", "model", "rtl", "sim", "synth")
        for path in (ROOT / layer).glob("tiadc*/**/*.*")
        if "__pycache__" not in path.parts
        and re.search(rb"equali[sz]er|initial_taps|max_tap\b", path.read_bytes(), re.IGNORECASE)
    ]
    assert [name for name in naming if not any(fnmatch(name, may) for may in MAY_NAME_THE_EQUALIZER)] == []
    assert [may for may in MAY_NAME_THE_EQUALIZER if not any(fnmatch(name, may) for name in naming)] == []


def test_a_design_keeps_its_kinds_in_another_process():
    design = derive(Config(architecture="derivative", equalizer_taps=3))
    assert pickle.loads(pickle.dumps(design.kinds)) == design.kinds


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    made_up_kinds.copy_with_kinds(folder)
    (folder / "saved.json").write_text(json.dumps(SAVED))
    command = [sys.executable, "-P", made_up_kinds.__file__, folder / "saved.json"]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def test_a_new_kind_reaches_the_saved_file(shown):
    assert shown["saved"] == SAVED
    assert shown["plain"] == {"format": 1, "bits": 8, "estimates": {"skew": [0, 0]}}


def test_a_new_kind_reaches_the_window(shown):
    assert shown["window"] == ["entry_1", 3 * 16]


def test_a_new_kind_reaches_the_manifest_and_the_datasheet(shown):
    manifest = shown["manifest"]
    assert [entry["index"] for entry in manifest["estimates"][6:]] == [48, 49, 64, 65, 80, 81]
    assert [entry["reset"] for entry in manifest["estimates"]] == WORDS
    assert manifest["config"]["initial_curve"] == [0.5, -1, 2, 3.25]
    assert {"entry", "slip"} < manifest["details"]["formats"].keys()
    assert "hold_loads" in [port["name"] for port in manifest["ports"]]
    assert "It straightens each channel." in shown["datasheet"] and "entry 1" in shown["datasheet"]


def test_a_new_kind_reaches_the_header(shown, tmp_path):
    (tmp_path / "core.h").write_text(shown["header"])
    (tmp_path / "saved.h").write_text(shown["export"])
    (tmp_path / "core.c").write_text("""
        #include "core.h"
        #include "saved.h"
        int changed(double last_entry, int32_t *words);
        int changed(double last_entry, int32_t *words)
        {
            tiadc_core_mismatch errors;
            tiadc_core_to_mismatch(tiadc_core_calibration, &errors);
            errors.curve[1][(1 << TIADC_CORE_CURVE_BITS) - 1] = last_entry + errors.slip[0];
            return (int)tiadc_core_from_mismatch(&errors, words);
        }
    """)
    run(tmp_path, compiler("c"), *STRICT, "-shared", "-fPIC", "-o", "core.so", "core.c")
    changed, words = ctypes.CDLL(tmp_path / "core.so").changed, (ctypes.c_int32 * len(WORDS))()
    assert changed(ctypes.c_double(5), words) == OK
    assert list(words) == [*WORDS[:9], 7 << 23, *WORDS[10:]]
    assert changed(ctypes.c_double(12), words) == OUT_OF_RANGE
